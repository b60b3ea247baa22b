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
// `kinds` has the type of each list's values, which a list that is emptied no longer shows.
export function boardOf(path = draft.current) {
  const held = draft.held.get(path);
  if (held && !boards.has(held)) boards.set(held, { held, shape: 0, text: null, view: null, place: {}, accepted: {}, kinds: {} });
  return boards.get(held);
}

export const hasEdits = () => queue.some((job) => job.edit);
export const isMoving = (board) => queue.some((job) => job.board === board && job.moves);
export const isOwnEdit = () => isWriting;
const keyOf = (job) => JSON.stringify(job.edit?.at);
const acceptedFor = (job) => job.accept ?? (job.moves ? [] : (job.board.accepted[keyOf(job)] ?? []));

// The unanswered edits to a document's present text, in a form that can be stored and given to `resume`.
export function waitingEdits(path) {
  const board = boardOf(path);
  const jobs = queue.filter((job) => job.board === board && job.edit && job.shape === board.shape && board.text === textOf(path));
  return jobs.map((job) => ({ edit: job.edit, moves: job.moves, accept: acceptedFor(job) }));
}

export function resume(path, waiting) {
  const board = Object.assign(boardOf(path), { text: textOf(path) });
  queue.push(...waiting.map((job) => ({ ...job, board, shape: board.shape })));
  announce("building", { board });
  settle();
}

// For an edit that is begun now and finished later. Gives a test of whether its address still holds, which says so if not.
export function beginEdit() {
  const board = boardOf();
  const { viewShape } = board;
  return () => {
    const holds = boardOf() === board && board.viewShape === viewShape;
    if (!holds) announce("built", { board, refusal: { message: OUTDATED } });
    return holds;
  };
}

// `options.moves` says that addresses change. `options.done` gets the new view, and may return what to focus.
export function change(edit, options = {}) {
  const board = options.board ?? boardOf();
  const job = { moves: edit && edit.op !== "change", shape: board.viewShape, ...options, board, edit: structuredClone(edit) };
  // A second click would land on whatever the first one moves into its place.
  if (job.moves && isMoving(board)) return announce("built", { board });
  const last = queue.at(-1);
  if (last && !last.isSent && !last.moves && !job.moves && last.board === board && keyOf(last) === keyOf(job)) queue.pop();
  queue.push(job);
  announce("building", { board });
  clearTimeout(timer);
  if (job.isTyped) timer = setTimeout(settle, TYPING_PAUSE_MS);
  else settle();
}

export const type = (at, value) => change({ op: "change", at, value }, { isTyped: true });

// For a change that adds or swaps boxes. The view already holds it, and is drawn without waiting for the server.
export function reshape(at, value, focus) {
  change({ op: "change", at, value });
  announce("built", { board: boardOf(), focus, overwrites: true });
}

export function reread(board, done) {
  change(null, { board, done, overwrites: true });
}

// Resolves to "made", to "refused" if an edit was, or to "waiting" while the server is away.
export function settle() {
  clearTimeout(timer);
  running ??= work().finally(() => (running = null));
  return running.then((result) => (result !== "waiting" && queue.length ? settle() : result));
}

async function work() {
  // Edits to other parts that were already on their way must not hide a refusal.
  const refused = new Set();
  while (queue.length) {
    const job = Object.assign(queue[0], { isSent: true });
    const outcome = await send(job).catch((error) => ({ refusal: { message: error.message }, cause: error.cause }));
    if (["connection", "sign-in"].includes(outcome.cause)) {
      job.isSent = false;
      timer = setTimeout(settle, RETRY_MS);
      announce("built", { ...job, waiting: outcome.refusal.message });
      return "waiting";
    }
    queue.shift();
    const { board } = job;
    if (job.edit) refused[outcome.refusal ? "add" : "delete"](keyOf(job));
    if (outcome.refusal && !job.edit) Object.assign(board, { fault: outcome.refusal, saved: null, text: outcome.text });
    if (!queue.some((other) => other.board === board && other.edit)) {
      Object.assign(board, { view: structuredClone(board.saved), viewShape: board.shape });
    }
    const isDone = !outcome.refusal && !outcome.isOutdated;
    announce("built", { ...job, refusal: job.edit && outcome.refusal, isDone, followsRefusal: refused.size > 0 });
  }
  return refused.size ? "refused" : "made";
}

async function send(job) {
  const { board, edit } = job;
  const [path, text] = [board.held.path, board.held.session.getValue()];
  const outdated = edit ? { refusal: { message: OUTDATED } } : { isOutdated: true };
  if (draft.held.get(path) !== board.held || (edit && (job.shape !== board.shape || text !== board.text))) return outdated;
  const accept = acceptedFor(job);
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
  if (hasMoved) Object.assign(board, { shape: board.shape + 1, lastTyped: null, accepted: {}, kinds: {} });
  else if (edit) board.accepted = { [keyOf(job)]: accept };
  Object.assign(board, { text: textOf(path), saved: reply.view, fault: null });
  return {};
}
