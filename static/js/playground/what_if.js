// Changes to the chosen version's text that are tried here and never saved. They travel in the form and the link.

import { element, setup } from "../code/page.js";
import { call } from "../code/server.js";
import { createEditor, createSession } from "../code/text_editor.js";
import { decide, form, showFailure } from "./answers.js";

const chooser = element("what-if-document");
export const edits = JSON.parse(form.elements.edits.value || "{}");
let editor = null;

// The place that bears most on the answer.
const cited = () => element("answers").querySelector("section:last-child [data-document]")?.dataset;
export const citedPath = () => cited()?.document;

function publish() {
  const hasEdits = Object.keys(edits).length > 0;
  form.elements.edits.value = hasEdits ? JSON.stringify(edits) : "";
  element("what-if-discard").disabled = !hasEdits;
  for (const option of chooser.options) option.text = option.value + (option.value in edits ? " (changed)" : "");
}

async function show(path) {
  chooser.value = path;
  const url = `${setup.urls.document}?${new URLSearchParams({ document: path })}`;
  const stored = setup.paths.includes(path) ? (await call(url)).text : "";
  if (chooser.value !== path) return;
  const session = createSession(path, edits[path] ?? stored);
  session.on("change", () => {
    if (session.getValue() === stored) delete edits[path];
    else edits[path] = session.getValue();
    publish();
    decide();
  });
  editor.setSession(session);
  editor.setReadOnly(false);
  editor.resize(true);
  if (path === citedPath()) editor.scrollToLine(cited().line - 1, false, false);
}

const choose = (path) => path && show(path).catch((error) => showFailure(error.message));

function start() {
  if (editor || !element("what-if").open) return;
  editor = createEditor("what-if-text", "Text to try", () => chooser.value, { readOnly: true });
  chooser.append(...[...new Set([...setup.paths, ...Object.keys(edits)])].map((path) => new Option(path, path)));
  publish();
  choose(Object.keys(edits)[0] ?? citedPath() ?? setup.paths[0]);
}

element("what-if").addEventListener("toggle", start);
chooser.addEventListener("change", () => choose(chooser.value));
element("what-if-discard").addEventListener("click", () => {
  for (const path in edits) delete edits[path];
  publish();
  choose(chooser.value);
  decide.now();
});
start();
