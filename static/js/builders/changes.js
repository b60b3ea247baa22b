// Sends a builder's edits to the server, one at a time, and puts the text that comes back into the document.

import { setup } from "../code/page.js";
import { call } from "../code/server.js";
import { announce, draft, edits, replaceText, textOf } from "../editor/documents.js";

const TYPING_PAUSE_MS = 200;
const RETRY_MS = 3000;
const OUTDATED = "The document changed meanwhile, so that edit was not made.";
const boards = new WeakMap();
const queue = [];
let running = null;
let timer = null;
let isWriting = false;

// What the builder holds for a document. `saved` is the view of `text`, and `view` is ahead of it by what is being
// typed. `shape` counts the times that parts may have moved, so that an edit to an older view never lands elsewhere.
export function boardOf(path = draft.current) {
  const held = draft.held.get(path);
  if (held && !boards.has(held)) boards.set(held, { held, shape: 0, text: null, view: null, place: {}, accepted: {} });
  return boards.get(held);
}

export const hasEdits = () => queue.some((job) => job.edit);
export const isOwnEdit = () => isWriting;
const keyOf = (job) => JSON.stringify(job.edit?.at);

// `options.moves` says that addresses change. `options.done` gets the new view, and may return what to focus.
export function change(edit, options = {}) {
  const board = options.board ?? boardOf();
  const job = { moves: edit && edit.op !== "change", shape: board.viewShape, ...options, board, edit: structuredClone(edit) };
  // A second click would land on whatever the first one moves into its place.
  if (job.moves && queue.some((other) => other.moves)) return announce("built", { board });
  const last = queue.at(-1);
  if (last && !last.isSent && !last.moves && !job.moves && last.board === board && keyOf(last) === keyOf(job)) queue.pop();
  queue.push(job);
  announce("building");
  clearTimeout(timer);
  if (job.isTyped) timer = setTimeout(settle, TYPING_PAUSE_MS);
  else settle();
}

export const type = (at, value) => change({ op: "change", at, value }, { isTyped: true });

export function reread(board, done) {
  change(null, { board, done, overwrites: true });
}

// Resolves to whether every edit has been answered.
export function settle() {
  clearTimeout(timer);
  running ??= work().finally(() => (running = null));
  return running.then((isDone) => (isDone && queue.length ? settle() : isDone));
}

async function work() {
  while (queue.length) {
    const job = Object.assign(queue[0], { isSent: true });
    const outcome = await send(job).catch((error) => ({ refusal: { message: error.message }, cause: error.cause }));
    if (["connection", "sign-in"].includes(outcome.cause)) {
      job.isSent = false;
      timer = setTimeout(settle, RETRY_MS);
      announce("built", { ...job, waiting: outcome.refusal.message });
      return false;
    }
    queue.shift();
    const { board } = job;
    if (outcome.refusal && !job.edit) Object.assign(board, { fault: outcome.refusal, saved: null, text: outcome.text });
    if (!queue.some((other) => other.board === board && other.edit)) {
      Object.assign(board, { view: structuredClone(board.saved), viewShape: board.shape });
    }
    announce("built", { ...job, refusal: job.edit && outcome.refusal, isDone: !outcome.refusal && !outcome.isOutdated });
  }
  return true;
}

async function send(job) {
  const { board, edit } = job;
  const [path, text] = [board.held.path, board.held.session.getValue()];
  const outdated = edit ? { refusal: { message: OUTDATED } } : { isOutdated: true };
  if (draft.held.get(path) !== board.held || (edit && (job.shape !== board.shape || text !== board.text))) return outdated;
  const accept = job.accept ?? (job.moves ? [] : (board.accepted[keyOf(job)] ?? []));
  const reply = await call(setup.urls.build, { path, edits: { ...edits(), [path]: text }, changes: edit ? [edit] : [], accept });
  if (board.held.path !== path || !draft.held.has(path) || textOf(path) !== text) return outdated;
  if (reply.refusal) return { text, refusal: { ...reply.refusal, accept } };
  if (reply.text !== text) {
    isWriting = true;
    // What is typed into one field is one step of undo.
    replaceText(path, reply.text, Boolean(job.isTyped) && board.lastTyped === keyOf(job));
    isWriting = false;
    board.lastTyped = job.isTyped ? keyOf(job) : null;
  }
  const hasMoved = job.moves || text !== board.text;
  if (hasMoved) Object.assign(board, { shape: board.shape + 1, lastTyped: null, accepted: {} });
  else if (edit) board.accepted = { [keyOf(job)]: accept };
  Object.assign(board, { text: textOf(path), saved: reply.view, fault: null });
  return {};
}
