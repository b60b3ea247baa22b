// PPL: a policy as allow and deny blocks, and a configuration as a table of routes that each have one.

import { setup } from "../code/page.js";
import { change, type } from "./changes.js";
import { addButton, breakable, described, editable, iconButton, keptPart, located, problemList, selectBox, within } from "./controls.js";
import { h } from "./dom.js";
import { listing, others, problemBadge } from "./listing.js";
import { pick } from "./picker.js";
import { criterionBlock, inWords, pickCriterion } from "./ppl_criteria.js";
import { carried, valueControl } from "./ppl_fields.js";

const { operators: OPERATORS, options: OPTIONS } = setup.builder;
const EFFECTS = { allow: "Allow", deny: "Deny" };
const PATHS = { prefix: (path) => `${path}*`, path: (path) => path, regex: (pattern) => ` ~ ${pattern}` };
const FIRST_BOX = ":is(input, .value-control select, button)";

const remove = (part, says, focus) => () => change({ op: "remove", at: part.at }, { says: `Removed ${says}.`, done: () => focus });
const rename = (part) => (value) => change({ op: "change", at: part.at, value }, { moves: true });

function operatorBlock(operator, rule, index) {
  if (operator.kind === "kept") return keptPart(operator);
  const isFree = (name) => name === operator.name || !rule.operators.some((other) => other.name === name);
  const options = Object.fromEntries(Object.entries(OPERATORS).filter(([name]) => isFree(name)));
  async function add() {
    const name = await pickCriterion();
    const done = () => `${within([...operator.at, operator.criteria.length])} ${FIRST_BOX}`;
    if (name) change({ op: "add", at: operator.at, value: { name } }, { done });
  }
  const head = h(
    "div.operator-head",
    null,
    h("span", null, index ? "or when" : "when"),
    selectBox(operator.name, options, rename(operator), { ...described(operator), "aria-label": `Operator ${index + 1} of ${EFFECTS[rule.effect]}` }),
    rule.operators.length > 1 && editable(iconButton("trash-2", `Remove the group “${OPERATORS[operator.name]}”`, remove(operator, "the group", `${within(rule.at)} > [data-add]`))),
  );
  const criteria = operator.criteria.length > 0 && h("ul.criteria", null, operator.criteria.map((one) => criterionBlock(one, operator)));
  return h("div.operator", located(operator), head, problemList(operator), criteria, addButton("Add a criterion", add));
}

function ruleBlock(rule, policy) {
  if (rule.kind === "kept") return keptPart(rule);
  const unused = Object.keys(OPERATORS).filter((name) => !rule.operators.some((operator) => operator.name === name));
  async function add() {
    const value = await pick(`Also ${rule.effect} when…`, unused.map((name) => ({ value: name, title: OPERATORS[name] })));
    if (value) change({ op: "add", at: rule.at, value }, { done: () => `${within([...rule.at, value])} > [data-add]` });
  }
  const head = h(
    "div.rule-head",
    null,
    selectBox(rule.effect, EFFECTS, rename(rule), { "aria-label": "Effect" }),
    editable(iconButton("trash-2", `Remove this ${rule.effect} rule`, remove(rule, `the ${rule.effect} rule`, `${within(policy.at)} .policy-buttons button`))),
  );
  const operators = rule.operators.map((operator, index) => operatorBlock(operator, rule, index));
  const attributes = { ...located(rule), role: "group", "aria-label": `${EFFECTS[rule.effect]} rule` };
  return h(`div.rule.effect-${rule.effect}`, attributes, head, problemList(rule), operators, unused.length > 0 && addButton("Add an alternative", add));
}

function policyBlock(policy, heading) {
  const add = (value) => () => change({ op: "add", at: policy.at, value }, { done: () => ".policy > .rule:nth-last-child(1 of .rule) [data-add]" });
  return h(
    "section.policy",
    located(policy),
    h("h2", null, heading),
    h("p.hint", null, policy.rules.length ? "A request is allowed when an Allow holds and no Deny does." : "No rules yet. An Allow rule lets people in, and a Deny rule overrides it."),
    problemList(policy),
    policy.rules.map((rule) => ruleBlock(rule, policy)),
    h("div.policy-buttons", null, addButton("Add an allow rule", add("allow")), addButton("Add a deny rule", add("deny"))),
  );
}

