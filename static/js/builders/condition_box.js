// A condition in a form, coloured and completed as in the text.

import { expressionMode } from "../code/modes.js";
import { make, setup } from "../code/page.js";
import { createEditor } from "../code/text_editor.js";
import { draft } from "../editor/documents.js";
import { h } from "./dom.js";

const started = new Set();

function start(holder, label) {
  for (const old of started) if (!old.container.isConnected && started.delete(old)) old.destroy();
  const options = { minLines: 1, maxLines: 12, wrap: true, showGutter: false, highlightActiveLine: false };
  const host = holder.appendChild(make("div", ""));
  const editor = createEditor(host, label, () => draft.current, { ...options, enableKeyboardAccessibility: false, readOnly: setup.readOnly });
  editor.session.setMode(expressionMode());
  editor.renderer.setPadding(10);
  // As in any other box, Tab moves on. Undo is the document's.
  editor.commands.removeCommands(["indent", "outdent", "undo", "redo", "find", "replace"]);
  editor.textInput.getElement().ariaLabel = label;
  editor.on("change", () => holder.isSyncing || queueMicrotask(() => holder.store(editor.getValue())));
  started.add(editor);
  return editor;
}

export function conditionBox(value, set, label, attributes) {
  function sync(holder, overwrites) {
    const editor = (holder.editor ??= start(holder, label));
    holder.store = set;
    const input = editor.textInput.getElement();
    for (const [name, given] of Object.entries(attributes)) given ? input.setAttribute(name, given) : input.removeAttribute(name);
    if (editor.getValue() === value || (editor.isFocused() && !overwrites)) return;
    holder.isSyncing = true;
    editor.setValue(value, 1);
    holder.isSyncing = false;
  }
  return h("div.condition-box", { sync });
}
