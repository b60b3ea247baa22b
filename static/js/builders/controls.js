// The boxes and buttons that builders share.

import { wordsUnder } from "../code/completion.js";
import { setup } from "../code/page.js";
import { documentLink } from "../editor/problems.js";
import { draft } from "../editor/documents.js";
import { h, icon, morph } from "./dom.js";

export const editable = (...nodes) => (setup.readOnly ? [] : nodes);
export const address = (at) => JSON.stringify(at);
export const within = (at) => `[data-at='${CSS.escape(address(at))}']`;
export const located = (part) => ({ "data-at": address(part.at), "data-line": part.place[0] });
export const idOf = (part, role) => `builder-${role}-${encodeURIComponent(part.at.join("-"))}`;

export function iconButton(name, label, onclick, more = {}) {
  return h("button.icon-button", { type: "button", title: label, "aria-label": label, onclick, ...more }, icon(name));
}

export function addButton(label, onclick, more = {}) {
  return editable(h("button.add-button", { type: "button", "data-add": true, onclick, ...more }, icon("plus"), label));
}

// Long names wrap at their slashes.
export const breakable = (text) => text.split(/(?<=\/)(?!\/)/).flatMap((piece) => [piece, h("wbr")]);

export function textLink(line, label = "Show in text") {
  const link = documentLink("to-text", draft.current, line, 1, label);
  link.dataset.view = "text";
  return link;
}

export function allProblems(part) {
  const below = Object.values(part).flat().filter((child) => child?.kind);
  return [...(part.problems ?? []), ...below.flatMap(allProblems)];
}

export function problemList(part, problems = part.problems ?? []) {
  const row = ({ severity, message }) =>
    h(`li.${severity}`, null, h("strong", null, severity === "error" ? "Error" : "Warning"), " ", message.replace(/^row \d+, column '\w+': /, ""));
  return problems.length > 0 && h("ul.field-problems", { id: idOf(part, "problems") }, problems.map(row));
}

// Ties a box to its part's problems, for those who hear the page.
export function described(part, ...others) {
  const ids = [part.problems && idOf(part, "problems"), ...others].filter(Boolean).join(" ");
  return { "aria-describedby": ids || null, "aria-invalid": part.problems?.some((one) => one.severity === "error") && "true" };
}

export function keptPart(part, note = "The builder has no field for this, and keeps it as it is.") {
  const text = h("code", null, part.name ? `${part.name}: ${part.text}` : part.text);
  const hint = h("span.hint", null, note, " ", textLink(part.place[0]));
  return h("div.kept", located(part), text, hint, problemList(part));
}

export function choices(id, words) {
  return h("datalist", { id }, [...new Set(words)].map((word) => h("option", { value: word })));
}

export const suggestions = (under, at = "value") => wordsUnder(under, at, draft.current);

export function textBox(value, set, more) {
  const common = { type: "text", autocomplete: "off", spellcheck: "false", readonly: setup.readOnly };
  return h("input", { ...common, ...more, value, oninput: ({ target }) => set(target.value, target) });
}

// `options` maps each value to its label.
export function selectBox(value, options, set, more) {
  const listed = Object.entries(options).map(([key, label]) => h("option", { value: key }, label));
  return h("select", { disabled: setup.readOnly, ...more, value, onchange: ({ target }) => set(target.value) }, listed);
}

// A box for each value, and an empty one for the next. While it has the focus, its boxes are the truth.
export function valueBoxes(values, set, { noun, placeholder, ...more }) {
  const boxesIn = (holder) => [...holder.querySelectorAll("input")];
  const read = (holder) => boxesIn(holder).map((box) => box.value);
  const row = (value, index, all) => {
    const isSpare = index === all.length - 1 && !setup.readOnly;
    const label = isSpare ? `Add ${noun}` : `${noun} ${index + 1}`;
    const hint = isSpare && (index ? "Add another" : placeholder);
    const box = textBox(value, () => {}, { ...more, "aria-label": label, placeholder: hint });
    return h("div.value", null, box, editable(iconButton("x", `Remove ${label}`, null, { disabled: isSpare })));
  };
  const draw = (holder, shown) => morph(holder, (setup.readOnly || shown.at(-1) === "" ? shown : [...shown, ""]).map(row), true);
  const store = (holder, shown) => {
    draw(holder, shown);
    set(shown.map((value) => value.trim() && value).filter(Boolean));
  };
  const position = ({ currentTarget, target }) => [...currentTarget.children].indexOf(target.closest(".value"));
  return h("div.values", {
    sync(holder, overwrites) {
      draw(holder, holder.contains(document.activeElement) && !overwrites ? read(holder) : values.map(String));
    },
    oninput: ({ currentTarget }) => store(currentTarget, read(currentTarget)),
    onclick(event) {
      if (!event.target.closest("button")) return;
      const index = position(event);
      store(event.currentTarget, read(event.currentTarget).toSpliced(index, 1));
      boxesIn(event.currentTarget)[index]?.focus();
    },
    onkeydown: (event) => void (event.key === "Enter" && event.target.matches("input") && boxesIn(event.currentTarget)[position(event) + 1]?.focus()),
    onpaste(event) {
      const lines = event.clipboardData.getData("text").split(/[\r\n]+/).map((line) => line.trim()).filter(Boolean);
      if (lines.length < 2 || setup.readOnly) return;
      event.preventDefault();
      store(event.currentTarget, read(event.currentTarget).toSpliced(position(event) + 1, 0, ...lines).filter(Boolean));
    },
  });
}
