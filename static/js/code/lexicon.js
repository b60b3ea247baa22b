// Splits a condition, or a line of a language with its own syntax, into Ace tokens. The server describes the language.

const escaped = (text) => text.replace(/[^\w\s]/g, "\\$&");
const anyOf = (words) => (words.length ? `(?:${words.map(escaped).join("|")})(?![\\w.]*\\w)` : "(?!)");

export function lexer({ keywords, constants, roots, comment, patterns, ignores_case }) {
  const rules = [
    ["text", "\\s+"],
    ["comment", comment ? `${escaped(comment)}.*` : "(?!)"],
    ...patterns,
    ["string", String.raw`"(?:\\.|[^"\\])*"?|'(?:\\.|[^'\\])*'?`],
    ["constant", String.raw`\d[\w.]*`],
    ["keyword", `(?<!\\.)${anyOf(keywords)}`],
    ["constant", `(?<!\\.)${anyOf(constants)}`],
    ["function", String.raw`[a-zA-Z_]\w*(?=\()`],
    ["variable", String.raw`(?<!\.)(?:${roots.map(escaped).join("|") || "(?!)"})\b(?:\.[\w$]+(?![\w$(]))*`],
    ["text", String.raw`[\w$]+`],
    ["keyword", "&&|\\|\\||[=!<>~]=|[<>!=?≪]"],
    ["punctuation", "[^]"],
  ].map(([type, pattern]) => [type, new RegExp(pattern, ignores_case ? "iy" : "y")]);

  return (text) => {
    const tokens = [];
    for (let at = 0; at < text.length; at += tokens.at(-1).value.length) {
      for (const [type, pattern] of rules) {
        pattern.lastIndex = at;
        const value = pattern.exec(text)?.[0];
        if (value) {
          tokens.push({ type, value });
          break;
        }
      }
    }
    return tokens;
  };
}
