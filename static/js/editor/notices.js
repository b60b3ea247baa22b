// Notices above the editor. Each has a name, so that a later one replaces it or clears it.

import { element, make } from "../code/page.js";

const shown = new Map();

export function clearNotice(name) {
  shown.get(name)?.remove();
  shown.delete(name);
}

export function notice(name, tone, message, ...actions) {
  // Saying the same again would be read aloud again, and would take the focus from its button.
  if (shown.get(name)?.firstChild.textContent === message) return;
  clearNotice(name);
  shown.set(name, make("p", `callout callout-${tone}`, make("span", "", message), ...actions));
  element("editor-notices").append(shown.get(name));
}

export const action = (label, onclick) => Object.assign(make("button", "button", label), { onclick });
export const linkAction = (label, properties) => Object.assign(make("a", "button", label), properties);

export const dismissible = (name, tone, message) => notice(name, tone, message, action("Dismiss", () => clearNotice(name)));
export const showFailure = (error) => dismissible("failure", "error", error.message);

// Resolves to the value of the button that closed the dialog, or "" for Escape.
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true });
  });
}
