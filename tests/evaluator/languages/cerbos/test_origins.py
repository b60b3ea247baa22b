import copy
import json

import pytest

from evaluator import PolicyError, compile_set
from evaluator.languages.cerbos.origins import unaffected
from evaluator.request import parse_request
from tests.differential.random_sets import RandomSet
from tests.sample_policies import allowing, asking


def compiled(policies, settings):
    documents = {f"p{number:02}.json": json.dumps(policy) for number, policy in enumerate(policies) if policy}
    return compile_set(documents | {"countersign.yaml": json.dumps(settings)})


def edits(generated):
    """The policies with one of them removed, or with something else in one of them."""
    for position in generated.random.sample(range(len(generated.policies)), 5):
        text = json.dumps(generated.policies[position])
        for before, after in (("_ALLOW", "_DENY"), ("==", "!="), ('"top": 2', '"top": 0'), (text, "null")):
            if before in text:
                edited = copy.copy(generated.policies)
                edited[position] = json.loads(text.replace(before, after))
                yield edited


def test_what_is_called_unaffected_is_answered_alike():
    skipped = differed = 0
    for seed in range(8):
        generated = RandomSet(seed)
        old, requests = compiled(generated.policies, generated.settings), [generated.request() for _ in range(60)]
        answers = [old.decide(request) for request in requests]
        for policies in edits(generated):
            try:
                new = compiled(policies, generated.settings)
            except PolicyError:
                continue
            is_unaffected = unaffected(old.program, new.program) or (lambda _: False)
            for request, answer in zip(requests, answers, strict=True):
                is_skipped, differs = is_unaffected(parse_request(request)), new.decide(request) != answer
                assert not (is_skipped and differs), (seed, request)
                skipped, differed = skipped + is_skipped, differed + differs
    assert skipped > 500 and differed > 100


def other_kind(**more):
    policy = {"resource": "other", "version": "default", "rules": [], **more}
    return json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy})


@pytest.mark.parametrize(
    "added", [{"b.json": other_kind(scope="acme")}, {"countersign.yaml": "lenientScopeSearch: true"}]
)
def test_a_new_scope_or_setting_affects_kinds_whose_own_policies_stay(added):
    documents, request = allowing("view") | {"a.json": other_kind()}, asking("view", **{"cerbos.scope": "acme"})
    old, new = compile_set(documents), compile_set(documents | added)
    assert (old.decide(request)["decision"], new.decide(request)["decision"]) == (False, True)
    assert unaffected(old.program, new.program) is None
