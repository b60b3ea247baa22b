// Policy records: a table, and a form with each record's parts.

import { setup } from "../code/page.js";
import { change, reshape, type } from "./changes.js";
import { conditionBox } from "./condition_box.js";
import { addButton, breakable, choices, described, editable, iconButton, idOf, keptPart, located, problemList, selectBox, suggestions, textBox, valueBoxes, within } from "./controls.js";
import { h } from "./dom.js";
import { listing, others, problemBadge } from "./listing.js";

const { fields: FIELDS } = setup.builder;
const TYPES = { permit: "Permit", deny: "Deny" };
const VALUES_SHOWN = 4;

const fieldOf = (record, key) => record.fields.find((field) => field.key === key);
const typing = (field) => (value) => type(field.at, (field.value = value));

function typeBadge({ value = "" }) {
  const word = value.toLowerCase();
  return h(`span.badge.effect-${word in TYPES ? word : "unknown"}`, null, TYPES[word] ?? "No type");
}

function valuesCell({ value, text }) {
  const values = value ?? [text];
  const more = values.length - VALUES_SHOWN;
  return h("td", null, values.slice(0, VALUES_SHOWN).map((one) => h("div", null, breakable(one))), more > 0 && h("div.hint", null, `and ${more} more`));
}

function rows(record, opener, buttons) {
  const clause = (key, word, spell = String) => {
    const { value, text } = fieldOf(record, key);
    return (text || value.length > 0) && h("div.clause", null, h("span.hint", null, word), h("code", null, text ?? spell(value)));
  };
  const names = (obligations) => obligations.map(({ name }) => name).join(", ");
  const clauses = [clause("condition", "if"), clause("functionalCondition", "offered if"), clause("obligations", "hands over", names)];
  const badges = h("div.badges", null, typeBadge(fieldOf(record, "type")), problemBadge(record));
  const hasClauses = clauses.some(Boolean);
  const head = h("th", { scope: "rowgroup", rowspan: hasClauses ? 2 : 1 }, opener, badges);
  return [
    h("tr", null, head, ["subjects", "actions", "resources"].map((key) => valuesCell(fieldOf(record, key))), buttons),
    hasClauses && h("tr.clauses", null, h("td", { colspan: 4 }, clauses)),
  ];
}

function typeChoice(field) {
  const option = ([word, label]) => {
    const onchange = () => change({ op: "change", at: field.at, value: (field.value = word) });
    const radio = h("input", { type: "radio", name: "record-type", checked: field.value.toLowerCase() === word, disabled: setup.readOnly, onchange });
    return h(`label.effect-${word}`, null, radio, label);
  };
  return h("div.effects", null, Object.entries(TYPES).map(option));
}

function obligations(field, attributes) {
  const store = (value, focus) => reshape(field.at, (field.value = value), focus);
  const row = (obligation, index) => {
    const edit = (key) => (value) => ((obligation[key] = value), type(field.at, field.value));
    const label = `obligation ${index + 1}`;
    // Text that is not JSON would be refused before it could be retyped.
    const retype = (kind) => store(field.value.with(index, { ...obligation, json: kind === "json", value: kind === "json" ? asJson(obligation.value) : obligation.value }));
    return h(
      "div.obligation",
      null,
      textBox(obligation.name, edit("name"), { ...attributes, "aria-label": `Name of ${label}` }),
      textBox(obligation.value, edit("value"), { ...attributes, "aria-label": `Value of ${label}`, placeholder: "Value" }),
      selectBox(obligation.json ? "json" : "text", { text: "Text", json: "JSON" }, retype, { "aria-label": `Kind of ${label}` }),
      editable(iconButton("x", `Remove ${label}`, () => store(field.value.toSpliced(index, 1), `${within(field.at)} [data-add]`))),
    );
  };
  const add = () => {
    let number = field.value.length + 1;
    while (field.value.some(({ name }) => name === `name${number}`)) number++;
    store([...field.value, { name: `name${number}`, value: "", json: false }], `${within(field.at)} .obligation:last-of-type input`);
  };
  return h("div.obligations", null, field.value.map(row), addButton("Add an obligation", add));
}

function asJson(text) {
  try {
    return JSON.parse(text), text;
  } catch {
    return JSON.stringify(text);
  }
}

function control(field, attributes) {
  const { label, item } = FIELDS[field.key];
  if (field.key === "name") return textBox(field.value, typing(field), { ...attributes, "aria-label": label });
  if (field.key === "type") return typeChoice(field);
  if (field.key === "obligations") return obligations(field, attributes);
  if (!item) return conditionBox(field.value, typing(field), label, attributes);
  const list = `builder-${field.key}`;
  const boxes = valueBoxes(field.value, typing(field), { ...attributes, noun: item, placeholder: "Type or choose one", list });
  return [boxes, choices(list, suggestions(`/records/${field.key}`))];
}

function formField(field) {
  const { label, help } = FIELDS[field.key];
  const body = field.kind === "kept" ? keptPart(field) : [control(field, described(field, idOf(field, "help"))), problemList(field)];
  const heading = h("div.field-name", { id: idOf(field, "label") }, label);
  const hint = h("p.hint", { id: idOf(field, "help") }, help);
  return h("div.form-row", { ...located(field), role: "group", "aria-labelledby": heading.id }, heading, h("div.field-body", null, body, hint));
}

const RECORDS = {
  noun: "record",
  items: (view) => view.records,
  title: (record, index) => fieldOf(record, "name").value || `Record ${index + 1}`,
  columns: ["Record", "Subjects", "Actions", "Resources"],
  rows,
  form: (record) => [record.fields.map(formField), others(record.kept)],
  empty: "No records yet. A record permits or denies some subjects some actions on some resources.",
};

export const { items } = RECORDS;
export const draw = (view) => listing(view, RECORDS);
