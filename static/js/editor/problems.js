// What the compiler and the tests found: as a list, and marked in the text.

import { counted, element, make } from "../code/page.js";
import { documentUrl, draft, editor, on } from "./documents.js";

const LISTED = 200;
const found = { compiler: [], tests: [] };
let problems = [];
let byDocument = new Map();

export const problemsIn = (path) => byDocument.get(path) ?? [];

export function documentLink(className, path, line, column, ...children) {
  const link = Object.assign(make("a", className, ...children), { href: documentUrl(path, line) });
  Object.assign(link.dataset, { document: path, line: line ?? "", column: column ?? "" });
  return link;
}

function mark(held) {
  const { session } = held;
  const own = problemsIn(held.path).slice(0, LISTED);
  session.setAnnotations(own.map((p) => ({ row: p.line - 1, column: p.column - 1, text: p.message, type: p.severity })));
  for (const marker of held.markers ?? []) session.removeMarker(marker);
  held.markers = own.flatMap(({ line, column, severity }) => {
    const word = session.getLine(line - 1).slice(column - 1).match(/^[\w-]+|^./)?.[0] ?? "";
    const range = new ace.Range(line - 1, column - 1, line - 1, column - 1 + (word.length || 1));
    return [
      session.addMarker(range, `problem-line ${severity}`, "fullLine"),
      session.addMarker(range, `problem-word ${severity}`, "text"),
    ];
  });
}

function row({ document: path, line, column, severity, message }) {
  const parts = [make("span", `problem-severity ${severity}`, severity), make("span", "problem-message", message)];
  if (!draft.paths.includes(path)) return make("li", "", make("div", "problem", ...parts));
  const place = make("span", "problem-place", `${path}:${line}:${column}`);
  return make("li", "", documentLink("problem", path, line, column, ...parts, place));
}

// The open document's come first, since a large set may have many elsewhere.
function drawList() {
  const ordered = [...problemsIn(draft.current), ...problems.filter((problem) => problem.document !== draft.current)];
  const showsCursor = editor.isRowVisible(editor.getCursorPosition().row);
  const [list, rows] = [element("problem-list"), ordered.slice(0, LISTED).map(row)];
  // A link that is replaced loses the focus, and a click that has begun on it.
  const isSame = rows.length === list.children.length && rows.every((one, index) => one.isEqualNode(list.children[index]));
  if (!isSame) list.replaceChildren(...rows);
  // A list that grows must not hide the line that is being typed.
  editor.resize(true);
  if (showsCursor) editor.renderer.scrollCursorIntoView();
}

export function showSummary(text, className = "") {
  Object.assign(element("problem-count"), { textContent: text, className });
}

export function summarise(own) {
  const errors = own.filter((problem) => problem.severity === "error").length;
  const counts = [[errors, "error"], [own.length - errors, "warning"]].filter(([count]) => count);
  const tone = errors ? "has-problems" : own.length ? "has-warnings" : "no-problems";
  showSummary(counts.map((count) => counted(...count)).join(", ") || "Compiles", tone);
}

// `source` is "compiler" or "tests".
export function showProblems(source, own) {
  found[source] = own;
  problems = [...found.compiler, ...found.tests];
  byDocument = Map.groupBy(problems, (problem) => problem.document);
  drawList();
  draft.held.forEach(mark);
}

on("opened", (path) => {
  if (path) mark(draft.held.get(path));
  drawList();
});
