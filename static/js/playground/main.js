// The playground page.

import { refreshVocabulary } from "../code/completion.js";
import { startConsole } from "../code/expression_console.js";
import { element } from "../code/page.js";
import { csrfToken } from "../code/server.js";
import { decide, form, showLink } from "./answers.js";
import { startSuggesting } from "./suggestions.js";
import { citedPath, edits } from "./what_if.js";

// Another version has other documents and words, so it gets a new page. So does the other way of writing a request.
function loadAgain() {
  form.elements.csrfmiddlewaretoken.value = csrfToken();
  form.submit();
}

async function share() {
  const link = element("share-link").value;
  const isCopied = link && (await navigator.clipboard?.writeText(location.href).then(() => true, () => false));
  const why = element("asked").value ? "This is too long for a link." : "Complete the request first.";
  element("share-state").textContent = isCopied ? "Copied" : link ? "Copy the link from the address bar." : why;
}

form.addEventListener("input", ({ target }) => {
  if (target.id === "clock-picker") form.elements.time.value = target.value && `${target.value}:00Z`;
  element("share-state").textContent = "";
  decide();
});
form.addEventListener("submit", (event) => {
  form.elements.csrfmiddlewaretoken.value = csrfToken();
  if (event.submitter?.name === "mode") return;
  event.preventDefault();
  decide.now();
});
form.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "Enter") decide.now();
});
form.addEventListener("click", ({ target: { dataset } }) => {
  if (!dataset.clear) return;
  for (const field of form.querySelectorAll(`[name^=${dataset.clear}_properties]`)) field.value = "";
  form.elements[`${dataset.clear}_id`].focus();
  decide.now();
});
element("version").addEventListener("change", loadAgain);
element("against").addEventListener("change", decide.now);
element("share").addEventListener("click", () => {
  // The link must hold the last keystroke too.
  form.addEventListener("answered", share, { once: true });
  decide.now();
});

if (element("expression-input")) {
  const surroundings = () => ({ request: element("asked").value || "{}", edits, path: citedPath() });
  const { input, evaluate } = startConsole(surroundings, form.elements.expression.value);
  input.on("change", () => (form.elements.expression.value = input.getValue()));
  form.addEventListener("answered", evaluate.now);
}
startSuggesting(form);
if (!new URLSearchParams(location.search).has("decision")) showLink();
refreshVocabulary();
