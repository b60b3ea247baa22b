import pytest

from tests.evaluator.languages.records.sets import ask, messages, outcome, policies, record

CONTEXT = {
    "n": 5, "half": 9.5, "s": "sales", "yes": True, "one": [1], "tags": ["a1", "b2", "ccc"], "none": [],
    "items": [{"qty": 1, "parts": [{"id": "x"}]}, {"qty": 2, "parts": [{"id": "y"}]}],
    "mixed": [{"qty": "?"}, {"qty": 2}],
    "map": {"sales": 7, "5": "five"}, "json": '{"k": [1]}', "odd_$1": 1, "in": 1, "2fa": True, "notes": 1, "año": 1,
    "quote": "John's account", "quoted": '"some quoted value"', "flags": [True], "org": "from the context",
    "iso": "2026-03-10T00:00:00+02:00", "day": "2026-03-10", "us": "03/10/2026 08:00:00", "clock": "08:30:00",
    "account": 70048841700216301, "lines": "a\nb", "bracket": "(", "deep": "[" * 100 + "]" * 100,
}  # fmt: skip
DIRECTORY = {
    "users": [{"username": "ines", "id": "u-1", "org": "acme", "attributes": {"department": "IT", "level": 1}}],
    "data": {"org": {"acme": {"primaryContactEmail": "ines@corp.example"}}},
}

TRUE = """
user.department in ('sales', 'IT')
org[orgId].primaryContactEmail = 'ines@corp.example'
userId = 'u-1' and username = 'ines' and resource = 'thing' and action = 'read'
user.level = 2
n = 5.0 and context.n = 5 and half = 9.5 and n > -1 and n ≪ 6 and n <= 5 and n >= 5
quote = "John's account" and quoted = '"some quoted value"'
true or false and false
not false and true
not n = 6
NOT FALSE AnD s IN ('sales') Or NULL = ANY
(n = 5) = true
n != '5' and yes != 1 and one != flags and 1 not_in flags and true not_in one
absent = null and absent.deeper[0].still = null and s.length = null and absent != any
s = any and false = any and any = 0 and s in ('x', any)
account = 70048841700216301 and account != 70048841700216300
'b2' in tags and 'b2' in (tags) and s in (s) and 'zz' not_in (tags) and s not_in ()
2 in items.qty
s start_with 'sa' and s not_start_with 'Sa' and s contain 'ale' and s not_contain 'x'
s match 's.*s' and s not_match 'ale' and 'a1' match '[a-z]\\d' and 'ñ' match '.' and lines not_match 'a'
'abc' < 'abd'
odd_$1 = 1 and context.in = 1 and context.2fa and notes = 1 and año = 1
map[s] = 7 and map['sales'] = 7 and map[n] = 'five' and map[absent] = null and one[yes] = null
tags[1] = 'b2' and tags[3] = null and tags[-1] = null
countMatchedValue(tags, '[a-z][0-9]') = 2 and countMatchedValue(tags, '[a-z]') = 0
countMatchedValue(absent, '.*') = 0
ifAny(items, '.qty = 2') and ifAll(items, ".qty > 0") and ifAll(none, 'false')
ifAny(items, 'ifAny(.parts, ".id = username or .id = resource.part") and .qty = 2')
ifAny(tags, . start_with 'b') and IFANY(items, .qty=2 and .qty<3)
ifAny(mixed, '.qty > 1')
toJson(json).k[0] = 1 and toJson('[1]') = one
now() > 03/04/2026 and now() < 3/5/2026 and now() = 03/04/2026 12:00:00
now() >= 09:00:00 and now() < 17:00:00 and 05:03:20 < 05:03:21
iso < 03/10/2026 and day = 03/10/2026 and us > 03/10/2026 and now() < day and day in (03/10/2026)
clock < 09:00:00 and us = 08:00:00 and iso = 22:00:00
s != 03/10/2026
true or absent > 1
"""
FALSE = """
not true and true
not (true or true)
n = '5'
yes = 1
absent = any
absent in ('x')
s in absent
ifAny(absent, 'true')
ifAny(none, 'true')
ifAll(items, '.qty > 1')
false and absent > 1
org = 'from the context'
"""
ERRORS = {
    "s": "expected true or false, found a string",
    "absent": "expected true or false, found null",
    "not n": "expected true or false, found a number",
    "true and n": "expected true or false",
    "ifAny(items, '.qty')": "expected true or false",
    "absent > 1 or true": "'>' cannot compare null with a number",
    "absent > 1 and false": "'>' cannot compare null with a number",
    "n < '6'": "cannot compare a number with a string",
    "yes > 0": "cannot compare a boolean with a number",
    "n < now()": "cannot compare a number with a date",
    "s < now()": "'sales' is not a date",
    "absent not_start_with 'x'": "'not_start_with' needs two strings, found null and a string",
    "tags contain 'a1'": "needs two strings, found a list",
    "n not_match '5'": "needs two strings",
    "s match bracket": "invalid regular expression",
    "'s' in s": "'in' needs a list, found a string",
    "s not_in absent": "'not_in' needs a list, found null",
    "ifAll(absent, 'true')": "'ifAll' needs a list, found null",
    "ifAny(map, 'true')": "'ifAny' needs a list, found an object",
    "ifAll(mixed, '.qty > 1')": "cannot compare a string",
    "countMatchedValue(one, '1') = 1": "needs strings, found a number",
    "toJson(s) = 1": "was not given JSON",
    "toJson(deep) = 1": "nested deeper than the limit",
}
REFUSED = {
    "n == 5": "unknown operator '=='; did you mean '='?",
    "a && b": "did you mean 'and'?",
    "!a": "did you mean 'not'?",
    "s starts_with 'a'": "did you mean 'start_with'?",
    "s not in ('a')": "did you mean 'not_in'?",
    "s in ['a']": "round brackets",
    "a andb": "unexpected 'andb'",
    "a = b = c": "unexpected '='",
    "a .b": "unexpected '.b'",
    "s = 'open": "never closed",
    "s = ‘a’": "use straight quotes",
    "(a = 1": "a bracket is never closed",
    "a =": "ends too early",
    "2fa = 1": "a name cannot start with a digit",
    "n > .5": "0.5",
    "now() > 02/30/2026": "'02/30/2026' is not a date",
    "now() > 2026-01-31": "mm/dd/yyyy",
    "now() > 24:00:00": "is not a time",
    "now() > 09:00": "hh:mm:ss",
    "ifSome(a, '.b')": "unknown function 'ifSome'",
    "toJsn(a)": "did you mean 'toJson'?",
    "now(1) = 1": "write now()",
    "ifAny(a, '.b ==')": "syntax error",
    ".account = 1": "belongs in the condition of ifAny or ifAll",
    "s match '('": "invalid regular expression",
    "countMatchedValue(a, '(?=x)') = 1": "invalid regular expression",
    "(" * 101 + "true" + ")" * 101: "limit of 100 levels",
    "not " * 5000 + "true": "limit of 100 levels",
    "a" + ".b" * 5000: "limit of 100 levels",
}


