// Reads YAML or JSON a line at a time, knowing which keys lead to each value, so that conditions are told from
// other text. It never fails: judging the text is the compiler's job.
//
// `keys` holds [column, key] for each block mapping, `flows` [bracket, key] for each open bracket, and `open`
// a scalar that may go on in the next line.

const KEY = /("(?:\\.|[^"\\])*"|'[^']*'|[^\s"'#[{][^#]{0,200}?)(\s*:)(?=\s|$)/y;
const FLOW_KEY = /("(?:\\.|[^"\\])*"|'[^']*')(\s*:)|([^\s"'#[\]{},][^#[\]{},]{0,200}?)(\s*:)(?=[\s[\]{},]|$)/y;
const QUOTED = { '"': /(?:\\.?|[^"\\])*/y, "'": /(?:''|[^'])*/y };
const PLAIN = /(?:(?!\s#).)+/y;
const FLOW_PLAIN = /(?:(?!\s#)[^,[\]{}])+/y;
const CONSTANT = /^(?:true|false|null|~|[-+]?\d[\d.e]*)\s*$/i;

export function yamlScanner(isCondition, conditionTokens) {
  return (line, before) => {
    const state = before ? structuredClone(before) : { keys: [], flows: [], open: null };
    const tokens = [];
    let at = 0;
    // What the end of the line is in: a "key", a "value", an "expression" or a "comment". An "item" may be either.
    let place = "key";
    let underBlank = null;

    const leading = () => [...(underBlank ?? state.keys), ...state.flows];
    const under = () => leading().map(([, key]) => (key === null ? "" : `/${key}`)).join("");
    const match = (pattern) => ((pattern.lastIndex = at), pattern.exec(line));
    const emit = (type, value) => {
      if (value) tokens.push({ type, value });
      at += value?.length ?? 0;
      return value;
    };
    const take = (type, pattern) => emit(type, match(pattern)?.[0]);
    const inValue = () => (place = isCondition(under()) ? "expression" : "value");

    function scalar(text, type) {
      if (inValue() === "value") return emit(type, text);
      for (const token of conditionTokens(text)) emit(token.type, token.value);
    }

    function restOfQuoted(quote) {
      scalar(match(QUOTED[quote])[0], "string");
      state.open = emit(place === "value" ? "string" : "punctuation", line[at]) ? null : { quote };
    }

    function key(name, colon) {
      emit("key", name);
      emit("punctuation", colon);
      return name.replace(/^["']|["']$/g, "");
    }

    function blockStart() {
      if (take("punctuation", /(?:---|\.\.\.)(?=\s|$)/y)) state.keys = [];
      take("text", /\s*/y);
      if (line[at] === "#") return;
      let parent = null;
      while (match(/-(?=\s|$)/y)) {
        parent = at;
        state.keys = state.keys.filter(([column]) => column <= at);
        take("punctuation", /-\s*/y);
        place = "item";
      }
      const column = at;
      const found = match(KEY);
      // A line of spaces closes nothing, but for completion it stands where its spaces end.
      const outer = state.keys.filter(([other]) => other < column);
      if (at === line.length && parent === null) {
        underBlank = outer;
        return;
      }
      state.keys = outer;
      if (found) {
        state.keys.push([column, key(found[1], found[2])]);
        inValue();
      }
      return found ? column : (parent ?? outer.at(-1)?.[0] ?? -1);
    }

    function flowPart() {
      const flow = state.flows.at(-1);
      const found = flow[1] === null && match(FLOW_KEY);
      if (found) {
        flow[1] = key(found[1] ?? found[3], found[2] ?? found[4]);
        inValue();
      } else if (take("punctuation", /,/y)) {
        flow[1] = null;
        place = flow[0] === "{" ? "key" : inValue();
      } else if (take("punctuation", /[\]}]/y)) {
        state.flows.pop();
      } else {
        return false;
      }
      return true;
    }

    function values(indent) {
      for (take("text", /\s*/y); at < line.length; take("text", /\s*/y)) {
        if (take("comment", /#.*/y)) return (place = "comment");
        if (state.flows.length && flowPart()) continue;
        const was = place;
        if (take("punctuation", /[[{]/y)) {
          state.flows.push([line[at - 1], null]);
          place = line[at - 1] === "{" ? "key" : inValue();
        } else if (take(isCondition(under()) ? "punctuation" : "string", /["']/y)) {
          restOfQuoted(line[at - 1]);
          if (was === "key") place = was;
        } else if (!state.flows.length && take("punctuation", /[|>][-+\d]*(?=\s|$)/y)) {
          state.open = { indent, isBlock: true };
        } else if (!take("variable", /(?:[&*][\w-]+|!!\w+)(?=[\s,\]}]|$)/y)) {
          const text = match(state.flows.length ? FLOW_PLAIN : PLAIN)?.[0] ?? line[at];
          scalar(text, CONSTANT.test(text) ? "constant" : "text");
          if (place === "value" && (was === "key" || was === "item")) place = was;
          else if (place === "expression" && !state.flows.length) state.open = { indent };
        }
      }
    }

    const { open } = state;
    const indent = line.search(/\S|$/);
    if (open?.quote) {
      restOfQuoted(open.quote);
      values(indent);
    } else if (open && (indent > open.indent || (open.isBlock && !line))) {
      if (open.isBlock) scalar(line, "string");
      else if (!match(/\s*#/y)) scalar(match(PLAIN)?.[0] ?? "", "text");
      values(open.indent);
    } else {
      if (line.trim()) state.open = null;
      if (state.flows.length) place = state.flows.at(-1).join("") === "{" ? "key" : inValue();
      values(state.flows.length ? indent : blockStart());
    }
    return { tokens, state, place, under: under() };
  };
}
