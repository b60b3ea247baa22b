"""Turns a plan into a Django `Q`."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db.models import F, Q
from django.db.models import Value as Constant
from django.db.models.functions import Left, Length, Right, StrIndex
from django.db.models.lookups import Exact, GreaterThan

from evaluator.plans.operands import ATTRIBUTES, RESOURCE_ID, Expression, Operand, PlanError, Value, Variable
from evaluator.plans.plan import Plan

_LOOKUPS = {"eq": "exact", "lt": "lt", "le": "lte", "gt": "gt", "ge": "gte", "in": "in"}
_MIRRORED = {"eq": "eq", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}


def to_q(plan: Plan, fields: Mapping[str, str]) -> Q:
    """The rows that a plan selects. Raises PlanError for an attribute with no field, or an operator with no lookup.

    `fields` gives the field of each attribute, as in `{"owner": "owner__username"}`. The resource's id has the key
    `request.resource.id`. NULL stands for an attribute that checks leave out, or for null if the policies list it
    under `nullAttributes`.
    """
    return _Filter(fields).where(plan.condition, True)


class _Filter:
    def __init__(self, fields: Mapping[str, str]) -> None:
        self._fields = fields

    def where(self, operand: Operand, wanted: bool) -> Q:
        """The rows for which a condition has the wanted value. Django's own `~` would add those where it is unknown."""
        match operand:
            case Value(value=bool(held)):
                # An empty Q would vanish when it is joined to another by `|`.
                return ~Q(pk__in=[]) if held is wanted else Q(pk__in=[])
            case Variable():
                return Q((self._field(operand), wanted))
            case Expression(operator="not", operands=(inner,)):
                return self.where(inner, not wanted)
            case Expression(operator="and" | "or"):
                connector = Q.AND if (operand.operator == "and") is wanted else Q.OR
                return Q(*(self.where(one, wanted) for one in operand.operands), _connector=connector)
            case Expression(operator="eq" | "ne", operands=(Variable() as read, Value(value=None))):
                return Q((f"{self._field(read)}__isnull", (operand.operator == "eq") is wanted))
            case Expression(operator="ne", operands=(left, right)):
                return self._comparison("eq", left, right, not wanted)
            case Expression(operands=(left, right)):
                return self._comparison(operand.operator, left, right, wanted)
        raise PlanError(f"no Django lookup expresses {operand.text}")

    def _comparison(self, operator: str, left: Operand, right: Operand, wanted: bool) -> Q:
        if not _is_field(left) and operator in _MIRRORED:
            operator, left, right = _MIRRORED[operator], right, left
        one, other = self._term(left), self._term(right)
        if operator in _LOOKUPS and isinstance(one, F) and not (operator == "in" and isinstance(other, F)):
            test = Q((f"{self._field(left)}__{_LOOKUPS[operator]}", other))
        elif operator in ("startsWith", "endsWith", "contains"):
            test = _text_test(
                operator, *(term if isinstance(term, F | Constant) else Constant(term) for term in (one, other))
            )
        else:
            raise PlanError(f"no Django lookup expresses ({operator} {left.text} {right.text})")
        present = [Q((f"{self._field(side)}__isnull", False)) for side in (left, right) if _is_field(side)]
        return Q(test if wanted else ~test, *present)

    def _term(self, operand: Operand) -> Any:
        match operand:
            case Value(value=list(items)):
                return list(map(_exact, items))
            case Value():
                return _exact(operand.value)
            case Expression(operator="timestamp", operands=(Value(value=str(moment)),)):
                return datetime.fromisoformat(moment)
        return F(self._field(operand))

    def _field(self, operand: Operand) -> str:
        match operand:
            case Expression(operator="timestamp", operands=(Variable() as read,)):
                return self._field(read)
            case Variable(text=name):
                short = name if name == RESOURCE_ID else name.removeprefix(f"{ATTRIBUTES}.")
                if field := self._fields.get(name) or self._fields.get(short):
                    return field
                raise PlanError(f"the plan reads '{short}', which the mapping gives no field")
        raise PlanError(f"no Django lookup expresses {operand.text}")


def _is_field(operand: Operand) -> bool:
    if isinstance(operand, Expression) and operand.operator == "timestamp":
        return _is_field(operand.operands[0])
    return isinstance(operand, Variable)


def _exact(held: Any) -> Any:
    """Django would cut 1.5 to 1 before it compares it with an integer field."""
    return Constant(held) if isinstance(held, float) else held


def _text_test(operator: str, text: Any, part: Any) -> Q:
    """Django's own lookups use LIKE, which ignores case in SQLite, where a check does not."""
    if operator == "contains":
        return Q(GreaterThan(StrIndex(text, part), 0))
    return Q(Exact((Left if operator == "startsWith" else Right)(text, Length(part)), part))
