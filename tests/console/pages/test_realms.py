"""The realm explorer, as a page and in the API."""

import pytest

from console.demo import cluster_jobs
from console.demo.team import Team, documents_in
from evaluator.directory import Directory, User
from policies.accounts.credentials import create_token
from policies.directory.services import load_directory
from policies.models import State, Version

PAGE = "/applications/cluster/realms/"


@pytest.fixture
def cluster(team, client):
    client.force_login(team.auditor)
    return team.another("cluster", "apcera")


@pytest.fixture
def explore(cluster, client):
    headers = {"Authorization": f"Bearer {create_token(cluster.auditor, 'test')[1]}"}

    def get(documents, **query):
        number = cluster.draft(documents).number
        return client.get(f"/api/v1/applications/cluster/versions/{number}/realms/", query, headers=headers)

    return get


def test_a_name_has_its_realms_its_quotas_with_their_sources_and_its_seals(explore):
    found = explore(documents_in("cluster"), name="job::/prod/billing::ledger").json()
    realms = [(realm["realm"], realm["templates"]) for realm in found["realms"]]
    assert realms == [
        ("job::/", {}),
        ("job::/prod", {}),
        ("job::/prod/[team]", {"team": "billing"}),
        ("job::/prod/billing::ledger", {}),
    ]
    assert [rule["holds"] for realm in found["realms"] for rule in realm["rules"]] == [False] * 8
    quotas = {quota["claim"]: (quota["effective"]["text"], quota["effective"]["realm"]) for quota in found["quotas"]}
    assert quotas == {
        "max.instances": ("10", "quota::/"),
        "max.job.memory": ("128GB", "quota::/prod/billing::ledger"),
        "total.network": ("10Gbps", "quota::/prod"),
    }
    assert [other["text"] for other in found["quotas"][1]["others"]] == ["64GB", "8GB"]
    seals = {one["seal"]["text"]: [claim["text"] for claim in one["cancels"]] for one in found["seals"]}
    assert seals == {"!seal permit all, ssh": ["permit ssh"], "!seal role owner": []}


def test_a_conditional_quota_counts_only_for_a_user_who_meets_it_and_a_sealed_one_never(cluster, explore):
    load_directory(cluster.admin, None, Directory({"ann": User({"A->big": True})}))
    text = "quota::/ { if (A->big) { max.x 9 } }\nquota::/a { !seal max.x }\nquota::/a/b { { max.x 99 } }"
    [quota] = explore({"p.pol": text}, name="job::/a/b").json()["quotas"]
    assert quota["effective"] is None
    assert [other["obstacle"] for other in quota["others"]] == ["stopped by the seal at p.pol:2", "only if A->big"]
    assert explore({"p.pol": text}, name="job::/a/b", subject="ann").json()["quotas"][0]["effective"]["text"] == "9"


def test_a_rule_that_a_seal_cuts_short_still_applies(explore):
    found = explore({"p.pol": "job::/ { !seal permit ssh }\njob::/a { { permit ssh, read } }"}, name="job::/a").json()
    [rule] = found["realms"][1]["rules"]
    assert (rule["holds"], rule["note"]) == (True, "The seal at p.pol:1 stops permit ssh.")
    assert found["claims"] == {"permit": ["read"]}


def test_a_large_tree_is_opened_only_along_the_name(explore):
    documents = {"p.pol": "".join(f"job::/t{n:03}/dev {{ }}\n" for n in range(300))}
    assert [(row["token"], row["folded"]) for row in explore(documents).json()["tree"]] == [("job::/", True)]
    tree = explore(documents, name="job::/t250/dev::a").json()["tree"]
    assert len(tree) == 104 and tree[-1]["token"].startswith("199 more")
    assert [row["name"] for row in tree if row["covers"]] == ["job::/t250/dev"]


def test_the_api_refuses_a_malformed_name_and_a_broken_draft(explore):
    malformed = explore({"p.pol": "job::/ { }"}, name="job::a")
    assert malformed.status_code == 400 and "must start with '/'" in malformed.text
    assert explore({"p.pol": "job::/ {"}).status_code == 422


def test_the_page_shows_the_live_version_and_keeps_the_tree_when_the_name_is_wrong(cluster, client):
    assert "This application has no version yet" in client.get(PAGE).text
    cluster.deployed({"p.pol": 'quota::/a { { max.x 7GB } } job::/a { { note "<b>" } }'})
    cluster.draft({"p.pol": "job::/ {"})
    page = client.get(PAGE, {"name": "job::/a::b"}).text
    assert "<strong>7GB</strong>" in page and "&lt;b&gt;" in page and "<b>" not in page
    wrong = client.get(PAGE, {"name": "a"})
    assert wrong.status_code == 400 and "not a fully qualified name" in wrong.text and "Namespaces" in wrong.text
    assert "This draft does not compile: p.pol:1:9" in client.get(PAGE, {"version": 2}).text


def test_only_a_language_with_realms_has_the_page(cluster, client):
    assert PAGE in client.get("/applications/cluster/").text
    assert "/realms/" not in client.get("/applications/docs/").text
    assert client.get("/applications/docs/realms/").status_code == 404


def test_the_demos_waiting_version_lets_in_another_teams_contractor_and_its_simulation_shows_it(db):
    demo = Team()
    cluster_jobs.play(demo, cluster_jobs.set_up(demo))
    simulation = Version.objects.get(state=State.PENDING_APPROVAL).simulation
    assert simulation.gained and not simulation.lost
    gains = [group for group in simulation.groups if group["kind"] == "gained"]
    assert {(group["rule"]["document"], group["rule"]["line"]) for group in gains} == {("teams.pol", 7)}
    subjects = {one["request"]["subject"]["id"] for group in simulation.groups for one in group["examples"]}
    assert subjects == {"maps-contractor", "billing-contractor"}
