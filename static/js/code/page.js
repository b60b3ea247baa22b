// What the editor's and the playground's modules share: the server's setup, and short ways to build the page.

export const setup = JSON.parse(document.getElementById("code-setup").textContent);
export const element = (id) => document.getElementById(id);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Runs `work` once calls have paused. `work` is given a test of whether its result is still wanted.
export function debounced(delay, work) {
  let timer = null;
  let latest = 0;
  const after = (wait) => {
    clearTimeout(timer);
    const turn = ++latest;
    timer = setTimeout(() => work(() => turn === latest), wait);
  };
  return Object.assign(() => after(delay), { now: () => after(0) });
}
