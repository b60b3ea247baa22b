// The draft's documents as the page holds them. Each keeps its own Ace session, so undo survives moving between them.
//
// Another view of a document needs only `draft.current`, `textOf`, `replaceText`, and `on("opened" | "edited")`.

import { documentMode } from "../code/modes.js";
import { setup } from "../code/page.js";
import { call } from "../code/server.js";
import { createEditor, createSession } from "../code/text_editor.js";

// `held` maps a path to {session, savedText, digest}, with `sent`, the text of a save that has had no answer.
export const draft = { paths: setup.paths, current: null, held: new Map() };
export const editor = createEditor("editor-text", "Document text", () => draft.current ?? "", { readOnly: true });

const events = new EventTarget();
let wanted = null;

// "opened", "edited" and "saved" come with a path. "rearranged" follows a change in the paths, "learned" a new
// vocabulary, "building" an edit in the builder, and "built" anything that the builder must draw.
export const on = (name, listen) => events.addEventListener(name, ({ detail }) => listen(detail));
export const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));

export const textOf = (path) => draft.held.get(path).session.getValue();

// While a save is unanswered the server may hold its text, even if the text here has gone back to what it was.
export function isUnsaved(path) {
  const held = draft.held.get(path);
  return Boolean(held) && (textOf(path) !== held.savedText || held.sent !== undefined);
}

export const unsavedPaths = () => [...draft.held.keys()].filter(isUnsaved);
export const edits = () => Object.fromEntries(unsavedPaths().map((path) => [path, textOf(path)]));
export const documentUrl = (path, line) => `?${new URLSearchParams({ document: path, ...(line && { line }) })}`;

// One step of undo, or with `joins` a part of the last. Only what differs is replaced, so the cursor stays where it is.
export function replaceText(path, text, joins = false) {
  const { session } = draft.held.get(path);
  const [old, next] = [textOf(path), text.replace(/\r\n?|\n/g, session.doc.getNewLineCharacter())];
  let [start, end] = [0, 0];
  while (start < old.length && old[start] === next[start]) start++;
  while (end < Math.min(old.length, next.length) - start && old.at(-1 - end) === next.at(-1 - end)) end++;
  const [from, to] = [start, old.length - end].map((index) => session.doc.indexToPosition(index));
  session.markUndoGroup();
  session.mergeUndoDeltas = joins;
  session.replace(ace.Range.fromPoints(from, to), next.slice(start, next.length - end));
  session.markUndoGroup();
}

export function list(paths) {
  // A document that someone else deleted stays within reach while it has unsaved text.
  const before = draft.paths.join("\n");
  draft.paths = [...new Set([...paths, ...unsavedPaths()])];
  if (draft.paths.join("\n") !== before) announce("rearranged");
}

export function hold(path, text, digest) {
  const session = createSession(path, text);
  // Ace unifies mixed line endings, which must not count as an edit.
  const held = { path, session, savedText: session.getValue(), digest };
  session.on("change", () => announce("edited", held.path));
  draft.held.set(path, held);
  return held;
}

export async function load(path) {
  if (!draft.held.has(path)) {
    const stored = await call(setup.urls.document + documentUrl(path));
    if (!draft.held.has(path)) hold(path, stored.text, stored.digest);
  }
  return draft.held.get(path);
}

export function move(path, newPath) {
  const held = Object.assign(draft.held.get(path), { path: newPath });
  draft.held.delete(path);
  draft.held.set(newPath, held);
  held.session.setMode(documentMode(newPath));
}

export async function open(path, line, column) {
  wanted = path;
  const held = path && (await load(path));
  if (wanted !== path) return;
  draft.current = path;
  editor.setSession(held?.session ?? createSession("", ""));
  editor.setReadOnly(setup.readOnly || !path);
  history.replaceState(null, "", path ? documentUrl(path, line) : location.pathname);
  announce("opened", path);
  if (line) {
    editor.resize(true);
    editor.gotoLine(Number(line), Number(column || 1) - 1, false);
    editor.scrollToLine(Number(line) - 1, true, false);
    editor.focus();
  }
}
