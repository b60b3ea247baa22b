"""Translates residual CEL into a plan's operators, which are named as Cerbos' planner names them."""

from dataclasses import dataclass

from evaluator.core.problems import Place
from evaluator.expressions import tree
from evaluator.expressions.partial import Computed, Failure, children, is_compound, is_json
from evaluator.expressions.values import Duration, Timestamp, Uint, to_json
from evaluator.languages.cerbos.cel.library import FUNCTIONS
from evaluator.languages.cerbos.cel.printer import is_attribute, is_attributes
from evaluator.languages.cerbos.plans.lookups import Lookup, as_lookup
from evaluator.languages.cerbos.plans.nulls import Nulls, path_of
from evaluator.plans.operands import (
    FALSE,
    NULL,
    TRUE,
    Operand,
    PlanError,
    Variable,
    all_of,
    any_of,
    apply,
    at,
    is_among,
    is_missing,
    member,
    negated,
    refused,
    value,
)
from evaluator.plans.truth import FAILS, Translator, Truth

ORDERINGS = {"_<_": "lt", "_<=_": "le", "_>_": "gt", "_>=_": "ge"}
ARITHMETIC = {"_+_": "add", "_-_": "sub", "_*_": "mult", "_/_": "div", "_%_": "mod"}
_OPERATORS = {"_==_": "eq", "_!=_": "ne", "@in": "in", "_[_]": "index", **ORDERINGS, **ARITHMETIC}
_OPTIONAL_READS = ("_?._", "_[?_]")
# Marks a variable that reads as null where it fails. As a test, null fails too, so there the mark changes nothing.
NULL_IF_FAILED = tree.Function("null if failed", lambda held: held, lambda _: 0)


@dataclass(frozen=True, slots=True, eq=False)
class Translated(tree.Input):
    """A test that is in a plan's terms already."""

    truth: Truth = FAILS


