// An Ace editor as the console sets it up, and the sessions that it shows.

import { startCompleting } from "./completion.js";
import { documentMode } from "./modes.js";

ace.config.set("useStrictCSP", true);

export function createEditor(id, label, pathOf, options) {
  const editor = ace.edit(id, {
    theme: { cssClass: "ace-countersign" },
    showPrintMargin: false,
    fontSize: 13,
    enableKeyboardAccessibility: true,
    textInputAriaLabel: label,
    ...options,
  });
  startCompleting(editor, pathOf);
  editor.renderer.setScrollMargin(8, 8);
  return editor;
}

export function createSession(path, text) {
  const session = new ace.EditSession(text, documentMode(path));
  session.setUndoManager(new ace.UndoManager());
  session.setOptions({ useWorker: false, tabSize: 2, useSoftTabs: true, wrap: true });
  return session;
}
