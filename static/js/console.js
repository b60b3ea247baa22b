// What every page may ask for by attribute: data-copy names an element, and data-confirm asks first.

import "./terms.js";

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  // Browsers offer the clipboard only over HTTPS and on loopback, and may refuse it; then the text is left selected.
  const isCopied = await navigator.clipboard?.writeText(source.textContent).then(() => true, () => false);
  button.textContent = isCopied ? "Copied" : "Selected";
});

// A menu closes on Escape, and on a click anywhere but on its own button.
document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) if (!menu.firstElementChild.contains(target)) menu.open = false;
});
document.addEventListener("keydown", ({ key }) => {
  const menu = key === "Escape" && document.querySelector(".menu[open]");
  if (!menu) return;
  menu.open = false;
  menu.firstElementChild.focus();
});

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});