function optionRow(option) {
  const field = OPTIONS[option.key];
  const set = (value) => type(option.at, (option.value = value));
  const control = valueControl(field, option.value, { set, label: field.label, attributes: described(option) });
  const button = editable(iconButton("trash-2", `Remove “${field.label}”`, remove(option, `“${field.label}”`, ".route-options > [data-add]"), { disabled: field.is_required }));
  const body = h("div.field-body", null, h("div.with-button", null, control, button), problemList(option));
  return h("div.form-row", { ...located(option), "data-key": option.key }, h("div.field-name", null, field.label), body);
}

function routeForm(route) {
  const used = [...route.options.map(({ key }) => key), ...route.kept.map(({ name }) => name)];
  const isFree = (key) => !used.includes(key) && !(key in PATHS && used.some((other) => other in PATHS));
  const unused = Object.keys(OPTIONS).filter(isFree);
  async function add() {
    const key = await pick("Add to this route", unused.map((value) => ({ value, title: OPTIONS[value].label })));
    // A switch that lets people in starts off.
    const value = key && { key, value: OPTIONS[key].takes === "flag" ? false : carried("", OPTIONS[key]) };
    if (key) change({ op: "add", at: route.at, value }, { done: () => `${within([...route.at, key])} ${FIRST_BOX}` });
  }
  const options = h("div.route-options", null, route.options.map(optionRow), unused.length > 0 && addButton("Add a path or an option", add));
  return [options, others(route.kept), policyBlock(route.policy, "Policy")];
}

const optionOf = (route, key) => route.options.find((option) => option.key === key)?.value;

function addressOf(route) {
  const key = Object.keys(PATHS).findLast((one) => optionOf(route, one));
  return (optionOf(route, "from") ?? "") + (key ? PATHS[key](optionOf(route, key)) : "");
}

// What decides access besides the policy.
function grantsOf(route) {
  const granting = route.options.filter(({ key, value }) => key.includes("allow") && value && String(value));
  const options = granting.map(({ key, value }) => ["allow", OPTIONS[key].label.replace("Allows ", "") + (value === true ? "" : `: ${value.join(", ")}`)]);
  return [...options, ...route.kept.filter((part) => part.affects_access).map((part) => ["", part.name])];
}

function summaryOf(route) {
  const spell = (operator) => {
    if (operator.kind === "kept") return `${operator.name}: ${operator.text}`;
    const criteria = operator.criteria.map(inWords);
    if (!criteria.length) return "never";
    const isJoined = ["and", "or"].includes(operator.name);
    const lines = criteria.map((words, index) => h("div", null, isJoined && index > 0 && h("span.hint", null, `${operator.name} `), words));
    return [!isJoined && h("div.hint", null, `${OPERATORS[operator.name]}:`), lines];
  };
  const rules = route.policy.rules.flatMap((rule) => (rule.kind === "kept" ? [["", rule.name || rule.text]] : rule.operators.map((one) => [rule.effect, spell(one)])));
  const line = ([effect, words]) => h("div.clause", null, h(`span.badge.effect-${effect || "unknown"}`, null, EFFECTS[effect] ?? "See text"), h("div", null, words));
  const lines = [...grantsOf(route), ...rules];
  return lines.length ? lines.map(line) : h("span.hint", null, "No rules of its own");
}

const ROUTES = {
  noun: "route",
  items: (view) => view.routes ?? [],
  title: (route, index) => optionOf(route, "name") || addressOf(route) || `Route ${index + 1}`,
  columns: ["Route", "Access"],
  rows(route, opener, buttons) {
    const head = h("th", { scope: "row" }, opener, optionOf(route, "name") && h("div.hint", null, breakable(addressOf(route))), problemBadge(route));
    return h("tr", null, head, h("td", null, summaryOf(route)), buttons);
  },
  form: routeForm,
  empty: "No routes yet. A route guards one site, or a part of one, with a policy of its own.",
  note: "Of the routes for a host, the first that matches the path decides.",
  isOrdered: true,
};

export const { items } = ROUTES;

export function draw(view) {
  const policy = view.policy && policyBlock(view.policy, view.routes ? "Or one policy for every URL" : "Policy for every URL");
  return [view.routes ? listing(view, ROUTES) : problemList(view), policy && h("div.builder-form", null, policy)];
}
