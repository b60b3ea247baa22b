// A criterion with its matchers. Any change to one sends the whole criterion, and the server changes what differs.

import { setup } from "../code/page.js";
import { announce } from "../editor/documents.js";
import { boardOf, change, type } from "./changes.js";
import { address, choices, described, editable, iconButton, idOf, keptPart, located, problemList, selectBox, suggestions, textBox } from "./controls.js";
import { h } from "./dom.js";
import { pick } from "./picker.js";
import { carried, takesMany, valueControl } from "./ppl_fields.js";

const { criteria: KINDS } = setup.builder;
const IN_OPERATOR = "/allow/and";

export const within = (at) => `[data-at='${CSS.escape(address(at))}']`;
export const pickCriterion = () => pick("Add a criterion", Object.entries(KINDS).map(([value, kind]) => ({ ...kind, value })));

export function inWords(criterion) {
  if (criterion.kind === "kept") return [criterion.name, criterion.text].filter(Boolean).join(": ");
  const { title, matchers } = KINDS[criterion.name];
  const tests = criterion.tests.map(({ matcher, value }) => {
    const { label, takes } = matchers[matcher];
    if (takes === "flag") return value ? label : `${label}: no`;
    return `${label} ${[value].flat().map((one) => (typeof one === "string" ? `“${one}”` : one)).join(", ")}`;
  });
  return [title, criterion.claim, tests.join(", ")].filter(Boolean).join(" ");
}

export function criterionBlock(criterion, holder) {
  if (criterion.kind === "kept") return h("li.criterion", { "data-key": "kept" }, keptPart(criterion));
  const { at, name, tests } = criterion;
  const { title, help, matchers } = KINDS[name];
  const given = () => ({ name, claim: criterion.claim, tests: criterion.tests.map(({ matcher, value }) => ({ matcher, value })) });
  const store = (changed, focus) => {
    criterion.tests = changed;
    change({ op: "change", at, value: given() });
    announce("built", { board: boardOf(), focus, overwrites: true });
  };
  const unused = Object.keys(matchers).filter((key) => !tests.some((test) => test.matcher === key));

  function testRow(test, index) {
    const field = matchers[test.matcher];
    // Going from several values to one would drop the rest.
    const canBecome = (key) => key === test.matcher || (unused.includes(key) && (takesMany(matchers[key]) || [test.value].flat().length < 2));
    const options = Object.fromEntries(Object.entries(matchers).filter(([key]) => canBecome(key)).map(([key, one]) => [key, one.label]));
    const become = (matcher) => store(tests.with(index, { ...test, matcher, value: carried(test.value, matchers[matcher]) }));
    const isFixed = field.is_required || Object.keys(matchers).length === 1;
    const control = valueControl(field, test.value, {
      set: (value) => ((test.value = value), type(at, given())),
      reset: (value) => store(tests.with(index, { ...test, value })),
      label: `${title} ${field.label}`,
      id: `${idOf(criterion, "choices")}-${index}`,
      words: suggestions([IN_OPERATOR, name, test.matcher].filter(Boolean).join("/")),
      attributes: described(test.problems ? test : criterion, idOf(criterion, "help")),
    });
    const isEmpty = String(test.value) === "" && !test.problems && !criterion.problems;
    const remove = () => store(tests.toSpliced(index, 1), `${within(at)} :is(select, input)`);
    return h(
      "div.test",
      null,
      isFixed ? h("span.matcher", null, field.label) : selectBox(test.matcher, options, become, { "aria-label": `Matcher ${index + 1} of ${title}` }),
      control,
      tests.length > 1 && editable(iconButton("circle-minus", `Remove “${field.label}” from ${title}`, remove, { disabled: field.is_required })),
      isEmpty && h("p.unfilled", null, "This has no value yet."),
      problemList(test),
    );
  }

  async function addMatcher() {
    const matcher = await pick(`${title} must also…`, unused.map((value) => ({ value, title: matchers[value].label })));
    const test = matcher && { kind: "test", at: [...at, matcher], place: criterion.place, matcher, value: carried("", matchers[matcher]) };
    if (test) store([...criterion.tests, test], `${within(at)} .test:last-of-type .value-control :is(input, select)`);
  }

  const claims = suggestions(IN_OPERATOR, "key").filter((word) => word.startsWith("claim/")).map((word) => word.slice("claim/".length));
  const claim = name === "claim" && h(
    "div.test",
    null,
    h("span.matcher", null, "named"),
    textBox(criterion.claim, (value) => ((criterion.claim = value), type(at, given())), { ...described(criterion), "aria-label": "Name of the claim", placeholder: "such as department", list: idOf(criterion, "claims") }),
    choices(idOf(criterion, "claims"), claims),
  );
  const act = (op, says, focus) => () => change({ op, at }, { says: `${says}: ${inWords(criterion)}.`, done: () => focus });
  const buttons = editable(
    unused.length > 0 && iconButton("list-plus", `Add a matcher to ${title}`, addMatcher),
    iconButton("copy", `Duplicate ${title}`, act("duplicate", "Duplicated", `${within(at.with(-1, at.at(-1) + 1))} :is(input, button)`)),
    iconButton("trash-2", `Remove ${title}`, act("remove", "Removed", `${within(holder.at)} > [data-add]`)),
  );
  return h(
    "li.criterion",
    { ...located(criterion), "data-key": name },
    h("strong.criterion-name", null, title),
    h("div.tests", null, claim, tests.map(testRow), h("p.hint", { id: idOf(criterion, "help") }, help), problemList(criterion)),
    h("div.row-buttons", null, buttons),
  );
}
