// The box for a matcher's or a route option's value, by what it takes.

import { setup } from "../code/page.js";
import { boardOf } from "./changes.js";
import { choices, selectBox, textBox, valueBoxes } from "./controls.js";
import { h } from "./dom.js";

const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const short = (day) => day.slice(0, 3).toLowerCase();
const isNumber = (text) => text.trim() !== "" && Number.isFinite(Number(text));
export const takesMany = ({ takes }) => ["texts", "some", "scalars"].includes(takes);

// What carries over to another field, so that changing `is` to `is one of` keeps what was typed.
export function carried(value, field) {
  const values = [value].flat().filter((one) => one !== "" && one !== undefined);
  if (field.takes === "flag") return !/^(false|no|off|0)$/i.test(String(value).trim());
  if (field.takes === "number") return isNumber(String(values[0])) ? Number(values[0]) : 0;
  const fitting = values.map((one) => (field.takes === "scalar" || (field.takes === "scalars" && typeof one === "number") ? one : String(one)));
  return takesMany(field) ? fitting : (fitting[0] ?? "");
}

// Null if the text is not a list of days and ranges.
function daysIn(text) {
  const number = (word) => DAYS.findIndex((day) => [short(day), day.toLowerCase()].includes(word.trim().toLowerCase()));
  const ranges = (text.trim() ? text.split(",") : []).map((part) => (part.trim() === "*" ? [0, 6] : part.split("-").map(number)));
  if (ranges.some((ends) => ends.length > 2 || ends.includes(-1))) return null;
  return DAYS.map((_, day) => ranges.some((ends) => (day - ends[0] + 7) % 7 <= (ends.at(-1) - ends[0] + 7) % 7));
}

function dayBoxes(chosen, set, attributes) {
  const box = (day, index) => {
    const onchange = ({ target }) => {
      chosen[index] = target.checked;
      set(DAYS.filter((_, one) => chosen[one]).map(short).join(","));
    };
    return h("label", null, h("input", { type: "checkbox", "aria-label": day, checked: chosen[index], disabled: setup.readOnly, onchange }), day.slice(0, 3));
  };
  return h("div.days", { role: "group", "aria-label": attributes["aria-label"] }, DAYS.map(box));
}

// `set` takes what is typed. `reset` takes a value of another type, which needs another box.
export function valueControl(field, value, { set, reset, label, id, words = [], attributes }) {
  const offered = field.takes === "zone" ? setup.builder.zones : [...field.choices, ...words];
  const list = offered.length > 0 && choices(id, offered);
  const common = { ...attributes, list: list && id, placeholder: field.example && `such as ${field.example}` };
  const labelled = { ...common, "aria-label": label };
  const listKinds = boardOf().kinds;
  if (field.takes === "scalars" && value.length) listKinds[id] = typeof value[0];
  const kind = field.takes === "scalars" ? (listKinds[id] ?? "string") : takesMany(field) ? "string" : typeof value;
  const kinds = { string: "Text", number: "Number", ...(field.takes === "scalar" && { boolean: "Yes or no" }) };
  const retype = (chosen) => {
    const convert = (one) => (chosen === "string" ? String(one) : carried(one, { takes: chosen === "number" ? "number" : "flag" }));
    if (takesMany(field)) listKinds[id] = chosen;
    reset(takesMany(field) ? value.map(convert) : convert(value));
  };
  const kindBox = field.takes.startsWith("scalar") && selectBox(kind, kinds, retype, { "aria-label": `Kind of ${label}`, "data-key": "kind" });
  const days = field.takes === "days" && daysIn(value);
  let control;
  if (days) control = dayBoxes(days, set, labelled);
  else if (takesMany(field)) {
    const store = (values) => set(kind === "number" ? values.filter(isNumber).map(Number) : values);
    control = valueBoxes(value, store, { ...common, noun: label, ...(kind === "number" && { type: "number", step: "any" }) });
  } else if (kind === "boolean") {
    control = selectBox(String(value), { true: "yes", false: "no" }, (word) => set(word === "true"), { ...attributes, "aria-label": label });
  } else if (kind === "number") {
    control = textBox(String(value), (text) => isNumber(text) && set(Number(text)), { ...labelled, type: "number", step: "any", required: true });
  } else control = textBox(value, set, labelled);
  return h("div.value-control", null, control, kindBox, list);
}
