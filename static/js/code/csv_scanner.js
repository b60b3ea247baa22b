// Reads a table a line at a time. A cell is under its column's heading as a YAML value is under its key.

export function csvScanner(isCondition, conditionTokens) {
  return (line, before) => {
    const state = before ? { ...before } : { headings: [], delimiter: ",", column: 0, isQuoted: false };
    const tokens = [];
    const emit = (type, value) => value && tokens.push({ type, value });
    // A title may stand above the headings, and has at most one filled cell.
    if (!state.headings.length) {
      const delimiter = [",", ";", "\t"].find((mark) => line.split(mark).filter(Boolean).length > 1);
      if (delimiter) {
        const headings = line.split(delimiter).map((heading) => heading.replace(/\W|_/g, "").toLowerCase());
        Object.assign(state, { delimiter, headings });
      }
      emit("heading", line);
      return { tokens, state, place: "comment", under: "" };
    }
    const under = () => `/${state.headings[state.column] ?? ""}`;
    const unquoted = new RegExp(`[^${state.delimiter}]*`, "y");
    if (!state.isQuoted) state.column = 0;
    for (let at = 0; at < line.length; ) {
      if (line[at] === '"' && !(state.isQuoted && line[at + 1] === '"')) {
        state.isQuoted = !state.isQuoted;
        emit("punctuation", line[at++]);
      } else if (!state.isQuoted && line[at] === state.delimiter) {
        state.column += 1;
        emit("punctuation", line[at++]);
      } else {
        const cell = state.isQuoted ? /(?:""|[^"])*/y : unquoted;
        cell.lastIndex = at;
        const [text] = cell.exec(line);
        at += text.length;
        if (isCondition(under())) tokens.push(...conditionTokens(text));
        else emit(state.column % 2 ? "string" : "text", text);
      }
    }
    return { tokens, state, place: isCondition(under()) ? "expression" : "value", under: under() };
  };
}
