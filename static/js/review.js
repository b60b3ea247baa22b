// Comments on the lines of a diff. A line's number is its button; a diff is one tab stop, and arrows move within it.

const NUMBER = "button.diff-number";

function offerTabStops() {
  for (const diff of document.querySelectorAll(".diff")) {
    const first = diff.querySelector(NUMBER);
    if (first && !diff.querySelector(`${NUMBER}[tabindex="0"]`)) first.tabIndex = 0;
  }
}

function startComment(number) {
  const row = number.closest(".diff-row");
  const { side } = number.dataset;
  const isOpen = row.nextElementSibling?.matches("form");
  const form = isOpen ? row.nextElementSibling : document.getElementById("line-comment").content.firstElementChild.cloneNode(true);
  const fields = form.elements;
  fields.document.value = number.closest(".diff").dataset[side];
  fields.side.value = side;
  fields.line.value = number.textContent;
  fields.text.ariaLabel = fields.text.placeholder = `Your comment on ${side} line ${number.textContent}`;
  form.onreset = () => {
    form.remove();
    number.focus();
  };
  row.after(form);
  fields.text.focus();
}

function step(number, by) {
  const numbers = [...number.closest(".diff").querySelectorAll(NUMBER)].filter((one) => one.offsetParent);
  const next = numbers[numbers.indexOf(number) + by];
  if (!next) return;
  [number.tabIndex, next.tabIndex] = [-1, 0];
  next.focus();
}

document.addEventListener("click", ({ target }) => target.matches(NUMBER) && startComment(target));

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (target.matches(NUMBER) && (key === "ArrowDown" || key === "ArrowUp")) {
    event.preventDefault();
    step(target, key === "ArrowDown" ? 1 : -1);
  } else if (target.matches(".write textarea")) {
    if (key === "Enter" && (event.ctrlKey || event.metaKey)) target.form.requestSubmit();
    if (key === "Escape" && !target.value) target.form.reset();
  }
});

// Posting one form loads the page anew, so what is typed in the others is carried over.
const typedIn = (area) => `typed ${location.pathname} ${area.name} ${area.form.elements.parent?.value ?? ""}`;
const lasting = () => document.querySelectorAll(".review textarea:not(form.thread *)");

const mayDiscard = (areas) => !areas.some((area) => area.value) || confirm("Discard the comment that you have not posted?");

document.addEventListener("htmx:beforeRequest", (event) => {
  const replaced = event.detail.target.querySelectorAll(".diff textarea");
  if (!mayDiscard([...replaced])) event.preventDefault();
});

document.addEventListener("submit", (event) => {
  const { target, submitter } = event;
  if (!target.closest("#changes, #discussion")) return;
  const onOtherLines = [...document.querySelectorAll("form.thread textarea")].filter((area) => area.form !== target);
  if (!mayDiscard(onOtherLines)) return event.preventDefault();
  const isResolving = submitter?.formNoValidate;
  for (const area of lasting()) {
    if (area.value !== area.defaultValue && (area.form !== target || isResolving)) sessionStorage.setItem(typedIn(area), area.value);
  }
});

for (const area of lasting()) {
  area.value = sessionStorage.getItem(typedIn(area)) ?? area.value;
  sessionStorage.removeItem(typedIn(area));
}

document.addEventListener("htmx:afterSwap", offerTabStops);
offerTabStops();