def evaluate(condition, **settings):
    policy_set = policies(record(condition=condition), **settings)
    request = {"context": CONTEXT, "directory": DIRECTORY, "user_properties": {"level": 2}, "properties": {"part": "y"}}
    answer, explained = ask(policy_set, **request), ask(policy_set, explain=True, **request)
    (step,) = explained["trace"]["rules"][0]["conditions"]
    assert step.get("error", step.get("value")) == outcome(answer)
    return outcome(answer)


@pytest.mark.parametrize(("table", "expected"), [(TRUE, True), (FALSE, False)], ids=["true", "false"])
def test_conditions_have_these_values_and_so_has_their_outlined_spelling(table, expected):
    for condition in table.strip().splitlines():
        spelling = policies(record(condition=condition)).outline.rules[0].condition
        assert (condition, evaluate(condition), evaluate(spelling)) == (condition, expected, expected)


@pytest.mark.parametrize("condition", ERRORS)
def test_these_conditions_fail(condition):
    assert ERRORS[condition] in evaluate(condition)


@pytest.mark.parametrize("condition", REFUSED, ids=lambda text: text[:30])
def test_these_conditions_are_refused(condition):
    (message,) = messages(record(condition=condition))
    assert message.startswith("error: ") and REFUSED[condition] in message


def test_dates_and_times_are_in_the_zone_of_the_set():
    condition = "now() = 21:00:00 and now() = 03/04/2026 21:00:00 and now() = '2026-03-04T21:00' and iso = 07:00:00"
    assert evaluate(condition, timezone="Asia/Tokyo") is True
    assert evaluate(condition) is False
    assert "did you mean 'Europe/Madrid'?" in messages(record(), timezone="Europe/Madird")[0]
    assert "unknown time zone" in messages(record(), timezone="../etc")[0]
    assert "unknown time zone" in messages(record(), timezone="localtime")[0]


def test_the_deepest_and_the_longest_conditions_are_decided_and_explained():
    assert evaluate("(false or n = 5 and " * 100 + "true" + ")" * 100) is True
    assert evaluate("ifAny(one, " * 100 + ". = 1" + ")" * 100) is True
    assert evaluate(" or ".join(f"n = {number}" for number in range(1000, 4, -1))) is True


@pytest.mark.parametrize("body", ["ifAny(many, 'false')", ". not_in many", "many != many", "long contain 'y'"])
def test_work_within_loops_is_limited(body):
    policy_set = policies(record(condition=f"ifAny(many, {body})"), record())
    answer = ask(policy_set, context={"many": ["x"] * 5000, "long": "x" * 100_000})
    assert (answer["decision"], answer["reason"]) == (False, "error")
    assert "1,000,000 loop steps" in outcome(answer)
