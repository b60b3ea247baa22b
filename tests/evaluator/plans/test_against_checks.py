"""Plans select the resources that checks allow, on random policy sets."""

import itertools
import json
import random

import pytest

from evaluator import PlanError, compile_set
from tests.differential import random_sets
from tests.evaluator.languages.cerbos import sets
from tests.evaluator.plans.reading import selects
from tests.evaluator.proof.brute_force import seeds

# Attributes have the types that conditions expect, or are missing.
VALUES = random_sets.ATTRIBUTES | {"tags": [[], ["red"], ["red", "green"]], "meta": [{}, {"rank": 1}, {"rank": 0}]}
ANY_VALUES = {name: [*choices, *choices, *random_sets.WRONG_VALUES] for name, choices in VALUES.items()}
# A column of the wrong type still holds no null, and has no parts that the plan could take for missing.
MISTYPED = VALUES | {name: ["1", "red", 1, True, ["red"]] for name in VALUES if name != "meta"}


def resources(source, values, count):
    for _ in range(count):
        yield {name: source.choice(choices) for name, choices in values.items() if source.random() < 0.7}


def with_attributes(request, attributes, resource_id="r1"):
    resource = request["resource"]
    return request | {"resource": resource | {"id": resource_id, "properties": resource["properties"] | attributes}}


@pytest.mark.parametrize("seed", seeds(12))
def test_a_cerbos_plan_selects_what_checks_allow_and_no_more_where_columns_are_mistyped(seed):
    source = random_sets.RandomSet(seed)
    nulls = dict.fromkeys([[], ["owner", "level"], ["owner", "level", "open", "team", "tags"]][seed % 3])
    policy_set = compile_set(sets.documents(*source.policies, **source.settings, nullAttributes=list(nulls)))
    planned = 0
    for _ in range(40):
        request = source.request()
        own = request["subject"]["properties"]
        request["subject"]["properties"] = next(resources(source.random, ANY_VALUES, 1)) | addresses(own)
        given = next(resources(source.random, ANY_VALUES, 1)) if source.chance(0.1) else {}
        request["resource"] = {
            "type": request["resource"]["type"],
            "properties": addresses(request["resource"]["properties"]) | given,
        }
        try:
            plan = policy_set.plan(request)
        except PlanError:
            continue
        planned += 1
        for values, count in ((VALUES, 25), (MISTYPED, 5)):
            for row in resources(source.random, values, count):
                allowed = policy_set.decide(with_attributes(request, nulls | row | given))["decision"]
                is_selected = selects(plan, row | given)
                assert is_selected == allowed or (allowed and values is MISTYPED), (request, row, str(plan))
    assert planned >= 20


def addresses(properties):
    return {name: held for name, held in properties.items() if name.startswith("cerbos.")}


COMPARISONS = ["resource.n > 1", "2 <= resource.n", "resource.n = 1", "resource.n != 1", "resource.n = null"]
COMPARISONS += ["resource.s = any", "resource.s = username", "resource.s in ('a', 'ab')", "resource.s not_in ('a')"]
COMPARISONS += ["resource.s start_with 'a'", "resource.s not_contain 'b'", "resource.s = resource.t", "resource.b"]
COMPARISONS += ["'a' in resource.l", "'a' not_in resource.l", "resource.n < user.absent", "resource = 'Pay/Wire'"]
COMPARISONS += ["resource.s in ('a', null)", "resource.n < limit"]
PROPERTIES = {"n": [0, 1, 2], "s": ["a", "ab", "c"], "t": ["a", "c"], "b": [True, False], "l": [[], ["a"], ["c"]]}


@pytest.mark.parametrize("seed", seeds(40))
def test_a_plan_of_records_selects_what_checks_allow(seed):
    source = random.Random(seed)
    shapes = ["{}", "{}", "not ({})", "{} and {}", "{} or {}", "not ({} or {}) and {}"]
    records = [
        {
            "type": kind,
            "resources": source.choice([["Pay"], ["Pay"], ["Pay/Wire", "Other"]]),
            "actions": ["view"],
            "subjects": [source.choice(["everyUser", "user/a", "user/a", "user/b"])],
            "condition": source.choice(shapes).format(*source.sample(COMPARISONS, 3)),
        }
        for kind in ("permit", "permit", "deny")
    ]
    policy_set = compile_set({"records.json": json.dumps({"records": records})}, "records")
    request = {"subject": {"type": "user", "id": "a"}, "action": {"name": "view"}, "context": {"limit": 2}}
    request["resource"] = {"type": "thing", "properties": {}}
    for_any = policy_set.plan(request)
    names = ["Pay", "Pay/Wire", "Pay/Wire/1", "Payments", "Other"]
    for_one = {name: policy_set.plan(with_attributes(request, {}, name)) for name in names}
    for name, properties in itertools.product(names, resources(source, PROPERTIES, 20)):
        allowed = policy_set.decide(with_attributes(request, properties, name))["decision"]
        assert selects(for_any, properties, name) == allowed, (records, name, properties)
        assert selects(for_one[name], properties, name) == allowed, (records, name, properties)
