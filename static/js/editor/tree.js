// The list of documents, and the search through their names and text.

import { debounced, element, make, setup } from "../code/page.js";
import { call } from "../code/server.js";
import { draft, edits, isUnsaved, on } from "./documents.js";
import { documentLink, problemsIn } from "./problems.js";

const LISTED = 1000;
const filter = element("document-filter");
const closedFolders = new Set();
const folderOf = (path) => path.slice(0, path.lastIndexOf("/") + 1);
const stemOf = (path) => path.replace(/\.\w+$/, "");
const { compare } = new Intl.Collator("en", { numeric: true });
const note = (text) => make("li", "tree-folder", text);
let links = new Map();

function folderRow(folder, isOpen) {
  const button = Object.assign(make("button", "", folder), { ariaExpanded: String(isOpen) });
  button.onclick = () => {
    if (!closedFolders.delete(folder)) closedFolders.add(folder);
    drawTree();
    [...element("document-tree").querySelectorAll("button")].find((one) => one.textContent === folder)?.focus();
  };
  return make("li", "tree-folder", button);
}

// Typing changes only these marks, so a large tree is not built again for each keystroke.
function drawMarks(path) {
  const link = links.get(path);
  if (!link) return;
  const problems = problemsIn(path);
  const severity = problems.some((problem) => problem.severity === "error") ? "error" : "warning";
  const marks = `${isUnsaved(path)} ${problems.length} ${severity} ${path === draft.current}`;
  if (link.dataset.marks === marks) return;
  link.dataset.marks = marks;
  link.ariaCurrent = path === draft.current ? "true" : null;
  link.replaceChildren(link.firstChild);
  if (isUnsaved(path)) link.append(make("span", "tree-unsaved", "edited"));
  if (problems.length) link.append(make("span", `tree-problems ${severity}`, problems.length));
}

export const drawAllMarks = () => links.forEach((link, path) => drawMarks(path));

export function drawTree() {
  const wanted = filter.value.toLowerCase();
  const matching = draft.paths.filter((path) => path.toLowerCase().includes(wanted));
  matching.sort((a, b) => compare(folderOf(a), folderOf(b)) || compare(stemOf(a), stemOf(b)));
  const rows = [];
  links = new Map();
  for (const [folder, paths] of Map.groupBy(matching, folderOf)) {
    const isOpen = Boolean(wanted) || !closedFolders.has(folder);
    if (folder) rows.push(folderRow(folder, isOpen));
    for (const path of isOpen ? paths.slice(0, Math.max(LISTED - links.size, 0)) : []) {
      const name = make("span", "tree-name", path.slice(folder.length));
      links.set(path, documentLink(folder ? "tree-document nested" : "tree-document", path, null, null, name));
      rows.push(make("li", "", Object.assign(links.get(path), { title: path })));
    }
    if (links.size >= LISTED) break;
  }
  if (links.size >= LISTED && matching.length > LISTED) rows.push(note("There are more. Search to find them."));
  element("document-tree").replaceChildren(...rows);
  drawAllMarks();
}

function matchRows({ matches, more }) {
  const rows = [...Map.groupBy(matches, (match) => match.document)].flatMap(([path, found]) => [
    note(path),
    ...found.map(({ line, column, before, text, after }) => {
      const parts = [`${line}: `, before.length > 8 ? `…${before.slice(-8)}` : before, make("mark", "", text), after];
      const link = documentLink("text-match", path, line, column, ...parts);
      return make("li", "", Object.assign(link, { title: before + text + after }));
    }),
  ]);
  return [...rows, ...(more ? [note("There are more. Type on to narrow them.")] : rows.length ? [] : [note("No text matches.")])];
}

const searchText = debounced(200, async (isWanted) => {
  const text = filter.value;
  const found = text.length > 1 && call(setup.urls.search, { text, edits: edits() });
  const rows = found ? await found.then(matchRows, (error) => [note(error.message)]) : [];
  if (isWanted()) element("text-matches").replaceChildren(...rows);
});

on("rearranged", drawTree);
on("opened", (path) => {
  drawAllMarks();
  const lists = element("document-tree").parentElement;
  const [box, view] = [links.get(path), lists].map((one) => one?.getBoundingClientRect());
  if (box && (box.top < view.top || box.bottom > view.bottom)) lists.scrollTop += box.top - view.top - view.height / 2;
});
on("edited", drawMarks);
on("saved", drawMarks);
on("edited", () => filter.value && searchText());
filter.addEventListener("input", () => {
  drawTree();
  searchText();
});
filter.addEventListener("keydown", (event) => {
  if (event.key === "Enter") filter.closest("nav").querySelector("a[data-document]")?.click();
});
document.addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || !event.shiftKey || event.key.toLowerCase() !== "f") return;
  event.preventDefault();
  filter.select();
});