class Expressions(Translator):
    def __init__(self, place: Place, nulls: Nulls) -> None:
        super().__init__(place)
        self._nulls = nulls

    def comparison(self, node: tree.Node) -> Truth:
        match node:
            case Translated():
                return node.truth
            case tree.Comprehension(fold=tree.Fold.ALL | tree.Fold.ANY, keep=None):
                return self._quantifier(node)
            case tree.Call(function=function, arguments=(held,)) if function is NULL_IF_FAILED:
                return self.truth(held)
        if lookup := as_lookup(node):
            return self._lookup(lookup)
        if (test := self._special_test(node)) is not None:
            return test
        return Truth.of(self._operand(node), self._fails(node))

    def _special_test(self, node: tree.Node) -> Truth | None:
        """The tests for presence, and those whose plain form a database would read differently from a check."""
        if not isinstance(node, tree.Call):
            return None
        match node.function.name, node.arguments:
            case "@in", (tree.Literal(value=str(name)), holder) if is_attributes(holder):
                return Truth.of(negated(is_missing(member(self._operand(holder), name))))
            case "has", (holder, tree.Literal(value=name)):
                absent, fails = is_missing(member(self._operand(holder), name)), self._fails(holder)
                return Truth(negated(absent), all_of(negated(fails), absent), absent, any_of(negated(absent), fails))
            case "hasValue", (optional,):
                return Truth.of(negated(is_missing(self._optional(optional))))
            case ("_==_" | "_!=_") as sign, (tree.Literal(value=None) as null, read) | (
                read,
                tree.Literal(value=None) as null,
            ):
                equal = self._with_null(read, self._never(read), is_written=type(null) is tree.Literal)
                return equal if sign == "_==_" else equal.opposite
            case "@in", (wanted, tree.Literal(value=list(items) | dict(items)) as known) if is_json(list(items)):
                if present := [item for item in items if item is not None]:
                    among = Truth.of(is_among(self._operand(wanted), present), self._fails(wanted))
                else:
                    among = self._never(wanted)
                is_written = None in items and isinstance(known, Computed) and isinstance(known.source, tree.List)
                return self._with_null(wanted, among, is_written=is_written)
        return None

    def _with_null(self, read: tree.Node, truth: Truth, *, is_written: bool) -> Truth:
        """For a test that null would pass. `truth` takes NULL for missing, which an author who wrote null may not."""
        if not (is_written and is_attribute(read)):
            return truth
        if path := path_of(read):
            self._nulls.compared.setdefault(path, self._place)
            return truth
        reason = f"the condition {at(self._place)} compares part of a list with null, which may mean missing there"
        return truth._replace(true=refused(reason), not_true=refused(reason))

    def _lookup(self, lookup: Lookup) -> Truth:
        key, fails = self._operand(lookup.key), self._fails(lookup.key)
        true, false = (is_among(key, names) if names else FALSE for names in (lookup.true, lookup.false))
        return Truth(true, false, any_of(negated(true), fails), any_of(negated(false), fails))

    def _never(self, read: tree.Node) -> Truth:
        """A test that is false wherever its operand does not fail."""
        return Truth(FALSE, negated(is_missing(self._operand(read))), TRUE, self._fails(read))

    def _quantifier(self, loop: tree.Comprehension) -> Truth:
        body, fails = self.truth(loop.body), self._fails(loop.source)
        own, dual = ("all", "exists") if loop.fold is tree.Fold.ALL else ("exists", "all")
        true = self._loop(own, loop, body.true)
        if body == Truth.of(body.true):
            return Truth.of(true, fails)
        return Truth(
            true,
            negated(true) if body.is_plain else self._loop(dual, loop, body.false),
            any_of(self._loop(dual, loop, body.not_true), fails),
            any_of(self._loop(own, loop, body.not_false), fails),
        )

    def _loop(self, operator: str, loop: tree.Comprehension, *bodies: Operand) -> Operand:
        if "request" in loop.variables:
            raise PlanError("has a loop whose variable hides 'request'")
        return apply(operator, self._operand(loop.source), apply("lambda", *bodies, *map(Variable, loop.variables)))

    def _operand(self, node: tree.Node) -> Operand:
        match node:
            case Failure():
                raise PlanError("has a branch that always fails")
            case tree.Literal():
                return self._literal(node)
            case tree.Name():
                return Variable(node.name)
            case tree.Field(operand=tree.Input(name="resource")):
                return Variable(f"request.resource.{node.name}")
            case tree.Field():
                return member(self._operand(node.operand), node.name)
            case tree.Conditional():
                return apply("if", self._boolean(node.condition), *map(self._operand, (node.then, node.otherwise)))
            case tree.List():
                return apply("list", *map(self._operand, node.items))
            case tree.Map() if node.build.name != "present entries":
                return apply("struct", *(apply("set-field", *map(self._operand, entry)) for entry in node.entries))
            case tree.Comprehension(fold=tree.Fold.EXACTLY_ONE):
                return self._loop("exists_one", node, self._boolean(node.body))
            case tree.Comprehension(fold=tree.Fold.COLLECT):
                return self._collection(node)
            case tree.Call() if self._special_test(node) is None:
                return self._call(node)
            case tree.Call() | tree.Comprehension() | tree.And() | tree.Or() | tree.Not() | Translated():
                return self._boolean(node)
            case tree.Input(name="runtime"):
                raise PlanError("reads runtime.effectiveDerivedRoles in a way that depends on too much of the resource")
        raise PlanError("reads the resource or the variables as a whole")

    def _boolean(self, node: tree.Node) -> Operand:
        if not (truth := self.truth(node)).is_plain:
            raise PlanError("uses a test that can fail as a value")
        return truth.true

    def _literal(self, node: tree.Literal) -> Operand:
        held = node.value
        if is_json(held) or type(held) is Uint:
            return value(int(held) if type(held) is Uint else held)
        if type(held) in (Timestamp, Duration):
            return apply("timestamp" if type(held) is Timestamp else "duration", value(to_json(held)))
        if isinstance(node, Computed):
            return self._operand(node.source)
        raise PlanError("has a constant that JSON cannot hold")

    def _optional(self, node: tree.Node) -> Operand:
        """What `R.attr.?a.b` reads."""
        match node:
            case tree.Call(function=function, arguments=(holder, tree.Literal(value=str(name)))) if (
                function.name in _OPTIONAL_READS
            ):
                return member(self._operand(holder) if self._is_sure(holder) else self._optional(holder), name)
            case tree.Field(operand=tree.Call() as holder):
                return member(self._optional(holder), node.name)
        raise PlanError("uses an optional value other than `R.attr.?NAME`")

    def _is_sure(self, node: tree.Node) -> bool:
        return isinstance(node, tree.Field) and isinstance(node.operand, tree.Input)

    def _collection(self, loop: tree.Comprehension) -> Operand:
        kept = [self._boolean(loop.keep)] if loop.keep else []
        if kept and isinstance(loop.body, tree.Name) and loop.variables == (loop.body.name,):
            return self._loop("filter", loop, *kept)
        return self._loop("map" if len(loop.variables) == 1 else "transformList", loop, *kept, self._operand(loop.body))

    def _call(self, call: tree.Call) -> Operand:
        name, arguments = call.function.name, call.arguments
        match name, arguments:
            case "elements" | "pairs" | "dyn", (held,):
                return self._operand(held)
            case "value", (optional,):
                return self._optional(optional)
            case "_[_]", (holder, tree.Literal(value=str(key))):
                return member(self._operand(holder), key)
            case "make map", (tree.Comprehension(body=tree.List(items=(_, held))) as loop,):
                kept = [self._boolean(loop.keep)] if loop.keep else []
                return self._loop("transformMap", loop, *kept, self._operand(held))
            case "merge maps", (tree.Comprehension(keep=None) as loop,):
                return self._loop("transformMapEntry", loop, self._operand(loop.body))
            case "runtime", (held,):
                return self._operand(held)
        if name not in FUNCTIONS or name in _OPTIONAL_READS:
            raise PlanError(f"uses '{name}', for which plans have no operator")
        operands = [self._operand(one) for one in arguments[FUNCTIONS[name].needs_clock :]]
        if NULL in operands and name in _OPERATORS:
            raise PlanError("looks for null in an attribute")
        return apply(_OPERATORS.get(name, name), *operands)

    def _fails(self, node: tree.Node) -> Operand:
        """The resources for which a value fails because something that it reads is missing."""
        if isinstance(node, tree.Literal) or self._is_sure(node):
            return FALSE
        if _is_read(node):
            return is_missing(self._operand(node))
        match node:
            case tree.Conditional():
                test = self.truth(node.condition)
                branches = all_of(test.true, self._fails(node.then)), all_of(test.false, self._fails(node.otherwise))
                return any_of(self._test_fails(node.condition), *branches)
            case tree.Comprehension(fold=tree.Fold.EXACTLY_ONE | tree.Fold.COLLECT):
                inside = self._fails(node.body)
                if node.keep:
                    inside = any_of(self._fails(node.keep), all_of(self.truth(node.keep).true, inside))
                for_an_item = FALSE if inside == FALSE else self._loop("exists", node, inside)
                return any_of(self._fails(node.source), for_an_item)
            case tree.Call(function=tree.Function(name="value")):
                return is_missing(self._operand(node))
        if is_compound(node) or isinstance(node, tree.Comprehension | Translated) or self._special_test(node):
            return self._test_fails(node)
        return any_of(*map(self._fails, children(node)))

    def _test_fails(self, node: tree.Node) -> Operand:
        truth = self.truth(node)
        return FALSE if truth == Truth.of(truth.true) else all_of(truth.not_true, truth.not_false)


def _is_read(node: tree.Node) -> bool:
    return isinstance(node, tree.Field) or (isinstance(node, tree.Call) and node.function.name == "_[_]")
