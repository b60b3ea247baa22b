// The editor page. Each opened document keeps its own Ace session, so unsaved text and undo
// history survive moving between documents. Nothing is stored until the author saves.

const setup = JSON.parse(document.getElementById("editor-setup").textContent);
const element = (id) => document.getElementById(id);
const CHECK_DELAY_MS = 350;
const LISTED_DOCUMENTS = 500;
const LISTED_PROBLEMS = 200;
const MODES = { yaml: "yaml", yml: "yaml", json: "json" };

const opened = new Map(); // path -> {session, savedText, digest}
let paths = setup.paths;
let problems = [];
let current = null;
let wanted = null;
let checkTimer = null;
let latestCheck = 0;
let saving = Promise.resolve(true);

ace.config.set("useStrictCSP", true);
const editor = ace.edit("editor-text", {
  theme: { cssClass: "ace-countersign" },
  readOnly: true,
  showPrintMargin: false,
  fontSize: 13,
  enableKeyboardAccessibility: true,
  textInputAriaLabel: "Document text",
});
editor.renderer.setScrollMargin(8, 8);

class Refused extends Error {
  constructor(reply) {
    super(reply.message);
    this.reply = reply;
  }
}

async function call(url, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-CSRFToken": setup.csrfToken },
    body: JSON.stringify(body),
  };
  const response = await fetch(url, options).catch(() => {
    throw new Refused({ message: "The server cannot be reached. Your text is still here." });
  });
  if (response.redirected) {
    throw new Refused({ message: "You are signed out. Sign in from another tab and try again." });
  }
  const reply = await response.json().catch(() => ({
    message: `The server answered ${response.status}. Your text is still here.`,
  }));
  if (!response.ok) throw new Refused(reply);
  return reply;
}

function make(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text ?? "" });
}

function showFailure(error) {
  element("editor-failure").textContent = error?.message ?? "";
  element("editor-failure").hidden = !error;
}

const isUnsaved = (path) => {
  const held = opened.get(path);
  return Boolean(held) && held.session.getValue() !== held.savedText;
};
const unsavedPaths = () => [...opened.keys()].filter(isUnsaved);
const documentUrl = (path, line) =>
  `?${new URLSearchParams(line ? { document: path, line } : { document: path })}`;

function documentLink(className, path, line, column) {
  const link = make("a", className);
  link.href = documentUrl(path, line);
  Object.assign(link.dataset, { document: path, line: line ?? "", column: column ?? "" });
  return link;
}

function drawTree() {
  const filter = element("document-filter").value.toLowerCase();
  const matching = paths.filter((path) => path.toLowerCase().includes(filter));
  const folderOf = (path) => path.slice(0, path.lastIndexOf("/") + 1);
  matching.sort((a, b) => folderOf(a).localeCompare(folderOf(b)) || a.localeCompare(b));
  const rows = [];
  let folder = "";
  for (const path of matching.slice(0, LISTED_DOCUMENTS)) {
    if (folderOf(path) !== folder) {
      folder = folderOf(path);
      rows.push(make("li", "tree-folder", folder));
    }
    const link = documentLink(folder ? "tree-document nested" : "tree-document", path);
    link.title = path;
    link.append(make("span", "tree-name", path.slice(folder.length)));
    if (path === current) link.setAttribute("aria-current", "true");
    if (isUnsaved(path)) link.append(make("span", "tree-unsaved", "edited"));
    const count = problems.filter((problem) => problem.document === path).length;
    if (count) link.append(make("span", "tree-problems", count));
    rows.push(make("li", ""));
    rows.at(-1).append(link);
  }
  if (matching.length > LISTED_DOCUMENTS) {
    rows.push(make("li", "tree-folder", `${matching.length - LISTED_DOCUMENTS} more: use the filter`));
  }
  element("document-tree").replaceChildren(...rows);
  if (!setup.readOnly) {
    const unsaved = unsavedPaths().length;
    element("save-state").textContent = unsaved ? `${unsaved} unsaved` : "All saved";
    element("save-state").classList.toggle("unsaved", unsaved > 0);
    for (const id of ["rename-document", "delete-document"]) element(id).disabled = !current;
  }
}

