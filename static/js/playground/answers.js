// Decides as the request is typed. The server renders the whole page, and the parts marked data-live are taken from it.

import { debounced, element } from "../code/page.js";
import { csrfToken, send } from "../code/server.js";

export const form = element("playground-form");

export function showFailure(message) {
  Object.assign(element("playground-failure"), { textContent: message, hidden: !message });
}

// The address always holds what is on the page, so a reload or a bookmark loses nothing.
export function showLink() {
  const link = element("share-link").value;
  if (link) history.replaceState(null, "", link);
}

function takeFrom(page) {
  const opened = [...element("answers").querySelectorAll("details[open] > summary")].map((one) => one.textContent);
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (fresh) part.replaceWith(fresh);
  }
  for (const summary of element("answers").querySelectorAll("summary")) {
    summary.parentElement.open ||= opened.includes(summary.textContent);
  }
  for (const field of form.querySelectorAll("[id^=id_]:not(p)")) {
    const isWrong = Boolean(element(`${field.id}_error`).textContent);
    field.ariaInvalid = isWrong ? "true" : null;
    field.setAttribute("aria-describedby", `${field.id}_error`);
    if (isWrong) field.closest("details")?.setAttribute("open", "");
  }
}

export const decide = debounced(250, async (isWanted) => {
  form.elements.csrfmiddlewaretoken.value = csrfToken();
  try {
    const response = await send(form.action, { method: "POST", body: new URLSearchParams(new FormData(form)) });
    const page = await response.text();
    if (!isWanted()) return;
    takeFrom(new DOMParser().parseFromString(page, "text/html"));
    showFailure("");
    showLink();
    form.dispatchEvent(new Event("answered"));
  } catch (error) {
    if (!isWanted()) return;
    // An answer about an older request must not pass for an answer about this one.
    element("answers").replaceChildren(...element("answers").querySelectorAll(":scope > input"));
    showFailure(`${error.message} Your request is still here; choose Decide to try again.`);
  }
});
