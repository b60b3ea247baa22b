// Builders describe their whole view each time. `morph` changes only what differs, so focus and clicks survive.

import { element } from "../code/page.js";

// Handlers, `value`, `checked` and `sync` are properties. All else is an attribute, left out when false or missing.
export function h(selector, properties, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  if (classes.length) made.className = classes.join(" ");
  made.append(...children.flat(Infinity).filter(Boolean));
  made.given = {};
  for (const [name, value] of Object.entries(properties ?? {})) {
    if (/^(on|value$|checked$|sync$)/.test(name)) made[name] = made.given[name] = value;
    else if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  return made;
}

export const icon = (name) => element("builder-icons").content.querySelector(`[data-icon="${name}"] svg`).cloneNode(true);

function update(old, fresh, overwrites) {
  if (old.nodeType === Node.TEXT_NODE) return old.data === fresh.data || (old.data = fresh.data);
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  // An element with `sync` looks after its own children.
  if (!fresh.sync) morph(old, [...fresh.childNodes], overwrites);
  const isTypedIn = old === document.activeElement && old.matches("input") && !overwrites;
  for (const name of Object.keys({ ...old.given, ...fresh.given })) {
    const value = fresh.given?.[name] ?? null;
    if (old[name] !== value && !(name === "value" && isTypedIn)) old[name] = value;
  }
  old.given = fresh.given;
}

// What is being typed stays as it is, unless `overwrites`.
export function morph(parent, children, overwrites) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""} ${node.classList?.[0] ?? ""}`;
  const spare = Map.groupBy([...parent.childNodes], keyOf);
  const wanted = children.map((fresh) => {
    const old = spare.get(keyOf(fresh))?.shift();
    if (old) update(old, fresh, overwrites);
    return old ?? fresh;
  });
  for (const unused of [...spare.values()].flat()) unused.remove();
  wanted.forEach((node, index) => parent.childNodes[index] === node || parent.insertBefore(node, parent.childNodes[index] ?? null));
}
