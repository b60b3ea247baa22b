// Every keystroke is copied to the browser's storage until the server has it, and is put back when the page returns.

import { setup } from "../code/page.js";
import { draft, hold, isUnsaved, list, load, replaceText, textOf } from "./documents.js";
import { action, clearNotice, linkAction, notice } from "./notices.js";

// Each tab writes under its own name, so that two of them never overwrite each other's copy.
const ownPrefix = `${setup.storageKey}${Math.random().toString(36).slice(2)}/`;

// Storage may be full or switched off. Says whether the text is safe from a reload.
export function keep(path) {
  try {
    const { digest, sent } = draft.held.get(path) ?? {};
    if (!isUnsaved(path) && sent === undefined) localStorage.removeItem(ownPrefix + path);
    else localStorage.setItem(ownPrefix + path, JSON.stringify({ path, text: textOf(path), digest, sent, at: Date.now() }));
    return true;
  } catch {
    return false;
  }
}

function keptCopies() {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(setup.storageKey));
    return keys.map((key) => ({ key, ...JSON.parse(localStorage[key]) })).sort((a, b) => b.at - a.at);
  } catch {
    return [];
  }
}

function offerDownload({ key, path, text }, why) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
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
    const { path, text, digest, sent } = copy;
    const isStored = draft.paths.includes(path);
    const held = isStored ? await load(path).catch(() => null) : null;
    if (held && text === held.savedText) localStorage.removeItem(copy.key);
    else if (setup.readOnly) offerDownload(copy, "This version can no longer take it.");
    else if (restored.includes(path)) offerDownload(copy, "It is from another tab, and older than what is shown.");
    else if (isStored && !held) offerDownload(copy, "The document could not be loaded.");
    else {
      // The digest that the text started from is kept, so that what others saved since is not overwritten.
      Object.assign(held ?? hold(path, "", digest), { digest, sent });
      replaceText(path, text);
      if (keep(path)) localStorage.removeItem(copy.key);
      restored.push(path);
    }
  }
  list(draft.paths);
  return restored;
}