function markProblems(path, held) {
  const own = problems.filter((problem) => problem.document === path);
  held.session.setAnnotations(
    own.map((p) => ({ row: p.line - 1, column: p.column - 1, text: p.message, type: p.severity })),
  );
  for (const marker of held.markers) held.session.removeMarker(marker);
  held.markers = own.map((p) => {
    const row = new ace.Range(p.line - 1, 0, p.line - 1, 1);
    return held.session.addMarker(row, `problem-line ${p.severity}`, "fullLine");
  });
}

function drawProblems() {
  const rows = problems.slice(0, LISTED_PROBLEMS).map((problem) => {
    const known = paths.includes(problem.document);
    const entry = known
      ? documentLink("problem", problem.document, problem.line, problem.column)
      : make("div", "problem");
    entry.append(
      make("span", `problem-severity ${problem.severity}`, problem.severity),
      make("span", "problem-message", problem.message),
    );
    if (known) {
      entry.append(make("span", "problem-place", `${problem.document}:${problem.line}:${problem.column}`));
    }
    const row = make("li", "");
    row.append(entry);
    return row;
  });
  element("problem-list").replaceChildren(...rows);
  element("problem-count").textContent = problems.length
    ? `${problems.length} problem${problems.length === 1 ? "" : "s"}`
    : "No problems";
  element("problem-count").className = problems.length ? "has-problems" : "no-problems";
  opened.forEach((held, path) => markProblems(path, held));
  drawTree();
}

async function check() {
  clearTimeout(checkTimer);
  const turn = ++latestCheck;
  const edits = Object.fromEntries(unsavedPaths().map((p) => [p, opened.get(p).session.getValue()]));
  try {
    const reply = await call(setup.urls.check, { edits, request: element("trial-request").value });
    if (turn !== latestCheck) return;
    problems = reply.problems;
    element("trial-answer").innerHTML = reply.answer; // Rendered and escaped by the server.
    drawProblems();
  } catch (error) {
    if (turn !== latestCheck) return;
    // An answer about older text must not pass for an answer about this text.
    element("trial-answer").replaceChildren(make("p", "hint", error.message));
    element("problem-count").textContent = "Not checked";
    element("problem-count").className = "";
  }
}

function checkSoon() {
  clearTimeout(checkTimer);
  checkTimer = setTimeout(check, CHECK_DELAY_MS);
}

const modeOf = (path) => `ace/mode/${MODES[path.split(".").pop()] ?? "text"}`;

function hold(path, text, digest) {
  const session = new ace.EditSession(text);
  session.setUndoManager(new ace.UndoManager());
  session.setOptions({ useWorker: false, tabSize: 2, useSoftTabs: true, mode: modeOf(path) });
  // Ace unifies mixed line endings, which must not count as an edit.
  const held = { session, savedText: session.getValue(), digest, markers: [] };
  session.on("change", () => {
    drawTree();
    checkSoon();
  });
  opened.set(path, held);
  markProblems(path, held);
}

async function open(path, line, column) {
  wanted = path;
  if (path && !opened.has(path)) {
    try {
      const stored = await call(setup.urls.document + documentUrl(path));
      if (!opened.has(path)) hold(path, stored.text, stored.digest);
    } catch (error) {
      return showFailure(error);
    }
  }
  if (wanted !== path) return;
  current = path;
  editor.setSession(path ? opened.get(path).session : new ace.EditSession(""));
  editor.setReadOnly(setup.readOnly || !path);
  element("document-name").textContent = path ?? "No documents yet. Add one to begin.";
  history.replaceState(null, "", path ? documentUrl(path, line) : location.pathname);
  if (line) {
    editor.resize(true);
    editor.gotoLine(Number(line), Number(column || 1) - 1, false);
    editor.scrollToLine(Number(line) - 1, true, false);
    editor.focus();
  }
  drawTree();
}

