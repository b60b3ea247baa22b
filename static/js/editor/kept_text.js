// Every keystroke is copied to the browser's storage until the server has it, and is put back when the page returns.
// A copy holds a document's text, and the builder's edits that were still to be made to that text.

import { resume, waitingEdits } from "../builders/changes.js";
import { setup } from "../code/page.js";
import { call } from "../code/server.js";
import { draft, hold, isUnsaved, list, load, replaceText, textOf } from "./documents.js";
import { action, clearNotice, linkAction, notice } from "./notices.js";

// Each tab writes under its own name, so that two of them never overwrite each other's copy.
const ownPrefix = `${setup.storageKey}${Math.random().toString(36).slice(2)}/`;

// Storage may be full or switched off. Says whether the text is safe from a reload.
export function keep(path) {
  try {
    const { digest, sent } = draft.held.get(path) ?? {};
    const waiting = draft.held.has(path) ? waitingEdits(path) : [];
    if (!isUnsaved(path) && !waiting.length) localStorage.removeItem(ownPrefix + path);
    else localStorage.setItem(ownPrefix + path, JSON.stringify({ path, text: textOf(path), digest, sent, waiting, at: Date.now() }));
    return true;
  } catch {
    return false;
  }
}

function keptCopies() {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(setup.storageKey));
    return keys.map((key) => ({ key, waiting: [], ...JSON.parse(localStorage[key]) })).sort((a, b) => b.at - a.at);
  } catch {
    return [];
  }
}

async function withItsEdits({ path, text, waiting }) {
  for (const { edit, accept } of waiting) {
    const reply = await call(setup.urls.build, { path, edits: { [path]: text }, changes: [edit], accept }).catch(() => null);
    text = reply?.text ?? text;
  }
  return text;
}

async function offerDownload(copy, why) {
  const { key, path } = copy;
  const href = URL.createObjectURL(new Blob([await withItsEdits(copy)], { type: "text/plain" }));
  const discard = action("Discard", () => {
    localStorage.removeItem(key);
    clearNotice(key);
  });
  const download = linkAction("Download", { href, download: path.split("/").pop() });
  notice(key, "warning", `This browser holds text for ${path} that was never saved. ${why}`, download, discard);
}

// Resolves to the paths whose text came back.
export async function restore() {
  const restored = [];
  for (const copy of keptCopies()) {
    const { path, text, digest, sent, waiting } = copy;
    const isStored = draft.paths.includes(path);
    const held = isStored ? await load(path).catch(() => null) : null;
    if (held && text === held.savedText && !waiting.length) localStorage.removeItem(copy.key);
    else if (setup.readOnly) offerDownload(copy, "This version can no longer take it.");
    else if (restored.includes(path)) offerDownload(copy, "It is from another tab, and older than what is shown.");
    else if (isStored && !held) offerDownload(copy, "The document could not be loaded.");
    else {
      // The digest that the text started from is kept, so that what others saved since is not overwritten.
      Object.assign(held ?? hold(path, "", digest), { digest, sent });
      replaceText(path, text);
      if (waiting.length) resume(path, waiting);
      if (keep(path)) localStorage.removeItem(copy.key);
      restored.push(path);
    }
  }
  list(draft.paths);
  return restored;
}
