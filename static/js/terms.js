// Shows the glossary's meaning of a term while the pointer or the focus is on it. Enter opens its page of the manual.

const GAP = 6;
const card = Object.assign(document.createElement("aside"), { className: "meaning", hidden: true, ariaLabel: "Glossary" });
let leaving;

function show(term) {
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  card.replaceChildren(
    element("strong", { textContent: term.dataset.term }),
    element("p", { textContent: term.getAttribute("aria-description") }),
    element("a", { textContent: "Read more in the manual", href: term.dataset.url, tabIndex: -1 }),
  );
  document.body.append(card);
  card.hidden = false;
  const { left, top, bottom } = term.getBoundingClientRect();
  const fitsBelow = bottom + GAP + card.offsetHeight < innerHeight;
  card.style.left = `${Math.max(GAP, Math.min(left, document.body.clientWidth - card.offsetWidth - GAP))}px`;
  card.style.top = `${scrollY + (fitsBelow ? bottom + GAP : top - GAP - card.offsetHeight)}px`;
}

for (const type of ["mouseover", "focusin"]) {
  document.addEventListener(type, ({ target }) => {
    clearTimeout(leaving);
    const term = target.closest("dfn[data-term]");
    if (term) show(term);
    // The delay lets the pointer cross the gap to the card's link.
    else if (!card.contains(target)) leaving = setTimeout(() => (card.hidden = true), 150);
  });
}

document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Escape") card.hidden = true;
  if (key === "Enter" && target.dataset.term) location.assign(target.dataset.url);
});
