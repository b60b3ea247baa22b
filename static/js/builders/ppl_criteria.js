// A criterion with its matchers. Any change to one sends the whole criterion, and the server changes what differs.

import { setup } from "../code/page.js";
import { change, reshape, type } from "./changes.js";
import { choices, described, editable, iconButton, idOf, keptPart, located, problemList, selectBox, suggestions, textBox, within } from "./controls.js";
import { h } from "./dom.js";
import { pick } from "./picker.js";
import { carried, takesMany, valueControl } from "./ppl_fields.js";

const { criteria: KINDS } = setup.builder;
const IN_OPERATOR = "/allow/and";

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
  const given = (all = criterion.tests) => ({ name, claim: criterion.claim, tests: all.map(({ matcher, value }) => ({ matcher, value })) });
  const store = (changed, focus) => {
    criterion.tests = changed;
    reshape(at, given(), focus);
  };
  const unused = Object.keys(matchers).filter((key) => !tests.some((test) => test.matcher === key));

  function testRow(test, index) {
    const field = matchers[test.matcher];
    // Going from several values to one would drop the rest, and a list would turn true into the text "true".
    const carriesTo = (other) => (takesMany(other) ? field.takes === "flag" || typeof test.value !== "boolean" : [test.value].flat().length < 2);
    const canBecome = (key) => key === test.matcher || (unused.includes(key) && carriesTo(matchers[key]));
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
    if (!matcher) return;
    const value = given([...criterion.tests, { matcher, value: carried("", matchers[matcher]) }]);
    change({ op: "change", at, value }, { moves: true, done: () => `${within(at)} .test:last-of-type .value-control :is(input, select)` });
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
