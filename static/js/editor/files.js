// Adding, renaming and deleting documents.

import { element, setup } from "../code/page.js";
import { call } from "../code/server.js";
import { draft, list, move, on, open } from "./documents.js";
import { keep } from "./kept_text.js";
import { ask, clearNotice, showFailure } from "./notices.js";
import { inTurn } from "./saving.js";

// Asks for a path until the server accepts it or the author gives up.
async function askForPath(title, path, use) {
  element("path-title").textContent = title;
  element("path-input").value = path;
  element("path-failure").textContent = "";
  while ((await ask(element("path-dialog"))) === "confirm") {
    try {
      return await inTurn(() => use(element("path-input").value.trim()));
    } catch (error) {
      element("path-failure").textContent = error.message;
    }
  }
}

async function add(path) {
  list((await call(setup.urls.add, { path })).paths);
  await open(path, 1);
}

async function rename(newPath) {
  const path = draft.current;
  if (newPath === path) return;
  const { paths } = await call(setup.urls.rename, { path, new_path: newPath });
  move(path, newPath);
  [newPath, path].forEach(keep);
  list(paths);
  await open(newPath);
}

// It takes the held document, whose path a renaming that is ahead in the queue may change.
async function remove({ path, digest }) {
  const { paths } = await call(setup.urls.delete, { path, based_on: digest });
  const position = draft.paths.indexOf(path);
  draft.held.delete(path);
  keep(path);
  clearNotice(`conflict ${path}`);
  list(paths);
  await open(paths[position] ?? paths.at(-1) ?? null);
}

export function startFileActions() {
  const folder = () => draft.current?.slice(0, draft.current.lastIndexOf("/") + 1) ?? "";
  element("add-document").addEventListener("click", () => askForPath("Add a document", folder(), add));
  element("rename-document").addEventListener("click", () => askForPath("Rename or move", draft.current, rename));
  element("delete-document").addEventListener("click", async () => {
    const held = draft.held.get(draft.current);
    element("delete-path").textContent = held.path;
    if ((await ask(element("delete-dialog"))) === "confirm") inTurn(() => remove(held)).catch(showFailure);
  });
  const offerFor = (path) => ["rename-document", "delete-document"].forEach((id) => (element(id).disabled = !path));
  on("opened", offerFor);
  offerFor(null);
}
