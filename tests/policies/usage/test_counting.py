"""The usage rollups, against counts made straight from the answers."""

import html
import re
import time
from collections import Counter
from datetime import timedelta

import pytest
from django.utils import timezone

from evaluator.decision_log import writer
from evaluator.decision_log.merging import merge_blocks
from evaluator.decision_log.models import LogSettings
from evaluator.decision_log.pruning import delete_before
from evaluator.decision_log.selectors import has_decisions
from evaluator.decision_log.spelling import moment_of
from evaluator.decision_log.stream import entries_after
from evaluator.languages import LANGUAGES
from policies.accounts.credentials import create_token
from policies.usage import counting
from policies.usage.counting import behind, count_usage
from policies.usage.models import UsageCursor
from policies.usage.rules import used_rules
from policies.usage.traffic import traffic_of
from policies.workflow.deployment import deploy_version
from tests.support.sample_policies import allowing, asking
from tests.support.traffic import log_answers


def counts(version):
    return {rule.name: rule.decisions for rule in used_rules(version)}


@pytest.mark.parametrize("ingested", [False, True])
@pytest.mark.parametrize("language", LANGUAGES)
def test_counts_match_brute_force(team, language, ingested, monkeypatch):
    monkeypatch.setattr(counting, "_TURN_SECONDS", 0)
    own, example = team.another("own", language), LANGUAGES[language].example_request
    version = own.deployed(LANGUAGES[language].example)
    strangers = [example | {"subject": {"type": "user", "id": f"user-{number % 3}"}} for number in range(10)]
    requests = [example] * 7 + strangers + [example | {"action": {"name": "shred"}}] * 4
    answered = []
    for days in (5, 2):
        answered += log_answers(version, requests, days=days, ingested=ingested)
        answered += log_answers(version, requests[::-1], days=days, ingested=ingested)
        count_usage()
        merge_blocks()
    count_usage()

    rules = used_rules(version)
    assert any(rule.decisions for rule in rules)
    for rule in rules:
        cited = {"document": rule.document, "line": rule.line, "name": rule.name}
        times = [at for at, _, answer in answered if cited in answer["context"]["rules"]]
        assert (rule.decisions, rule.last_used) == (len(times), moment_of(max(times) // 1000) if times else None)
    traffic = traffic_of(own.application, 7)
    for step in traffic["timeline"]:
        end = step["start"] + timedelta(hours=traffic["step_hours"])
        within = [one["decision"] for at, _, one in answered if step["start"] <= moment_of(at // 1000) < end]
        assert (step["allowed"], step["denied"]) == (within.count(True), within.count(False))
    assert traffic["totals"]["allowed"] + traffic["totals"]["denied"] == len(answered)
    denied = Counter(request["subject"]["id"] for _, request, answer in answered if not answer["decision"])
    assert {one["name"]: one["decisions"] for one in traffic["most_denied"]["subjects"]} == denied
    assert not behind()


def test_a_rule_keeps_its_count_through_an_edit_and_a_new_name(team):
    log_answers(team.deployed(allowing("view")), [asking("view")] * 3)
    count_usage()
    team.deployed(allowing("view", "edit"))
    renamed = team.deployed(allowing("view", "edit", name="everyone"))
    assert counts(renamed) == {"everyone": 3}
    log_answers(renamed, [asking("edit")] * 2)
    count_usage()
    assert counts(renamed) == counts(team.draft(allowing("view", name="everyone"))) == {"everyone": 5}
    assert counts(team.deployed(allowing("shred", name="another"))) == {"another": 0}


def test_rollups_outlast_retention(team):
    version = team.deployed(allowing("view"))
    log_answers(version, [asking("view"), asking("edit")] * 3, days=4)
    count_usage()
    before = traffic_of(team.application)
    delete_before("docs", timezone.now() + timedelta(days=1))
    count_usage()
    assert not has_decisions("docs")
    assert (counts(version), traffic_of(team.application)) == ({"staff": 3}, before)


def test_a_log_that_is_ingested_before_the_first_deploy_is_credited_after_it(team):
    version = team.approved(allowing("view"))
    log_answers(version, [asking("view")] * 4, days=3, ingested=True)
    count_usage()
    assert traffic_of(team.application)["totals"]["allowed"] == 4
    deploy_version(team.deployer, version)
    count_usage()
    assert (counts(version), traffic_of(team.application)["totals"]["allowed"]) == ({"staff": 4}, 4)


def test_an_ingested_decision_goes_to_the_version_that_was_live(team):
    first = team.deployed(allowing("view"))
    log_answers(first, [asking("view")] * 2, ingested=True)
    second = team.deployed(allowing("view", "edit", name="another"))
    log_answers(second, [asking("view")] * 3, ingested=True)
    # The engine denied what this version allows, so none of its rules decided that.
    writer.record([writer.entry("docs", None, asking("view"), False, writer.INGESTED, 2 * 10**18)])
    count_usage()
    assert (counts(first), counts(second)) == ({"staff": 2}, {"another": 3})


def test_a_time_in_the_far_future_does_not_stop_the_counting(team):
    version = team.deployed(allowing("view"))
    writer.record([writer.entry("docs", None, asking("view"), True, writer.INGESTED, 2 * 10**19)])
    count_usage()
    [rule] = used_rules(version)
    assert (rule.decisions, rule.last_used <= timezone.now()) == (1, True)


def test_a_sampled_allow_counts_for_its_weight(team):
    LogSettings.objects.create(application="docs", keep_one_allow_in=4)
    version = team.deployed(allowing("view"))
    log_answers(version, [asking("view")] * 200)
    count_usage()
    kept = len(list(entries_after("docs")))
    assert (counts(version), traffic_of(team.application)["totals"]["sampled_out"]) == ({"staff": 4 * kept}, 3 * kept)


def test_a_process_that_lost_its_lease_counts_nothing_twice(team, monkeypatch):
    version = team.deployed(allowing("view"))
    log_answers(version, [asking("view")] * 3)

    def overtaken(*arguments):
        monkeypatch.undo()
        UsageCursor.objects.update(leased_until=timezone.now())
        count_usage()
        return counting.columns_after(*arguments)

    monkeypatch.setattr(counting, "columns_after", overtaken)
    count_usage()
    assert counts(version) == {"staff": 3}


def test_counts_of_denied_names_say_when_they_are_lower_bounds(team, monkeypatch):
    monkeypatch.setattr("policies.usage.days.NAMES_KEPT", 2)
    log_answers(team.deployed(allowing("view")), [asking("edit", name) for name in "aaabbc"])
    count_usage()
    denied = traffic_of(team.application)["most_denied"]
    assert denied["subjects"][0] == {"name": "a", "decisions": 3, "is_exact": False}
    assert denied["actions"] == [{"name": "edit", "decisions": 6, "is_exact": True}]


def test_each_number_of_the_picture_leads_to_so_many_decisions(team, client):
    version = team.deployed(allowing("view"))
    log_answers(version, [asking("view"), asking("edit", "omar"), asking("view")] * 2, days=2)
    writer.record([writer.entry("docs", 1, asking("sign"), False, "error", time.time_ns(), rules=[])])
    count_usage()
    client.force_login(team.auditor)
    page = client.get("/applications/docs/").text
    links = re.findall(r'<a href="([^"]*/decisions/\?[^"]*)"[^>]*>(?:<strong>|[^<]*</a><span>)?(\d+)<', page)
    assert len(links) > 10
    for link, count in links:
        assert client.get(html.unescape(link)).context["page"].paginator.count == int(count), link
    assert "Version 1 deployed" in page


def test_the_api_lists_every_rule_of_the_live_version(team, client):
    headers = {"Authorization": f"Bearer {create_token(team.auditor, 'test')[1]}"}

    def get(path):
        return client.get(f"/api/v1/applications/docs/{path}", headers=headers)

    assert get("usage/").json()["rules"] == []
    version = team.deployed(allowing("view"))
    [rule] = get("usage/").json()["rules"]
    assert (rule["name"], rule["document"], rule["decisions"], rule["last_used"]) == ("staff", "report.json", 0, None)
    log_answers(version, [asking("view")])
    count_usage()
    reply = get("usage/?days=1").json()
    assert (reply["rules"][0]["decisions"], len(reply["timeline"]), reply["marks"][0]["kind"]) == (1, 24, "deploy")
    assert get("usage/?days=0").status_code == 400
    assert get(f"versions/{team.draft({'report.yaml': 'resourcePolicy: ['}).number}/usage/").status_code == 422
