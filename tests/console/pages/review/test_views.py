import pytest
from django.urls import reverse

from evaluator.simulation.proofs.services import run_proof
from evaluator.simulation.services import run_simulation
from policies.review.comments import add_comment
from policies.workflow import approval, drafts
from tests.console.pages.invoices import BROKEN, POLICY


def page(invoicing, who, number=2, name="version", **query):
    return invoicing.signed_in(who).get(reverse(name, args=["billing", number]), query).text


def act(invoicing, who, action, number=2, **data):
    url = reverse("version-action", args=["billing", number, action])
    return invoicing.signed_in(who).post(url, {"digest": invoicing.draft.digest, **data})


def test_the_diff_picks_out_what_changed_against_any_version(invoicing):
    assert "<del>100</del>" in page(invoicing, "checker")
    assert "<ins>100</ins>" in page(invoicing, "checker", number=1, against=2)
    assert "the same as in version 2" in page(invoicing, "checker", against=2)


def test_policy_text_stays_text(invoicing):
    invoicing.draft_of({"<b>.yaml": "<script>alert(1)</script>"})
    shown = page(invoicing, "checker", number=3)
    assert "&lt;script&gt;alert(1)" in shown
    assert "<script>alert" not in shown and "<b>" not in shown


def test_a_broken_draft_shows_its_errors_and_cannot_be_submitted(invoicing):
    invoicing.draft_of({"invoice.yaml": BROKEN})
    shown = page(invoicing, "maker", number=3)
    assert "invoice.yaml:9" in shown
    assert 'disabled aria-describedby="why-submit"' in shown


def test_the_page_polls_until_the_simulation_is_done(invoicing):
    approval.submit_version(invoicing.maker, invoicing.draft)
    assert "hx-trigger" in page(invoicing, "checker")
    run_simulation(invoicing.draft.simulation_id)
    run_proof(invoicing.draft.simulation_id)
    shown = page(invoicing, "checker")
    assert "The one request replayed gains access" in shown
    assert "hx-trigger" not in shown


def test_a_simulation_against_what_is_no_longer_live_is_marked(invoicing):
    approval.submit_version(invoicing.maker, invoicing.draft)
    run_simulation(invoicing.draft.simulation_id)
    assert "Out of date" not in page(invoicing, "checker")
    invoicing.deploy(invoicing.draft_of({"invoice.yaml": "# Reviewed\n" + POLICY}))
    assert "Out of date" in page(invoicing, "checker")
    assert "Out of date" in page(invoicing, "checker", name="simulation")
    assert act(invoicing, "maker", "merge").url == reverse("editor", args=["billing", 4])


def test_an_example_explains_both_answers(invoicing):
    run_simulation(approval.submit_version(invoicing.maker, invoicing.draft).simulation_id)
    client = invoicing.signed_in("checker")
    shown = client.get(reverse("simulation-example", args=["billing", 2, 1, 1])).text
    assert shown.index("Before: version 1") < shown.index("Denied") < shown.index("After") < shown.index("Allowed")
    assert client.get(reverse("simulation-example", args=["billing", 2, 1, 0])).status_code == 404


def test_content_that_changed_after_the_page_was_shown_is_not_approved(invoicing):
    seen = invoicing.draft.digest
    drafts.update_version(invoicing.maker, invoicing.draft, documents={"invoice.yaml": POLICY})
    approval.submit_version(invoicing.maker, invoicing.draft)
    for digest in (seen, ""):
        refused = act(invoicing, "checker", "approve", digest=digest, comment="Looks right")
        assert refused.status_code == 409
        assert "Looks right</textarea>" in refused.text
    assert not invoicing.draft.approvals.exists()


def test_rejecting_needs_a_reason_which_the_page_then_shows(invoicing):
    approval.submit_version(invoicing.maker, invoicing.draft)
    assert act(invoicing, "checker", "reject").status_code == 400
    act(invoicing, "checker", "reject", comment="Too high")
    assert "Rejected by checker:</strong> Too high" in page(invoicing, "maker")


def test_submitting_keeps_a_description_that_was_typed_but_not_saved(invoicing):
    act(invoicing, "maker", "submit", description="Raise the limit")
    invoicing.draft.refresh_from_db()
    assert (invoicing.draft.state, invoicing.draft.message) == ("PENDING_APPROVAL", "Raise the limit")


def test_a_comparison_with_another_version_is_not_passed_off_as_the_change(invoicing):
    warning = "not the change that this version makes"
    assert warning not in page(invoicing, "checker") and warning not in page(invoicing, "checker", against=1)
    with_itself = page(invoicing, "checker", against=2)
    assert warning in with_itself and '<option value="2" selected>' in with_itself


def test_autosaves_do_not_push_the_steps_out_of_the_history(invoicing):
    approval.withdraw_version(
        invoicing.maker, approval.submit_version(invoicing.maker, invoicing.draft), comment="Too soon"
    )
    for number in range(31):
        drafts.update_version(invoicing.maker, invoicing.draft, message=f"Take {number}")
    shown = page(invoicing, "checker")
    assert shown.index("Too soon") < shown.index("edited this version 31 times")


def test_a_comment_stays_on_its_line_when_the_document_is_renamed(invoicing):
    for side in ("new", "old"):
        add_comment(invoicing.checker, invoicing.draft, "Why?", document="invoice.yaml", line=9, side=side)
    drafts.rename_document(invoicing.maker, invoicing.draft, "invoice.yaml", "billing/invoice.yaml")
    threads = invoicing.signed_in("checker").get(reverse("version", args=["billing", 2])).context["threads"]
    placed = [(one["thread"].document, one["line"], one["placed"]) for one in threads]
    assert placed == [("billing/invoice.yaml", 9, True), ("invoice.yaml", 9, True)]


@pytest.mark.parametrize("code", [0x202E, 0x3164, 0xFE0F, 0xE0041])
def test_a_character_that_shows_nothing_is_spelt_out(invoicing, code):
    invoicing.draft_of({"invoice.yaml": POLICY.replace("clerk", f"clerk{chr(code)}")})
    assert f'<span class="invisible">U+{code:04X}</span>' in page(invoicing, "checker", number=3)


def test_the_application_page_leads_to_the_rollback(invoicing):
    link = f'{reverse("version", args=["billing", 1])}">roll back to version 1'
    assert "roll back" not in invoicing.signed_in("deployer").get("/applications/billing/").text
    invoicing.deploy(invoicing.draft)
    for path in ("/applications/billing/", "/applications/billing/versions/2/"):
        assert link in invoicing.signed_in("deployer").get(path).text
        assert "roll back to" not in invoicing.signed_in("checker").get(path).text


@pytest.mark.parametrize(
    ("referer", "offered"), [("http://testserver/audit/", True), ("http://testserver.example/", False)]
)
def test_a_refusal_leads_back_to_the_page_of_ours_that_it_came_from(invoicing, referer, offered):
    refused = invoicing.signed_in("checker").get("/new-application/", headers={"Referer": referer})
    assert (refused.status_code, f'href="{referer}">Go back' in refused.text) == (403, offered)
