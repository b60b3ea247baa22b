"""Forms that several pages share. They parse the input; services validate it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils import timezone
from django.utils.text import slugify

from console.pages.version_lookups import offered_versions
from evaluator import PolicyError
from evaluator.languages import LANGUAGES
from policies.errors import Conflict, Invalid
from policies.models import Application, Role, State


class Form(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""

    @contextmanager
    def keeping_input(self) -> Iterator[None]:
        """Show a service's refusal beside what was typed."""
        try:
            yield
        except (Invalid, Conflict) as refusal:
            field = refusal.field if isinstance(refusal, Invalid) else ""
            self.add_error(field if field in self.fields else None, str(refusal))


def _password(label: str, purpose: str, **options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": purpose})
    return forms.CharField(label=label, strip=False, widget=widget, **options)


class MomentField(forms.DateTimeField):
    """An optional date and time, in UTC."""

    def __init__(self, label: str, **attributes: str) -> None:
        widget = forms.TextInput({"type": "datetime-local", **attributes})
        super().__init__(label=f"{label} (UTC)", required=False, widget=widget)

    def to_python(self, value: Any) -> datetime | None:
        """In UTC, since the databases take fewer offsets than can be written."""
        moment = super().to_python(value)
        try:
            return moment.astimezone(UTC) if moment else None
        except OverflowError:
            raise forms.ValidationError("In UTC, this is outside the years 1 to 9999.") from None


class _RiskRulesForm(Form):
    wait_for_reports = forms.BooleanField(
        label="Approval waits for the simulation and the proof",
        required=False,
        help_text="Otherwise a checker who approves before they finish must acknowledge it.",
    )
    extra_approvals = forms.IntegerField(
        label="Extra approvals for a risky change",
        required=False,
        initial=0,
        min_value=0,
        help_text="When access widens, the proof is undecided, or a guardrail is removed or weakened.",
    )
    guardrails_block_deploy = forms.BooleanField(
        label="A broken guardrail blocks the deploy",
        required=False,
        help_text="Guardrails are proved again with the directory of that moment. A rollback is never blocked.",
    )

    def clean_extra_approvals(self) -> int:
        return int(self.cleaned_data["extra_approvals"] or 0)


class ApplicationForm(_RiskRulesForm):
    field_order = ["name", "slug", "language"]
    name = forms.CharField()
    slug = forms.CharField(
        required=False,
        help_text="Its permanent name in URLs, such as expense-claims. Leave it empty to make one from the name.",
    )
    language = forms.ChoiceField(
        choices=[(name, language.title) for name, language in LANGUAGES.items()],
        help_text="What its policies are written in. It cannot be changed later.",
    )

    def clean_slug(self) -> str:
        return str(self.cleaned_data["slug"] or slugify(self.cleaned_data.get("name", "")))


class VersionQuestion(Form):
    """A question in a page's query, put to a version: by default the live one, or else the newest."""

    def __init__(self, application: Application, query: QueryDict) -> None:
        self.versions = offered_versions(application, query.get("version"))
        ranked = sorted(self.versions.values(), key=lambda one: (one.state != State.DEPLOYED, -one.number))
        super().__init__({"version": ranked[0].number if ranked else None} | query.dict())
        self.fields["version"] = forms.TypedChoiceField(
            choices=[(number, f"{number} · {one.get_state_display()}") for number, one in self.versions.items()],
            coerce=lambda number: self.versions[int(number)],
        )

    def refuse_broken(self, error: PolicyError) -> None:
        first = next(problem for problem in error.problems if problem.severity == "error")
        self.add_error(None, f"This draft does not compile: {first}")


class RulesForm(_RiskRulesForm):
    """An application's name and approval rules."""

    field_order = ["name", "approvals_required", "third_person_deploys", "team_of_one", "count_commit_authors"]
    name = forms.CharField()
    approvals_required = forms.IntegerField(label="Approvals needed", min_value=1)
    third_person_deploys = forms.BooleanField(
        label="A third person deploys", required=False, help_text="Someone who neither wrote nor approved the version."
    )
    team_of_one = forms.BooleanField(required=False, help_text="One person may write, approve and deploy alone.")
    count_commit_authors = forms.BooleanField(
        label="Commit authors count as authors",
        required=False,
        help_text="Whoever has the email address of an author of the pushed commits cannot approve the version.",
    )
    delegated_authoring = forms.BooleanField(
        required=False, help_text="Makers submit changes only where the live version's own rules let them."
    )
    shadow_hours = forms.IntegerField(
        label="Hours of shadow before a deploy", required=False, min_value=0, help_text="0 means that none is needed."
    )
    shadow_requests = forms.IntegerField(
        label="Requests shadowed before a deploy", required=False, min_value=0, help_text="0 means that none is needed."
    )
    watch_hours = forms.IntegerField(
        label="Hours to watch after a deploy",
        required=False,
        min_value=0,
        help_text="Real traffic is compared with the version that was replaced. 0 turns this off.",
    )

    def clean(self) -> dict[str, Any]:
        """A number of the rollout that is left empty stays as it is."""
        return {name: value for name, value in self.cleaned_data.items() if value is not None}


class CredentialForm(Form):
    label = forms.CharField(label="What it is for")
    expires = forms.TypedChoiceField(
        choices=[("", "Never"), (7, "In 7 days"), (30, "In 30 days"), (90, "In 90 days"), (365, "In a year")],
        coerce=lambda days: timezone.now() + timedelta(int(days)),
        empty_value=None,
        required=False,
    )


class PasswordForm(Form):
    current = _password("Current password", "current-password", required=False)
    password = _password("New password", "new-password")


class EmailForm(Form):
    email = forms.EmailField(
        required=False, help_text="You get mail when a change waits for you. Leave it empty to get none."
    )


class AccountForm(Form):
    username = forms.CharField(label="Name")
    email = forms.EmailField(required=False, help_text="They get mail when a change waits for them.")
    password = _password(
        "Password", "new-password", required=False, help_text="Leave it empty to keep the present password."
    )
    roles = forms.MultipleChoiceField(required=False)
    is_active = forms.BooleanField(label="Active", required=False, initial=True)

    def offer_roles(self, slugs: list[str]) -> list[tuple[str, list[tuple[str, str]]]]:
        """One row of role choices for all applications, then one for each."""
        rows = [("All applications", [(role.value, role.label) for role in Role])]
        rows += [(slug, [(f"{role}:{slug}", role.label) for role in Role if role != Role.ADMIN]) for slug in slugs]
        choices = [choice for _, row in rows for choice in row]
        self.fields["roles"] = forms.MultipleChoiceField(choices=choices, required=False)
        return rows


class DecisionSearch(Form):
    subject = forms.CharField(required=False)
    action = forms.CharField(required=False)
    resource = forms.CharField(required=False, widget=forms.TextInput({"placeholder": "Type or id"}))
    outcome = forms.ChoiceField(choices=[("", "Any"), ("allow", "Allow"), ("deny", "Deny")], required=False)
    version = forms.IntegerField(min_value=1, required=False)
    since, until = MomentField("From"), MomentField("To")


class AuditSearch(Form):
    application = forms.CharField(required=False)
    by = forms.CharField(label="Account", required=False)
    action = forms.CharField(
        required=False, widget=forms.TextInput({"placeholder": "version.deployed", "list": "actions"})
    )
    since, until = MomentField("From"), MomentField("To")
