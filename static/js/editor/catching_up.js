// Brings in what was saved elsewhere, such as a test from the playground, before editing old text makes a conflict.

import { hasEdits } from "../builders/changes.js";
import { setup } from "../code/page.js";
import { call } from "../code/server.js";
import { announce, documentUrl, draft, isUnsaved, list, on, replaceText, textOf } from "./documents.js";
import { keep } from "./kept_text.js";
import { inTurn } from "./saving.js";

async function catchUp() {
  const path = draft.current;
  const held = draft.held.get(path);
  const stored = held && (await call(`${setup.urls.document}${documentUrl(path)}&paths`).catch(() => null));
  if (!stored) return;
  if (stored.digest !== held.digest && !isUnsaved(path) && !hasEdits()) {
    replaceText(path, stored.text);
    Object.assign(held, { savedText: textOf(path), digest: stored.digest });
    keep(path);
    announce("saved", path);
  }
  list(stored.paths);
}

export function startCatchingUp() {
  const seen = new Set();
  addEventListener("focus", () => inTurn(catchUp));
  on("opened", (path) => (seen.has(path) ? inTurn(catchUp) : seen.add(path)));
}
