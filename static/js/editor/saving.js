// Saves when typing pauses, and keeps trying while the server is away or the sign-in has run out.

import { hasEdits, settle } from "../builders/changes.js";
import { element, setup } from "../code/page.js";
import { call } from "../code/server.js";
import { announce, draft, isUnsaved, list, on, replaceText, textOf, unsavedPaths } from "./documents.js";
import { keep } from "./kept_text.js";
import { action, ask, clearNotice, linkAction, notice } from "./notices.js";

// Each save is an event in the audit trail, so it waits for a real pause.
const PAUSE_MS = 4000;
let timer = null;
let queue = Promise.resolve();
let isKeptHere = true;
let isStuck = false;

// Changes to the draft run one after another: a second one sent early would conflict with the first.
export function inTurn(work) {
  const done = queue.then(work);
  queue = done.catch(() => {});
  return done;
}

// A builder's edit is not in the text until the server has answered it.
const hasUnsaved = () => hasEdits() || unsavedPaths().length > 0;

function showState() {
  element("save-state").textContent = !hasUnsaved() ? "All saved" : isStuck ? "Not saved" : "Editing…";
  element("save-state").classList.toggle("unsaved", hasUnsaved() && isStuck);
}

function saveSoon() {
  clearTimeout(timer);
  timer = setTimeout(() => saveAll(), PAUSE_MS);
}

async function settleConflict(held, theirs) {
  element("conflict-path").textContent = held.path;
  element("conflict-diff").innerHTML = theirs.diff; // Rendered and escaped by the server.
  const choice = await ask(element("conflict-dialog"));
  if (!choice) return false;
  held.digest = theirs.digest;
  if (choice === "mine") return saveDocument(held, true);
  replaceText(held.path, theirs.text); // Undo brings the author's text back.
  return accept(held, textOf(held.path), theirs.digest);
}

function accept(held, savedText, digest) {
  Object.assign(held, { savedText, digest, sent: undefined });
  keep(held.path);
  clearNotice(`conflict ${held.path}`);
  announce("saved", held.path);
  return true;
}

async function saveDocument(held, mayAsk) {
  const { path, sent: unanswered } = held;
  // A save that got no answer may have been stored. Sending it again first tells that from someone else's change.
  const text = unanswered ?? textOf(path);
  held.sent = text;
  keep(path);
  try {
    const reply = await call(setup.urls.save, { path, text, based_on: held.digest });
    accept(held, text, reply.digest);
    list(reply.paths);
  } catch (error) {
    if (error.cause === "sign-in") held.sent = unanswered;
    if (error.cause !== "refusal") throw error;
    held.sent = undefined;
    if (text !== textOf(path)) return saveDocument(held, mayAsk);
    if (!error.reply?.theirs) throw error;
    // A dialog must not open under the hands of someone who is typing.
    const compare = action("Compare", () => saveAll({ mayAsk: true }));
    notice(`conflict ${path}`, "warning", `${error.message} Your text is still here.`, compare);
    return mayAsk && settleConflict(held, error.reply.theirs);
  }
  return unanswered === undefined || text === textOf(path) || saveDocument(held, mayAsk);
}

function explain(error) {
  const safety = isKeptHere ? "Your text is kept in this browser" : "Keep this page open: your text is only here";
  const href = element("editor-notices").dataset.signIn;
  if (error.cause === "refusal") return notice("saving", "error", `${error.message} ${safety}.`);
  const signIn = error.cause === "sign-in" ? [linkAction("Sign in", { href, target: "_blank" })] : [];
  notice("saving", "warning", `${error.message} ${safety}, and is saved as soon as it can be.`, ...signIn);
  saveSoon();
}

// Resolves to whether the server now has everything.
export function saveAll({ mayAsk = false } = {}) {
  clearTimeout(timer);
  return inTurn(async () => {
    const built = hasEdits() ? await settle() : "made";
    let failure = null;
    isStuck = built === "waiting";
    for (const held of [...draft.held.values()]) {
      if (!isUnsaved(held.path)) clearNotice(`conflict ${held.path}`);
      else if ((await saveDocument(held, mayAsk).catch((error) => (failure = error))) !== true) isStuck = true;
    }
    if (failure) explain(failure);
    else clearNotice("saving");
    showState();
    return !isStuck && built === "made";
  });
}

// Leaving by a link saves first, so that the review page never shows older text than the editor did.
async function saveBeforeLeaving(event) {
  const link = event.target.closest("a[href]:not([data-document], [target], [href^='#'], [href^='blob:'])");
  if (!link || event.metaKey || event.ctrlKey || !hasUnsaved()) return;
  event.preventDefault();
  if (await saveAll({ mayAsk: true })) link.click();
}

export function startSaving() {
  on("edited", (path) => {
    isKeptHere = keep(path);
    showState();
    saveSoon();
  });
  on("rearranged", showState);
  on("saved", showState);
  for (const name of ["building", "built"]) {
    on(name, ({ board }) => {
      keep(board.held.path);
      showState();
    });
  }
  showState();
  element("save").addEventListener("click", () => saveAll({ mayAsk: true }));
  document.addEventListener("click", saveBeforeLeaving);
  document.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.key !== "s") return;
    event.preventDefault();
    saveAll({ mayAsk: true });
  });
  document.addEventListener("visibilitychange", () => saveAll());
  addEventListener("online", () => saveAll());
  addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
}
