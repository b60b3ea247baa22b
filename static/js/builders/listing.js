// A searchable, paged table of records or routes, of which one at a time opens as a form.

import { counted } from "../code/page.js";
import { announce } from "../editor/documents.js";
import { boardOf, change } from "./changes.js";
import { address, allProblems, editable, iconButton, keptPart, problemList, textLink } from "./controls.js";
import { h, icon } from "./dom.js";

const PAGE = 50;
const UNSEARCHED = new Set(["kind", "at", "place", "problems", "key", "json", "affects_access"]);

function go(place, focus) {
  Object.assign(boardOf().place, place);
  announce("built", { board: boardOf(), focus, overwrites: Boolean(focus) });
}

function wordsOf(value) {
  if (typeof value !== "object") return [value];
  return Object.entries(value ?? {}).flatMap(([key, child]) => (UNSEARCHED.has(key) ? [] : wordsOf(child)));
}

export function problemBadge(part) {
  const problems = allProblems(part);
  const errors = problems.filter((problem) => problem.severity === "error").length;
  return problems.length > 0 && h(`span.badge.${errors ? "is-error" : "is-warning"}`, null, counted(errors || problems.length, errors ? "error" : "warning"));
}

// `kind` has the `noun`, `items(view)`, `title(item, index)`, the table's `columns`, `rows(item, opener, buttons)`,
// `form(item)`, the `empty` text, and whether it `isOrdered`.
export function listing(view, kind) {
  const { place } = boardOf();
  const { noun, title } = kind;
  const items = kind.items(view);
  const opening = (indexIn) => (next) => ((place.opened = indexIn(kind.items(next))), ".builder-form input");
  const add = () => change({ op: "add", at: [] }, { done: opening((all) => all.length - 1), says: `Added a ${noun}.` });
  const act = (op, index, says, done) => () => change({ op, at: items[index].at }, { says: `${says} “${title(items[index], index)}”.`, done });
  const duplicate = (index) => act("duplicate", index, "This is a copy of", opening(() => index + 1));
  const remove = (index) => act("remove", index, "Removed", () => ((place.opened = null), "#builder-search"));
  const move = (index, step) => {
    const [op, word] = step < 0 ? ["move-up", "up"] : ["move-down", "down"];
    const done = () => `[data-index="${index + step}"] ${items[index + 2 * step] ? `[data-move="${word}"]` : ".opener"}`;
    const more = { disabled: !items[index + step], "data-move": word };
    return iconButton(`arrow-${word}`, `Move ${title(items[index], index)} ${word}`, act(op, index, "Moved", done), more);
  };

  const opened = items[place.opened];
  if (opened) {
    const index = place.opened;
    const back = () => go({ opened: null, page: pageOf(index) }, `[data-index="${index}"] .opener`);
    const pageOf = (one) => Math.max(0, Math.floor(matching(items, place).indexOf(one) / PAGE));
    const step = (by, name, label) => iconButton(name, label, () => go({ opened: index + by }, `#builder [title="${label}"]:enabled`), { disabled: !items[index + by] });
    const bar = h(
      "div.builder-bar",
      { "data-key": "form" },
      h("button.button", { type: "button", onclick: back }, icon("arrow-left"), `All ${noun}s`),
      step(-1, "chevron-left", `Previous ${noun}`),
      h("h2", null, `${noun[0].toUpperCase()}${noun.slice(1)} ${index + 1} of ${items.length}`),
      step(1, "chevron-right", `Next ${noun}`),
      textLink(opened.place[0]),
      editable(
        h("button.button", { type: "button", onclick: duplicate(index) }, "Duplicate"),
        h("button.button.danger", { type: "button", onclick: remove(index) }, "Remove"),
      ),
    );
    return [bar, h("div.builder-form", { "data-key": address(opened.at) }, problemList(opened), kind.form(opened))];
  }

  const found = matching(items, place);
  const page = Math.min(place.page ?? 0, Math.max(0, Math.ceil(found.length / PAGE) - 1));
  const shown = found.slice(page * PAGE, (page + 1) * PAGE);
  const troubled = items.filter((item) => allProblems(item).length).length;
  const body = (index) => {
    const [item, open] = [items[index], () => go({ opened: index }, ".builder-form :is(input, select)")];
    const name = title(item, index);
    const buttons = editable(
      kind.isOrdered && [move(index, -1), move(index, 1)],
      iconButton("copy", `Duplicate ${name}`, duplicate(index)),
      iconButton("trash-2", `Remove ${name}`, remove(index)),
    );
    const opener = h("button.opener", { type: "button", onclick: open }, name);
    const onclick = ({ target }) => void (target.closest("button") || !getSelection().isCollapsed || open());
    return h("tbody", { "data-index": index, onclick }, kind.rows(item, opener, h("td.row-buttons", null, buttons)));
  };
  const turn = (by, name, label, isLast) => iconButton(name, label, () => go({ page: page + by }, `#builder [title="${label}"]:enabled`), { disabled: isLast });
  const count = found.length === items.length ? counted(items.length, noun) : `${found.length} of ${counted(items.length, noun)}`;
  const bar = h(
    "div.builder-bar",
    { "data-key": "list" },
    h("input", { id: "builder-search", type: "search", placeholder: `Search ${noun}s`, "aria-label": `Search ${noun}s`, value: place.search ?? "", oninput: ({ target }) => go({ search: target.value, page: 0 }) }),
    (troubled > 0 || place.isTroubled) &&
      h("label.hint", null, h("input", { type: "checkbox", checked: Boolean(place.isTroubled), onchange: ({ target }) => go({ isTroubled: target.checked, page: 0 }) }), ` With problems (${troubled})`),
    h("span.hint.count", { role: "status" }, found.length > PAGE ? `${page * PAGE + 1}–${page * PAGE + shown.length} of ${counted(found.length, noun)}` : count),
    found.length > PAGE && [turn(-1, "chevron-left", "Previous page", !page), turn(1, "chevron-right", "Next page", shown.at(-1) === found.at(-1))],
    editable(h("button.button", { type: "button", onclick: add }, icon("plus"), `Add ${noun}`)),
  );
  const headings = [...kind.columns.map((label) => h("th", { scope: "col" }, label)), h("td", null)];
  const table = h(`table.builder-table.of-${noun}s`, { "aria-label": `${noun}s` }, h("thead", null, h("tr", null, headings)), shown.map(body));
  const nothing = h("p.empty", null, items.length ? `No ${noun} matches.` : kind.empty);
  return [bar, problemList(view), shown.length ? table : nothing, kind.note && items.length > 1 && h("p.hint.table-note", null, kind.note), others(view.kept)];
}

// Folded away, unless one of them has a problem or bears on access.
export function others(parts) {
  const open = parts.some((part) => part.problems || part.affects_access);
  const shown = (part) => keptPart(part, part.affects_access ? "This bears on access, and can be changed only as text." : "");
  const summary = h("summary", null, `${counted(parts.length, "other part")}, kept as written`);
  return parts.length > 0 && h("details.others", { open }, summary, parts.map(shown));
}

// The positions of the items that hold every word of the search.
function matching(items, { search = "", isTroubled }) {
  const wanted = search.toLowerCase().split(/\s+/).filter(Boolean);
  return [...items.keys()].filter((index) => {
    const text = wanted.length && wordsOf(items[index]).join("\n").toLowerCase();
    return wanted.every((word) => text.includes(word)) && !(isTroubled && !allProblems(items[index]).length);
  });
}
