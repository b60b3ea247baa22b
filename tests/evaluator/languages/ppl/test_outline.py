from dataclasses import replace

import pytest

from evaluator import compile_set
from tests.evaluator.languages.ppl.sets import only, policies


def content(policy_set):
    """The outline without places and order."""
    outline = policy_set.program.outline()
    entries = (replace(one, place=None, uses=sorted(one.uses)) for one in (*outline.rules, *outline.definitions))
    return sorted(map(repr, entries))


def routes(*matches):
    return policies("".join(f"- {{to: http://a, allow_any_authenticated_user: true, {match}}}\n" for match in matches))


@pytest.mark.parametrize(
    ("first", "second", "matters"),
    [
        ("prefix: /admin", "prefix: /", True),
        ("path: /admin/x", "prefix: /admin", True),
        ("regex: '/a.*'", "prefix: /ab", True),
        ("regex: '/ab?'", "path: /a", True),
        ("regex: '/x|/a'", "prefix: /a", True),
        ("regex: '(?i)/A'", "prefix: /a", True),
        ("prefix: /admin", "prefix: /public", False),
        ("path: /admin", "prefix: /admin/", False),
        ("regex: '/v[0-9]'", "path: /vx", False),
        ("regex: '/api/.*'", "prefix: /docs", False),
    ],
)
def test_swapping_two_routes_changes_the_outline_only_if_they_overlap(first, second, matters):
    pair = [f"from: https://a.example, {match}" for match in (first, second)]
    assert (content(routes(*pair)) != content(routes(*pair[::-1]))) is matters


@pytest.mark.parametrize(
    ("first", "second", "matters"),
    [("*.a.example", "*.example", True), ("*.a.example", "*.b.example", False), ("a.example", "*.example", False)],
)
def test_the_order_of_hosts_matters_only_between_wildcards_that_overlap(first, second, matters):
    pair = [f"from: 'https://{host}'" for host in (first, second)]
    assert (content(routes(*pair)) != content(routes(*pair[::-1]))) is matters


def test_an_exact_path_that_ends_in_a_star_is_not_taken_for_a_prefix():
    prefix, exact = (routes(f"from: https://a.example, {match}") for match in ("prefix: /a", "path: '/a*'"))
    assert content(prefix) != content(exact)
    assert {url for _, url, _ in exact.outline.targets} == {"https://a.example/a*"}


def test_spelling_does_not_change_the_outline_but_settings_and_options_do():
    assert content(policies(only("email: a@b.c"))) == content(policies("- allow: {and: [{email: {is: 'a@b.c'}}]} # x"))
    days = only("day_of_week: mon")
    assert content(policies(days)) != content(policies(days, settings="timezone: Asia/Tokyo"))
    assert content(policies("routes: []")) != content(policies("routes: []\nmerge_slashes: false"))


def test_the_outline_names_rules_principals_and_targets():
    outline = policies("""
        routes:
          - from: https://a.example
            to: http://a
            prefix: /x
            policy:
              deny: {nor: [{groups: staff}, {http_method: PUT}]}
    """).program.outline()
    (rule,) = outline.rules
    assert (rule.place.line, rule.key, rule.principals) == (7, "deny https://a.example/x*", {"group/staff"})
    assert rule.condition == 'not (groups has "staff" and http_method is "PUT")'
    assert ("route", "https://a.example/x", "PUT") in outline.targets


def test_a_script_is_outlined_without_its_comments_and_with_its_helpers():
    def outlined(text):
        return content(policies(text, "p.rego"))

    written = 'default allow := false\nboss := "#1"\nallow if {\n  input.session.id == boss\n}'
    assert outlined(written) == outlined("package pomerium.policy\n# why\n" + written.replace("\n  ", " # so\n\t"))
    assert outlined(written) != outlined(written.replace("#1", "#2"))
    assert outlined(written) != outlined(written.replace("false", "true"))
    assert outlined(written) != content(compile_set({"p.rego": written, "config.yaml": "routes: []"}))
