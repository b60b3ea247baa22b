"""A checklist gives the very answer of the whole algorithm, or none."""

import json
from collections import Counter
from dataclasses import replace

from evaluator import compile_set
from evaluator.core.limits import LOOP_STEPS
from evaluator.core.request import parse_request
from evaluator.directory import EMPTY
from evaluator.languages.cerbos.request import read_question
from tests.differential.random_sets import RandomSet
from tests.evaluator.languages.cerbos.sets import allow, build, deny, request, resource


def from_checklist(program, asked):
    question = read_question(parse_request(asked), EMPTY, program.settings)
    return program.checklists.answer(question, program.index.route(question, program.settings.lenient_scopes))


def test_random_sets_get_the_answers_of_the_whole_algorithm():
    reasons = Counter()
    for seed in range(20):
        generated = RandomSet(seed)
        documents = {f"p{number}.json": json.dumps(policy) for number, policy in enumerate(generated.policies)}
        policies = compile_set(documents | {"countersign.yaml": json.dumps(generated.settings)})
        whole = replace(policies, program=replace(policies.program, checklists=None))
        for _ in range(500):
            asked = generated.request()
            expected = whole.decide(asked)
            assert policies.decide(asked) == expected, (seed, asked)
            if from_checklist(policies.program, asked):
                reasons[expected["context"]["reason"]] += 1
    assert min(reasons[reason] for reason in ("allowed", "denied", "no-match")) > 100


def test_a_caller_that_changes_an_answer_changes_no_later_one():
    policies = build(resource(allow(name="read")))
    policies.decide(request())["context"]["rules"][0]["name"] = "changed"
    assert policies.decide(request())["context"]["rules"][0]["name"] == "read"


def test_loop_steps_that_a_checklist_spent_are_not_missing_from_the_whole_algorithm():
    policies = build(resource(allow("R.attr.items.all(item, item == 'x')"), deny("R.attr.missing")))
    asked = request(items=["x"] * (LOOP_STEPS * 2 // 3))
    assert from_checklist(policies.program, asked) is None
    assert policies.decide(asked)["decision"] is True
