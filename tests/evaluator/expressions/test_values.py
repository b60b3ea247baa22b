import json
import math

from evaluator.expressions.values import Duration, Timestamp, Uint, from_json, to_json


def test_numbers_from_json_become_floats_and_booleans_stay():
    converted = from_json({"a": [1, True, None, "1"]})
    assert [type(item) for item in converted["a"]] == [float, bool, type(None), str]


def test_an_integer_too_large_for_a_float_becomes_infinite():
    assert from_json([10**400, -(10**400)]) == [math.inf, -math.inf]


def test_every_value_can_be_shown_as_json():
    values = [2.0, 2.5, Uint(7), math.nan, -math.inf, b"hi", {1: None}, Timestamp(1_500_000_000), Duration(-1_500_000)]
    assert json.dumps(to_json(values)) == (
        '[2, 2.5, 7, "NaN", "-Infinity", "aGk=", {"1": null}, "1970-01-01T00:00:01.5Z", "-0.0015s"]'
    )


def test_a_timestamp_prints_its_offset_and_compares_without_it():
    lisbon_summer = Timestamp(0, offset_seconds=3600)
    assert str(lisbon_summer) == "1970-01-01T01:00:00+01:00"
    assert {lisbon_summer} == {Timestamp(0)}
