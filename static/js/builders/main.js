// The builder: a second view of the open document. The text stays the only truth, so saving, undo and checks are shared.

import { element, setup } from "../code/page.js";
import { draft, editor, on, textOf } from "../editor/documents.js";
import { action } from "../editor/notices.js";
import { boardOf, change, hasEdits, isOwnEdit, reread, settle } from "./changes.js";
import { textLink } from "./controls.js";
import { h, morph } from "./dom.js";

const language = await import(`./${setup.builder.name}.js`);
const shows = new RegExp(setup.builder.documents, "i");
const [root, body, message] = ["builder", "builder-body", "builder-message"].map(element);
const PREFERENCE = "countersign/view";
let wanted = new URLSearchParams(location.search).get("view") ?? remembered();
let drawn = null;

function remembered(view) {
  try {
    return view ? localStorage.setItem(PREFERENCE, view) : localStorage.getItem(PREFERENCE);
  } catch {
    return null; // Without storage, the editor starts with the text.
  }
}

function say(tone, ...parts) {
  message.className = tone && `callout callout-${tone}`;
  message.replaceChildren(...parts.filter(Boolean));
}

function draw(overwrites) {
  const board = boardOf();
  if (root.hidden) return;
  const unshown = () => h("p.empty", null, board.fault ? [board.fault.message, " ", textLink(board.fault.line ?? 1)] : "Reading…");
  if (drawn?.board !== board) body.replaceChildren();
  morph(body, [board.view ? language.draw(board.view) : unshown()].flat(Infinity).filter(Boolean), overwrites);
  for (const holder of body.querySelectorAll(".values, .condition-box")) holder.sync(holder, overwrites);
  const { opened, page } = board.place;
  if (drawn?.board !== board || drawn.opened !== opened || drawn.page !== page) body.scrollTop = 0;
  drawn = { board, opened, page };
  const history = board.held.session.getUndoManager();
  if (!setup.readOnly) [element("builder-undo").disabled, element("builder-redo").disabled] = [!history.canUndo(), !history.canRedo()];
}

function focusOn(selector) {
  const target = body.querySelector(selector) ?? body;
  target.focus();
  if (target.matches(".obligation input")) target.select();
}

// Opens the record or the route that holds a line, and gives the selector of the nearest field.
const revealing = (line) => (view) => {
  const index = language.items(view).findLastIndex((item) => item.place[0] <= line);
  boardOf().place.opened = index < 0 ? null : index;
  draw(true);
  const nearest = [...body.querySelectorAll("[data-line]")].map((part) => Number(part.dataset.line)).filter((one) => one <= line);
  return `[data-line="${Math.max(...nearest)}"] :is(input, textarea, select, a)`;
};

function show(line) {
  const isOffered = Boolean(draft.current) && shows.test(draft.current);
  root.hidden = !(isOffered && wanted === "builder");
  element("document-views").hidden = !isOffered;
  element("editor-text").hidden = !root.hidden;
  for (const button of element("document-views").children) button.ariaPressed = String(root.hidden === (button.value === "text"));
  const url = new URL(location);
  if (root.hidden) url.searchParams.delete("view");
  else url.searchParams.set("view", "builder");
  history.replaceState(null, "", url);
  say("");
  if (root.hidden) return editor.resize(true);
  const board = boardOf();
  // What was drawn from an older text must not be edited.
  if (board.text !== textOf(draft.current)) Object.assign(board, { view: null, fault: null });
  draw(true);
  reread(board, line ? revealing(line) : null);
}

async function travel(direction) {
  if (!(await settle())) return;
  const { session } = boardOf().held;
  session.getUndoManager()[direction](session);
}

function explain({ refusal, edit, board, ...job }) {
  const accept = [...(refusal.accept ?? []), refusal.consequence];
  const goAhead = action("Go ahead", () => change(edit, { ...job, board, accept, isTyped: false, isSent: false, overwrites: true }));
  const text = h("span", null, h("strong", null, "Not changed. "), refusal.message);
  say("warning", text, refusal.line && textLink(refusal.line), refusal.consequence && goAhead);
}

on("built", (job) => {
  const { board, refusal, waiting } = job;
  if (board !== boardOf() && !refusal && !waiting) return;
  if (waiting) say("warning", `${waiting} Keep this page open: ${job.edit ? "your edit is made" : "it goes on"} as soon as it can.`);
  else if (refusal) explain(job);
  else if (job.isDone && job.says) say("plain", h("span", null, job.says), action("Undo", () => travel("undo").then(() => body.focus())));
  else if (job.isDone && (job.edit || message.textContent.includes("Keep this page open"))) say("");
  const focus = job.isDone && !root.hidden ? job.done?.(board.saved) : job.focus;
  draw(job.overwrites || (job.moves && job.isDone));
  if (focus) focusOn(focus);
  // A problem below the last visible box would go unseen.
  else if (job.isTyped) body.querySelector(":is(.field-body, .test):focus-within > .field-problems")?.parentNode.scrollIntoView({ block: "nearest" });
});
on("opened", () => show(Number(new URLSearchParams(location.search).get("line"))));
on("edited", (path) => {
  if (isOwnEdit() || path !== draft.current || root.hidden) return;
  say("");
  queueMicrotask(() => reread(boardOf(path)));
});
on("learned", () => draw());

element("document-views").addEventListener("click", async ({ target }) => {
  if (!target.matches("button")) return;
  await settle();
  remembered((wanted = target.value));
  show();
});
// A box that was refused shows the document's value again once it is left.
body.addEventListener("focusout", () => setTimeout(() => hasEdits() || (message.matches(".callout-warning") && draw())));
// After a removal, the next row's button may stand under the pointer before the second click of two.
body.addEventListener("click", (event) => event.detail > 1 && event.target.closest("[aria-label^=Remove]") && event.stopPropagation(), true);
root.addEventListener("click", ({ target }) => target.closest("[data-view]") && (wanted = "text"));
if (!setup.readOnly) {
  for (const direction of ["undo", "redo"]) element(`builder-${direction}`).addEventListener("click", () => travel(direction));
  document.addEventListener("keydown", (event) => {
    const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    const isOurs = !root.hidden && (event.target === document.body || event.target.closest(".pane-text")) && !event.target.matches("[type=search]");
    if (!isOurs || (key !== "z" && key !== "y")) return;
    event.preventDefault();
    travel(key === "y" || event.shiftKey ? "redo" : "undo");
  });
}
