"""The forms of the settings pages that choose among roles: a token's limits and the sign-in rules."""

from typing import Any

from django import forms
from django.contrib.auth.models import User

from console.pages.forms import Form
from policies import selectors
from policies.models import Role


def _checkboxes(label: str, choices: list[tuple[str, Any]], help_text: str = "") -> forms.MultipleChoiceField:
    widget = forms.CheckboxSelectMultiple
    return forms.MultipleChoiceField(label=label, choices=choices, required=False, widget=widget, help_text=help_text)


class TokenLimitsForm(Form):
    """Offers the roles and applications that the account has."""

    def __init__(self, actor: User, *arguments: Any) -> None:
        super().__init__(*arguments)
        held = {grant.role for grant in actor.grants.all()}
        slugs = selectors.visible_applications(actor).values_list("slug", flat=True)
        self.fields["roles"] = _checkboxes("Only these roles", [it for it in Role.choices if it[0] in held])
        self.fields["applications"] = _checkboxes(
            "Only these applications", [(slug, slug) for slug in slugs], "A list with nothing ticked sets no limit."
        )


class SignInRulesForm(Form):
    second_factor_roles = _checkboxes(
        "Require a second factor for",
        Role.choices,
        "This applies to single sign-on too. Anyone without one is signed out, and adds one at the next sign-in.",
    )
    passwords_allowed = forms.BooleanField(
        label="Allow passwords",
        required=False,
        help_text="Turn this off to make single sign-on the only way in, once an administrator uses it.",
    )