// Resolves to the value of the button that closed the dialog, or "" for Escape.
function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true });
  });
}

async function settleConflict(path, theirs) {
  const held = opened.get(path);
  element("conflict-path").textContent = path;
  element("conflict-diff").innerHTML = theirs.diff; // Rendered and escaped by the server.
  const choice = await ask(element("conflict-dialog"));
  if (choice === "mine") {
    held.digest = theirs.digest;
    return saveDocument(path);
  }
  if (choice === "theirs") {
    held.session.getDocument().setValue(theirs.text); // Undo brings the author's text back.
    Object.assign(held, { savedText: held.session.getValue(), digest: theirs.digest });
  }
  return false;
}

async function saveDocument(path) {
  const held = opened.get(path);
  const text = held.session.getValue();
  try {
    const reply = await call(setup.urls.save, { path, text, based_on: held.digest });
    Object.assign(held, { savedText: text, digest: reply.digest });
    paths = reply.paths;
    return true;
  } catch (error) {
    if (error.reply?.theirs) return settleConflict(path, error.reply.theirs);
    showFailure(error);
    return false;
  }
}

// Saves run one after another: a second one sent early would conflict with the first.
function saveAll() {
  saving = saving.then(async () => {
    showFailure(null);
    let saved = true;
    for (const path of unsavedPaths()) saved = (await saveDocument(path)) && saved;
    drawTree();
    return saved;
  });
  return saving;
}

// Asks for a path until the server accepts it or the author gives up.
async function askForPath(title, path, use) {
  element("path-title").textContent = title;
  element("path-input").value = path;
  element("path-failure").textContent = "";
  while ((await ask(element("path-dialog"))) === "confirm") {
    try {
      await use(element("path-input").value.trim());
      return check();
    } catch (error) {
      element("path-failure").textContent = error.message;
    }
  }
}

async function addDocument(path) {
  paths = (await call(setup.urls.add, { path })).paths;
  await open(path, 1);
}

async function renameDocument(path) {
  if (path === current) return;
  paths = (await call(setup.urls.rename, { path: current, new_path: path })).paths;
  opened.set(path, opened.get(current));
  opened.delete(current);
  opened.get(path).session.setMode(modeOf(path));
  await open(path);
}

async function deleteDocument() {
  element("delete-path").textContent = current;
  if ((await ask(element("delete-dialog"))) !== "confirm") return;
  try {
    const based_on = opened.get(current).digest;
    paths = (await call(setup.urls.delete, { path: current, based_on })).paths;
  } catch (error) {
    return showFailure(error);
  }
  opened.delete(current);
  await open(paths[0] ?? null);
  check();
}

document.addEventListener("click", (event) => {
  event.target.closest("[data-close]")?.closest("dialog").close();
  const link = event.target.closest("a[data-document]");
  if (!link || event.metaKey || event.ctrlKey) return;
  event.preventDefault();
  open(link.dataset.document, link.dataset.line, link.dataset.column).then(() => editor.focus());
});
element("document-filter").addEventListener("input", drawTree);
element("trial-request").addEventListener("input", checkSoon);

if (!setup.readOnly) {
  element("save").addEventListener("click", saveAll);
  element("add-document").addEventListener("click", () => askForPath("Add a document", "", addDocument));
  element("rename-document").addEventListener("click", () =>
    askForPath("Rename or move", current, renameDocument),
  );
  element("delete-document").addEventListener("click", deleteDocument);
  element("to-review").addEventListener("click", async (event) => {
    event.preventDefault();
    if (await saveAll()) location.assign(element("to-review").href);
  });
  document.addEventListener("keydown", (event) => {
    if ((event.ctrlKey || event.metaKey) && event.key === "s") {
      event.preventDefault();
      saveAll();
    }
  });
  window.addEventListener("beforeunload", (event) => {
    if (unsavedPaths().length) event.preventDefault();
  });
}

await open(setup.document, setup.line);
check();
