from tests.evaluator.languages.apcera.sets import answer

SET = {
    "roles.pol": """job::/ {
  !seal permit ssh
  if (role == viewer) { permit read }
  if (role == owner) { permit delete }
}""",
    "teams.pol": """job::/dev {
  { tier gold }
  if (A->x || LDAP->group == builders && after "01 Mar 26 00:00 UTC") { team maps }
  if (team == maps) { role viewer permit ssh }
  if (LDAP->group == leads) { role owner }
}""",
}


def explained(action, text=SET, name="job::/dev::a"):
    context = answer(text, action, name, explain=True, issued={"LDAP->group": ["staff", "builders"]})["context"]
    return context, [(rule["document"], rule["line"], rule["outcome"]) for rule in context["trace"]["rules"]]


def test_a_grant_is_explained_from_the_issued_claim_to_the_permission():
    context, rules = explained("read")
    assert context["trace"]["notes"][:3] == [
        "teams.pol:3 gives team maps on job::/dev, because LDAP says group is builders"
        " and the time is after 01 Mar 26 00:00 UTC.",
        "teams.pol:4 gives role viewer on job::/dev, because teams.pol:3 gave team maps.",
        "roles.pol:3 gives permit read on job::/, because teams.pol:4 gave role viewer.",
    ]
    assert rules[:3] == [("teams.pol", 3, "applied"), ("teams.pol", 4, "applied"), ("roles.pol", 3, "applied")]
    assert [(rule["document"], rule["line"]) for rule in context["rules"]] == [rule[:2] for rule in rules[:3]]


def test_a_denial_says_which_seal_stopped_what():
    context, rules = explained("ssh")
    assert (
        "The seal at roles.pol:2 on job::/ stopped permit ssh, which teams.pol:4 asserts on the deeper realm job::/dev."
    ) in context["trace"]["notes"]
    assert rules[:2] == [("roles.pol", 2, "applied"), ("teams.pol", 4, "applied")]


def test_a_denial_leads_with_the_rules_that_could_have_granted_it_and_the_values_that_they_saw():
    context, rules = explained("delete")
    assert rules[:2] == [("roles.pol", 4, "condition-false"), ("teams.pol", 5, "condition-false")]
    [condition] = context["trace"]["rules"][1]["conditions"]
    assert condition["steps"] == [{"text": "LDAP->group", "value": ["staff", "builders"], "steps": []}]


def test_a_circle_is_explained_by_what_started_it():
    text = "job::/ {\nif (b || LDAP->group) { a 1 }\nif (a) { b 1 permit read } }"
    assert explained("read", text)[0]["trace"]["notes"][0].endswith("because LDAP says group is staff.")


def test_an_overridden_quota_names_the_one_that_won():
    context, _ = explained("read", "quota::/ { { max.x 1 } }\nquota::/a { { max.x 2 } }", "quota::/a")
    assert "max.x 1 gives way to 2 from p.pol:2, whose realm is deeper." in [
        r["note"] for r in context["trace"]["rules"]
    ]


def test_a_name_outside_every_realm_is_said_to_be():
    assert explained("read", name="service::/a")[0]["trace"] == {"notes": ["No realm covers service::/a."], "rules": []}
