// Completion from the server's vocabulary: groups of words, each saying where it applies.

import { setup } from "./page.js";
import { call } from "./server.js";

const CALLED = new Set(["function", "method"]);
// What belongs to this application comes before what belongs to the language.
const SCORES = { variable: 6, constant: 6, attribute: 4, claim: 4, key: 2, keyword: 1 };
let groups = [];
let isFirstAwaited = true;
// Opens the list that was asked for before the first vocabulary came.
let offerLate = null;

// While the text is broken the server knows less, so a vocabulary from before is kept.
export async function refreshVocabulary() {
  const reply = await call(setup.urls.vocabulary).catch(() => null);
  if (reply && (reply.current || !groups.length)) {
    groups = reply.groups.map((group) => ({
      ...group,
      under: new RegExp(group.under, "i"),
      documents: new RegExp(group.documents),
    }));
  }
  isFirstAwaited = false;
  offerLate?.();
  offerLate = null;
}

const groupsFor = (places, under, path) =>
  groups.filter((group) => places.includes(group.at) && group.under.test(under) && group.documents.test(path));

// What would be completed at a "key" or a "value" under these keys.
export const wordsUnder = (under, at, path) => groupsFor([at], under, path).flatMap((group) => Object.keys(group.words));

function cursorContext(editor) {
  const { session } = editor;
  const { row, column } = editor.getCursorPosition();
  const typed = session.getLine(row).slice(0, column).slice(-2000);
  // Ace reads lines lazily, and the state of one depends on all before it.
  for (let earlier = Math.min(session.bgTokenizer.currentLine, row); earlier < row; earlier++) session.getTokens(earlier);
  return { ...session.getMode().scan(typed, row ? session.getState(row - 1) : null), typed };
}

function entry(group, word, detail, inserted = word) {
  const common = { caption: word, meta: group.kind, docText: detail || undefined, score: SCORES[group.kind] ?? 3 };
  if (!CALLED.has(group.kind)) return { ...common, value: inserted };
  const takesNothing = detail.split("\n").every((signature) => signature.includes(`${word}()`));
  return { ...common, snippet: takesNothing ? `${word}()$0` : `${word}($0)` };
}

// An attribute comes with its type or with a sample value. Methods of that type are listed first.
function typeOf(detail) {
  return { '"': "string", "[": "list", "{": "map" }[detail.match(/^such as (.)/)?.[1]] ?? detail.match(/^(string|list|map)/)?.[0];
}

// After `a.b.` come the rest of the paths that begin so. Where none does, `a.b` is a value, which has methods.
function inExpression(applicable, { typed, tokens }) {
  const last = tokens.at(-1);
  if (last?.type === "string" && !/^(["'`]).*\1$/.test(last.value)) return [];
  const receiver = typed.slice(-200).match(/((?:[\w$]*(?:[.@]|->))+)[\w$]*$/)?.[1] ?? "";
  const entries = (isWanted, cut) =>
    applicable.flatMap((group) =>
      Object.entries(group.words)
        .filter(([word]) => isWanted(group, word))
        .map(([word, detail]) => entry(group, word.slice(cut), detail)),
    );
  const members = entries((group, word) => group.kind !== "method" && word.startsWith(receiver), receiver.length);
  if (members.length) return members;
  const type = typeOf(applicable.map((group) => group.words[receiver.slice(0, -1)]).find(Boolean) ?? "");
  const fits = ({ docText }) => type && docText.split("\n").some((signature) => signature.startsWith(type));
  return entries((group) => group.kind === "method", 0).map((one) => ({ ...one, score: fits(one) ? 9 : 0 }));
}

function asKey(group, word, detail, { typed }, rest) {
  if (/^["']?\s*:/.test(rest) || /["'][\w$]*$/.test(typed)) return entry(group, word, detail);
  return { ...entry(group, word, detail, `${word}: `), command: "startAutocomplete" };
}

function asValue(group, word, detail, { typed, tokens }, isYaml) {
  const isBare = isYaml && tokens.at(-1)?.type !== "string" && !/["']$/.test(typed);
  return entry(group, word, detail, isBare && /^[^\w/]|[,[\]{}]|: | #/.test(word) ? JSON.stringify(word) : word);
}

function completionsAtCursor(editor, path) {
  const context = cursorContext(editor);
  const applicable = groupsFor(context.place === "item" ? ["key", "value"] : [context.place], context.under, path);
  if (context.place === "expression") return inExpression(applicable, context);
  const { row, column } = editor.getCursorPosition();
  return applicable.flatMap((group) =>
    Object.entries(group.words).map(([word, detail]) =>
      group.at === "key"
        ? asKey(group, word, detail, context, editor.session.getLine(row).slice(column))
        : asValue(group, word, detail, context, !path.endsWith(".csv")),
    ),
  );
}

// Ace narrows an open list on a timer, and a busy browser handles keys before timers. A list that lags behind would
// close for good, or put its word in the wrong place, so it catches up before each key.
function keepInStep(editor, { data }) {
  const { completer } = editor;
  if (!completer.activated) return;
  // What may follow a dot is another list, which Ace opens only if none is open.
  if (data?.includes(".") && cursorContext(editor).place === "expression") completer.detach();
  else completer.updateCompletions(true);
}

// `pathOf` gives the path of the document that the editor shows.
export function startCompleting(editor, pathOf) {
  const completer = {
    triggerCharacters: ["."],
    get identifierRegexps() {
      return [cursorContext(editor).place === "expression" ? /[\w$]/ : /[^\s,;[\]{}"']/];
    },
    getCompletions(_editor, _session, { row, column }, _prefix, done) {
      // The list of completions is an editor too, whose hidden input must not be a stop for Tab.
      editor.completer.getPopup().textInput.getElement().tabIndex = -1;
      const isStillThere = () => editor.isFocused() && editor.selection.lead.row === row && editor.selection.lead.column === column;
      if (isFirstAwaited) offerLate = () => isStillThere() && editor.execCommand("startAutocomplete");
      done(null, completionsAtCursor(editor, pathOf()));
    },
  };
  editor.completers = [completer];
  editor.setOptions({ enableBasicAutocompletion: true, enableLiveAutocompletion: true });
  for (const name of ["keydown", "beforeinput"]) editor.container.addEventListener(name, (event) => keepInStep(editor, event), true);
}
