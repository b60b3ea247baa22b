"""Forms for directory entries, memberships, searches and imports."""

import json
from typing import Any

from django import forms

from console.pages.forms import Form
from evaluator import DirectoryError
from evaluator.directory.files.documents import parse_json
from policies.directory.entries import NAME_FIELDS, role_of

_FIELDS = {
    "user": ("username", "id", "org", "attributes", "groups", "deactivated"),
    "group": ("name", "id", "attributes"),
    "role": ("name", "id", "attributes"),
    "data": ("type", "id", "attributes"),
}
_ROLE_HELP = "role/NAME is shared by all applications; appRole/NAME belongs to one."


class AttributesField(forms.CharField):
    """A JSON field. Django's own takes the last of two equal keys, and does not say where a mistake is."""

    def __init__(self, rows: int, example: str, **options: Any) -> None:
        widget = forms.Textarea({"rows": rows, "spellcheck": "false", "placeholder": example, "class": "json"})
        super().__init__(required=False, widget=widget, **options)

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        try:
            return parse_json(text) if text else {}
        except DirectoryError as error:
            raise forms.ValidationError(f"This cannot be read: {error}.") from None


def _as_text(attributes: Any) -> str:
    return "" if attributes == {} else json.dumps(attributes, indent=2, ensure_ascii=False)


class EntryForm(Form):
    username = forms.CharField(help_text="What requests send as the subject's id.")
    name = forms.CharField()
    type = forms.CharField(help_text="What requests send as the resource's type.")
    id = forms.CharField(required=False)
    org = forms.CharField(label="Organisation", required=False)
    attributes = AttributesField(8, '{"department": "Finance"}', help_text="JSON. Put account numbers in quotes.")
    groups = forms.CharField(required=False, widget=forms.Textarea({"rows": 3}), help_text="One per line.")
    deactivated = forms.BooleanField(required=False, help_text="Denied everything, whatever the policies say.")
    revision = forms.IntegerField(required=False, widget=forms.HiddenInput)

    def __init__(self, data: Any, kind: str, written: dict[str, Any] | None, revision: int | None) -> None:
        """`written` is the entry to edit, if it is not a new one."""
        super().__init__(data)
        self.fields = {name: self.fields[name] for name in (*_FIELDS[kind], "revision")}
        self.fields[NAME_FIELDS[kind]].required = True
        if kind == "role":
            self.fields["name"].help_text = _ROLE_HELP
        held = (written or {}).get("roles", [])
        if written:
            texts = {
                "attributes": _as_text(written.get("attributes", {})),
                "groups": "\n".join(written.get("groups", ())),
            }
            self.initial = written | texts | {"revision": revision}
            for name in self.fields.keys() & {NAME_FIELDS[kind], "type"}:
                self.fields[name].disabled = True
        sent = sum(name.startswith("role_") for name in data or ())
        self.role_rows = range(max(len(held) + 1, sent) if kind in ("user", "group") else 0)
        for row in self.role_rows:
            widget = forms.TextInput({"list": "targets", "autocomplete": "off"})
            label = "Role" if row < len(held) else "Add a role"
            self.fields[f"role_{row}"] = forms.CharField(label=label, required=False, widget=widget)
            self.fields[f"held_{row}"] = AttributesField(1, "{}", label="Attributes of this membership")
        for row, one in enumerate(held):
            attributes = "" if isinstance(one, str) else _as_text(one["attributes"])
            self.initial.update({f"role_{row}": role_of(one), f"held_{row}": attributes})
        self._own = _FIELDS[kind]

    def own_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self._own]

    def role_fields(self) -> list[tuple[forms.BoundField, forms.BoundField]]:
        return [(self[f"role_{row}"], self[f"held_{row}"]) for row in self.role_rows]

    def written(self) -> dict[str, Any]:
        """The entry as it was typed, in the shape that `save_entry` takes."""
        given = self.cleaned_data
        written = {name: given[name] for name in self._own}
        if "groups" in written:
            written["groups"] = [name for name in map(str.strip, written["groups"].splitlines()) if name]
        held = [{"role": given[f"role_{row}"], "attributes": given[f"held_{row}"]} for row in self.role_rows]
        return written | ({"roles": [one for one in held if one["role"]]} if held else {})


class MembershipForm(Form):
    """Adds a membership. The page that shows the form knows one side; `other` is the other."""

    other = forms.CharField(widget=forms.TextInput({"list": "targets", "autocomplete": "off"}))
    attributes = AttributesField(1, '{"limit": 1200}', label="Attributes of the membership (JSON, optional)")


class EntrySearch(Form):
    q = forms.CharField(label="Search", required=False, widget=forms.TextInput({"type": "search"}))
    type = forms.CharField(required=False)


class ChangeSearch(Form):
    q = forms.CharField(label="Name", required=False, widget=forms.TextInput({"type": "search"}))
    kind = forms.ChoiceField(choices=[("", "Any"), *((kind, kind.title()) for kind in NAME_FIELDS)], required=False)
    outcome = forms.ChoiceField(
        choices=[("", "Any"), *((word, word.title()) for word in ("added", "changed", "removed"))], required=False
    )


class ImportForm(Form):
    file = forms.FileField(
        allow_empty_file=True,
        help_text="JSON, YAML, CSV or Excel, or an export from Entra, Okta, Google, Keycloak or LDAP.",
        widget=forms.FileInput({"accept": ".json,.yaml,.yml,.csv,.tsv,.txt,.xlsx,.ldif,.ldf"}),
    )
    replace = forms.BooleanField(
        label="Remove what the file leaves out",
        required=False,
        help_text="Only the kinds of entry that the file holds are removed. Users are shared by all applications.",
    )


def searched(form: Form) -> dict[str, Any]:
    """The valid fields of a search form, and empty strings for the rest, which the form shows as errors."""
    form.is_valid()
    return dict.fromkeys(form.fields, "") | form.cleaned_data
