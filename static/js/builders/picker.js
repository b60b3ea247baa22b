// A dialog that offers things to add, each with its help, and narrows them as one types.

import { element } from "../code/page.js";
import { ask } from "../editor/notices.js";
import { beginEdit } from "./changes.js";
import { h } from "./dom.js";

const [dialog, search, list] = ["picker", "picker-search", "picker-list"].map(element);
let offered = [];

function draw() {
  const wanted = search.value.trim().toLowerCase();
  const has = (...texts) => texts.some((text) => text?.toLowerCase().includes(wanted));
  // Enter takes the first, so what is named so comes before what only mentions it.
  const named = offered.filter(({ value, title }) => has(value, title));
  const found = named.length ? named : offered.filter(({ help, group }) => has(help, group));
  const option = ({ value, title, help }) =>
    h("button.option", { value }, h("strong", null, title), h("code", null, value), help && h("span.hint", null, help));
  const groups = [...Map.groupBy(found, ({ group }) => group)].map(([name, own]) =>
    h("div", { role: "group", "aria-label": name }, name && h("h3", null, name), own.map(option)),
  );
  list.replaceChildren(...(groups.length ? groups : [h("p.empty", null, "Nothing matches.")]));
}

// Each option is {value, title, help?, group?}. Resolves to the chosen value, or to "".
export async function pick(title, options) {
  element("picker-title").textContent = title;
  [offered, search.value] = [options, ""];
  draw();
  const isStillThere = beginEdit();
  const value = await ask(dialog);
  return value && isStillThere() ? value : "";
}

search.addEventListener("input", draw);
dialog.addEventListener("keydown", (event) => {
  const stops = [search, ...list.querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) stops[stops.indexOf(event.target) + step]?.focus();
  else if (event.key === "Enter" && event.target === search) stops[1]?.click();
  else return;
  event.preventDefault();
});
