"""The table of changes on the review page, on the proof's page and in the API."""

import io
import json
import zipfile

import pytest
from django.utils import timezone

from console.api.evidence import evidence_of
from console.api.proofs import proof_reply
from evaluator.decision_log import writer
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.models import Proof
from evaluator.simulation.proofs.services import run_proof
from evaluator.simulation.services import run_simulation
from tests.console.pages.proof.test_views import PAGE, limit, text
from tests.evaluator.languages.cerbos.sets import allow, deny, documents, request, resource


def asked(who, n):
    return request(n=n) | {"subject": {"type": "user", "id": who, "properties": {"cerbos.roles": ["user"]}}}


def reviewed(team, client, old, new, log=()):
    team.deployed(old)
    writer.record([writer.entry("docs", 1, one, False, "no-match", 1_780_000_000 * 10**9) for one in log])
    version = team.pending(new)
    run_simulation(version.simulation_id)
    run_proof(version.simulation_id)
    client.force_login(team.checker)
    version.refresh_from_db()
    return version


@pytest.fixture
def raised(team, client):
    log = [asked("ines", 7), asked("ines", 8), asked("omar", 9), asked("omar", 3), asked("omar", 50)]
    return reviewed(team, client, limit(5), limit(9, allow(actions=["<b>purge"], name="purge")), log)


def test_the_review_leads_with_the_rows_and_what_the_log_holds_of_each(raised, client):
    raw = client.get(PAGE).content.decode()
    page = text(client.get(PAGE))
    assert "All that changes: 2 gains." in page and "5 < n <= 9" in page
    assert "3 requests" in page and "from 2 subjects" in page and "Not asked for yet" in page
    assert page.index("All that changes") < page.index('id="rules"') and "<b>purge" not in raw
    assert "What changes, by the rule that caused it" not in page and "Open in playground" in page


def test_counts_of_a_part_of_the_log_do_not_pass_for_those_of_the_whole(raised, client):
    assert "<th>In the log</th>" in text(client.get(PAGE))
    Simulation.objects.filter(pk=raised.simulation_id).update(since=timezone.now())
    page = text(client.get(PAGE))
    assert "<th>In this replay</th>" in page and "Not asked for here" in page and "Not asked for yet" not in page


def test_what_sets_a_row_apart_from_its_neighbours_stands_out(team, client):
    rules = [
        allow("R.attr.open && (R.attr.a == 1 || R.attr.b == 1)"),
        allow(actions=["edit"]),
        deny("R.attr.locked", actions=["edit"]),
    ]
    reviewed(team, client, documents(resource()), documents(resource(*rules)))
    rows = client.get(PAGE).context["proof"]["table"]["rows"]
    assert sorted([words for words, stands_out in row["marked"] if stands_out] for row in rows) == [
        [],
        ["a == 1"],
        ["b == 1"],
        ["locked is missing or not a boolean"],
    ]


def test_the_api_and_the_evidence_hold_the_same_rows(raised):
    rows = proof_reply(raised)["changes"]
    assert {(*row["actions"], row["when"], *row["replayed"].values()) for row in rows} == {
        ("view", "R.attr.n > 5 && R.attr.n <= 9", 3, 2),
        ("<b>purge", None, 0, 0),
    }
    assert all(row["except"] == {} and row["witness"]["new"] for row in rows)
    with zipfile.ZipFile(io.BytesIO(evidence_of(raised)[1])) as evidence:
        assert json.loads(evidence.read("proof.json"))["changes"] == json.loads(json.dumps(rows))


def test_a_proof_that_was_stored_without_a_table_still_shows_its_examples_and_the_replays_groups(raised, client):
    report = Proof.objects.get(pk=raised.simulation_id).report
    older = {key: value for key, value in report.items() if key not in ("changes", "assumptions", "faults")}
    Proof.objects.filter(pk=raised.simulation_id).update(report=older)
    page = text(client.get(PAGE))
    assert "Gains access" in page and "What changes, by the rule that caused it" in page
    assert page.index('id="proof"') < page.index('id="impact-groups"')
    polled = text(client.get(f"{PAGE}simulation/?brief", headers={"HX-Request": "true"}))
    assert 'id="impact-groups" class="box" aria-labelledby="groups-title" hx-swap-oob="true">' in polled
    assert "All that changes" not in page and proof_reply(raised)["changes"] is None


def test_a_long_table_says_what_it_leaves_out_and_is_grouped_filtered_and_paged(team, client, monkeypatch):
    monkeypatch.setattr("console.pages.proof.table._PER_PAGE", 10)
    many = [resource(allow(f"R.attr.n == {n}"), resource=f"kind{n:02}") for n in range(15)]
    reviewed(team, client, limit(5), documents(*many))
    assert "Not shown here: 3 gains and 1 loss. See all 16 rows" in text(client.get(PAGE))

    def resources(query):
        return [row["on"] for row in client.get(f"{PAGE}proof/?{query}").context["proof"]["table"]["rows"]]

    assert resources("") + resources("rows=2") == ["doc", *(f"kind{n:02}" for n in range(15))]
    assert (resources("show=lost"), resources("q=KIND07+view"), resources("show=open")) == (["doc"], ["kind07"], [])
    assert "The filter shows 1 of these 16 rows." in text(client.get(f"{PAGE}proof/?show=lost"))
    assert "None of the 16 rows fits" in text(client.get(f"{PAGE}proof/?q=nothing"))
