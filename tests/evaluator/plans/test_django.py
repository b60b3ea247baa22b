"""Rows filtered through a plan's `Q` are those that checks allow."""

import itertools
import random
import re

import pytest
from django.contrib.auth.models import User
from django.db.models import Case, F, Value, When
from django.db.models.functions import Length, NullIf

from evaluator import PlanError
from evaluator.plans.django import to_q
from tests.evaluator.languages.cerbos import sets

FIELDS = {"s": "s", "t": "t", "n": "n", "b": "b", "seen": "last_login", "request.resource.id": "username"}
CONDITIONS = ["R.attr.n > 1", "2 >= R.attr.n", "R.attr.n != 1", "has(R.attr.n)", "R.attr.b", "R.attr.s == P.id"]
CONDITIONS += ["R.attr.s in ['ines', 'In']", "R.attr.s.startsWith('in')", "R.attr.s.endsWith('n')", "R.id == '7'"]
CONDITIONS += ["R.attr.s.contains('I')", "R.attr.s == R.attr.t", "R.attr.s != R.attr.t", "P.id.startsWith(R.attr.s)"]
CONDITIONS += ["timestamp(R.attr.seen) < now()", "true", "false", "R.attr.n == 1.5", "R.attr.n in [1.5, 3]"]
CONDITIONS += ["R.attr.n == null", "R.attr.s != null", "R.attr.t in [null, 'i']"]
SHAPES = ["{}", "!({})", "{} && {}", "{} || {}", "!({} && {})", "({}) ? ({}) : ({})"]


@pytest.fixture
def rows(db):
    """Users, with columns that can be NULL worked out from their names."""
    times = [None, "2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z"]
    combinations = itertools.product(["", "ines", "In", "i"], ["", "ines", "i"], ["", "x", "xxx"], times)
    User.objects.bulk_create(
        User(username=str(number), first_name=s, last_name=t, email=n, last_login=seen, is_staff=number % 2)
        for number, (s, t, n, seen) in enumerate(combinations)
    )
    return User.objects.annotate(
        s=NullIf("first_name", Value("")),
        t=NullIf("last_name", Value("")),
        n=NullIf(Length("email"), Value(0)),
        b=Case(When(last_name="i", then=None), default=F("is_staff")),
    )


def plan_of(policy_set):
    return policy_set.plan(sets.request() | {"resource": {"type": "doc"}})


def is_allowed(policy_set, row, nulls):
    held = {"s": row.s, "t": row.t, "n": row.n, "b": row.b, "seen": row.last_login and row.last_login.isoformat()}
    request = sets.request(**{name: one for name, one in held.items() if one is not None or name in nulls})
    request["resource"]["id"] = row.username
    return policy_set.decide(request)["decision"]


def test_the_rows_are_those_that_checks_allow(rows):
    source, everyone = random.Random(1), list(rows)
    for _ in range(80):
        first, second, third = (source.choice(SHAPES).format(*source.sample(CONDITIONS, 3)) for _ in range(3))
        policy = sets.resource(sets.allow(first), sets.allow(second), sets.deny(third))
        nulls = [name for name in "nst" if re.search(rf"\.{name} [=!i][=n] \[?null", str(policy))]
        policy_set = sets.build(policy, strictEvaluation=source.random() < 0.25, nullAttributes=nulls)
        selected = set(rows.filter(to_q(plan_of(policy_set), FIELDS)))
        assert selected == {row for row in everyone if is_allowed(policy_set, row, nulls)}, policy


@pytest.mark.parametrize(
    ("condition", "words"),
    [("R.attr.other == 1", "reads 'other', which the mapping"), ("R.attr.s.matches('a')", "no Django lookup")],
)
def test_what_has_no_field_or_lookup_is_an_error(condition, words):
    with pytest.raises(PlanError, match=words):
        to_q(plan_of(sets.build(sets.resource(sets.allow(condition)))), FIELDS)
