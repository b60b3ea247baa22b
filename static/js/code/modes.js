// Our own Ace modes. A scanner takes a line and the state after the line before. It gives the line's tokens, the
// next state, and for completion the `place` in which the line ends and the keys that this is `under`.

import { csvScanner } from "./csv_scanner.js";
import { lexer } from "./lexicon.js";
import { setup } from "./page.js";
import { yamlScanner } from "./yaml_scanner.js";

const { Mode } = ace.require("ace/mode/text");
const { FoldMode } = ace.require("ace/mode/folding/fold_mode");
const LONGEST_COLOURED_LINE = 5000;

const { conditions, conditionsUnder, terms, formats } = setup.syntax;
const conditionPattern = new RegExp(conditionsUnder || "(?!)", "i");
const isCondition = (under) => conditionPattern.test(under);
const conditionTokens = lexer(conditions);
const plainTokens = (line) => (line ? [{ type: "text", value: line }] : []);

function wholeLineScanner(tokensOf, place = "expression") {
  return (line) => {
    const tokens = tokensOf(line);
    return { tokens, state: null, place: tokens.at(-1)?.type === "comment" ? "comment" : place, under: "" };
  };
}

class IndentFolds extends FoldMode {
  getFoldWidget(session, style, row) {
    const [own, next] = [row, row + 1].map((one) => session.getLine(one).search(/\S/));
    return own >= 0 && next > own ? "start" : "";
  }

  getFoldWidgetRange(session, style, row) {
    return this.indentationBlock(session, row);
  }
}

function modeOf(scanner, comment, nextIndent = (line) => line.match(/^\s*/)[0]) {
  const mode = new Mode();
  // Ace compares states as text, to know when the following lines need no new reading.
  const scan = (line, state) => scanner(line, state && state !== "start" ? JSON.parse(state) : null);
  const getLineTokens = (line, before) => {
    if (line.length > LONGEST_COLOURED_LINE) return { tokens: plainTokens(line), state: before ?? "start" };
    const { tokens, state } = scan(line, before);
    for (const token of tokens) {
      if (["key", "text"].includes(token.type) && terms.includes(token.value.trim())) token.type = "term";
    }
    return { tokens, state: state ? JSON.stringify(state) : "start" };
  };
  return Object.assign(mode, {
    $id: "countersign",
    scan,
    getTokenizer: () => ({ getLineTokens }),
    getNextLineIndent: (state, line, tab) => nextIndent(line, tab),
    lineCommentStart: comment,
    foldingRules: new IndentFolds(),
  });
}

const bracketIndent = (line, tab) => line.match(/^\s*/)[0] + (/[[{(]\s*$/.test(line) ? tab : "");

function yamlIndent(line, tab) {
  const startsMapping = /^\s*(- +)+[^\s"'[{#][^#]*:(\s|$)/.test(line);
  const indent = " ".repeat(line.match(startsMapping ? /^\s*(- +)+/ : /^\s*/)[0].length);
  return indent + (/(:|: +[|>][-+]?|[[{])\s*$/.test(line) ? tab : "");
}

export function documentMode(path) {
  const suffix = path.match(/\.\w+$/)?.[0].toLowerCase();
  if (formats[suffix]) return modeOf(wholeLineScanner(lexer(formats[suffix])), formats[suffix].comment, bracketIndent);
  if (suffix === ".csv") return modeOf(csvScanner(isCondition, conditionTokens), "");
  if (suffix === ".json") return modeOf(yamlScanner(isCondition, conditionTokens), "", bracketIndent);
  if (suffix === ".yaml" || suffix === ".yml") return modeOf(yamlScanner(isCondition, conditionTokens), "#", yamlIndent);
  return modeOf(wholeLineScanner(plainTokens, "comment"), "");
}

export const expressionMode = () => modeOf(wholeLineScanner(conditionTokens), conditions.comment);
