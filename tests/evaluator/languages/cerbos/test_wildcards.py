import pytest

from evaluator.languages.cerbos.wildcards import is_malformed, matches, matches_glob


@pytest.mark.parametrize(
    ("pattern", "yes", "no"),
    [
        ("view:*", "view:public", "view:public:all"),
        ("view:**", "view:public:all", "view"),
        ("a:*:d", "a:é\n:d", "a:d"),
        ("{view,edit}:*", "edit:x", "sign:x"),
        ("[a-c]?*", "bx", "dx"),
        ("[!ab]*", "c", "a"),
        ("a.b*", "a.b", "axb"),
        (r"a\*", "a*", "ab"),
        ("vie?", "vie?", "view"),
    ],
)
def test_a_pattern_matches_some_names_and_not_others(pattern, yes, no):
    assert matches(pattern, yes)
    assert not matches(pattern, no)


def test_a_lone_star_crosses_colons():
    assert matches("*", "a:b:c")


def test_role_policies_take_patterns_without_a_star():
    assert matches_glob("{view,edit}", "view")


def test_a_malformed_pattern_matches_nothing():
    assert is_malformed("[a*")
    assert not matches("[a*", "[ab")
