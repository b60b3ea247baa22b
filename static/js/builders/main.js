// The builder: a second view of the open document. The text stays the only truth, so saving, undo and checks are shared.

import { element, setup } from "../code/page.js";
import { draft, editor, on, textOf } from "../editor/documents.js";
import { keep } from "../editor/kept_text.js";
import { action, dismissible } from "../editor/notices.js";
import { boardOf, change, hasEdits, isMoving, isOwnEdit, reread, settle } from "./changes.js";
import { textLink } from "./controls.js";
import { h, morph } from "./dom.js";

const language = await import(`./${setup.builder.name}.js`);
const shows = new RegExp(setup.builder.documents, "i");
const [root, body, message] = ["builder", "builder-body", "builder-message"].map(element);
const PREFERENCE = "countersign/view";
let wanted = new URLSearchParams(location.search).get("view") ?? remembered();
let drawn = null;
let saysWaiting = false;
let focusedBefore = null;

function remembered(view) {
  try {
    return view ? localStorage.setItem(PREFERENCE, view) : localStorage.getItem(PREFERENCE);
  } catch {
    return null; // Without storage, the editor starts with the text.
  }
}

function say(tone, ...parts) {
  saysWaiting = false;
  message.className = tone && `callout callout-${tone}`;
  message.replaceChildren(...parts.filter(Boolean));
}

// While parts are being moved, what is drawn has the old addresses, so an edit to it could only be refused.
function lockWhileMoving() {
  const isLocked = isMoving(boardOf());
  if (isLocked === body.inert) return;
  if (isLocked) focusedBefore = document.activeElement;
  body.inert = isLocked;
  if (!isLocked && document.activeElement === document.body) focusedBefore.focus({ preventScroll: true });
}

function draw(overwrites) {
  const board = boardOf();
  if (root.hidden) return;
  lockWhileMoving();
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
  if ((await settle()) !== "made") return;
  const { session } = boardOf().held;
  session.getUndoManager()[direction](session);
}

function sayWaiting({ waiting, board }) {
  const safety = keep(board.held.path) ? "Your edit is kept in this browser, and" : "Keep this page open: your edit";
  say("warning", `${waiting} `, hasEdits() ? `${safety} is made as soon as it can be.` : "The builder goes on as soon as it can.");
  saysWaiting = true;
}

function explain({ refusal, edit, board, ...job }) {
  if (root.hidden) return dismissible("builder", "warning", `An edit to ${board.held.path} in the builder was not made. ${refusal.message}`);
  const accept = [...(refusal.accept ?? []), refusal.consequence];
  const goAhead = action("Go ahead", () => change(edit, { ...job, board, accept, isTyped: false, isSent: false, overwrites: true }));
  const text = h("span", null, h("strong", null, "Not changed. "), refusal.message);
  say("warning", text, refusal.line && textLink(refusal.line), refusal.consequence && goAhead);
}

function confirmDone({ says, edit }) {
  if (says) say("plain", h("span", null, says), action("Undo", () => travel("undo").then(() => body.focus())));
  else if (edit || saysWaiting) say("");
}

on("building", lockWhileMoving);
on("built", (job) => {
  const { board, refusal, waiting } = job;
  if (board !== boardOf() && !refusal && !waiting) return;
  if (waiting) sayWaiting(job);
  else if (refusal) explain(job);
  else if (job.isDone && !job.followsRefusal) confirmDone(job);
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
  if ((await settle()) === "refused") return;
  remembered((wanted = target.value));
  show();
});
// A box that was refused, or that holds no number, shows the document's value again once it is left.
body.addEventListener("focusout", ({ target }) => {
  setTimeout(() => (target.matches(":invalid") || (!hasEdits() && message.matches(".callout-warning"))) && draw());
});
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
