import json

import pytest

from tests.evaluator.languages.cerbos.sets import allow, build, problems, reason, request, resource

POLICY = resource(
    allow(actions=["*"]),
    schemas={"resourceSchema": {"ref": "cerbos:///doc.json", "ignoreWhen": {"actions": ["new:*"]}}},
)
DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schemas(**by_name):
    return {f"_schemas/{name}.json": json.dumps({**DIALECT, **schema}) for name, schema in by_name.items()}


@pytest.mark.parametrize(
    ("enforcement", "decision", "errors"), [("none", True, 0), ("warn", True, 1), ("reject", False, 2)]
)
def test_enforcement_says_what_a_violation_does(enforcement, decision, errors):
    policies = build(POLICY, files=schemas(doc={"required": ["owner"]}), schemaEnforcement=enforcement)
    answer = policies.decide(request())
    assert (answer["decision"], len(answer["context"].get("errors", []))) == (decision, errors)
    assert reason(policies, "new:draft") == reason(policies, owner="ines") == "allowed"


@pytest.mark.parametrize("reference", ["part.json", "cerbos:///part.json", "/part.json#"])
@pytest.mark.parametrize(
    ("part", "good", "bad"),
    [
        ({"type": "integer"}, 3, 3.5),
        ({"pattern": r"^\pL+$"}, "é", "a\n"),
        ({"format": "date-time"}, "2026-01-31T09:30:00Z", "2026-02-31T09:30:00Z"),
        ({"format": "email"}, "ines@corp.example", "ines@"),
        ({"format": "uri"}, "urn:a", "a/b"),
    ],
)
def test_references_patterns_and_formats_are_enforced(reference, part, good, bad):
    files = schemas(doc={"properties": {"x": {"$ref": reference}}}, part=part)
    policies = build(POLICY, files=files, schemaEnforcement="reject")
    assert [reason(policies, x=good), reason(policies, x=bad)] == ["allowed", "error"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no schema _schemas/doc.json"),
        ({"_schemas/doc.json": "{\n,"}, "_schemas/doc.json:2:1: error: not valid JSON"),
        (schemas(doc={"type": "thing"}), "not a valid schema at $.type"),
        (schemas(doc={"$ref": "#/$defs/gone"}), "no schema _schemas/doc.json#/$defs/gone"),
        (schemas(doc={"$ref": "urn:example:elsewhere"}), "is not fetched"),
        (schemas(doc={"pattern": "(?=a)"}), "not an RE2"),
        ({**schemas(doc={}), "hr/_schemas/a.json": "{}"}, "must be at the root"),
    ],
)
def test_a_schema_that_cannot_be_used_is_an_error(files, message):
    assert message in problems(POLICY, files=files)
