"""Serializers for the API's request bodies and query strings."""

from typing import Any

from rest_framework import serializers as fields

from evaluator.core.problems import suggestion


class Body(fields.Serializer[Any]):
    def get_fields(self) -> dict[str, "fields.Field[Any, Any, Any, Any]"]:
        """DRF reads a flag that a form leaves out as false, so `curl -d name=...` would turn off approval rules."""
        declared = super().get_fields()
        for field in declared.values():
            if isinstance(field, fields.BooleanField):
                field.default_empty_html = fields.empty
        return declared

    def to_internal_value(self, data: Any) -> Any:
        """Refuses unknown fields: a misspelt `digest` must not pass for no digest."""
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            key = min(unknown)
            raise fields.ValidationError({key: f"Unknown field{suggestion(key, self.fields)}"})
        return super().to_internal_value(data)


def _text(**options: Any) -> fields.CharField:
    return fields.CharField(allow_blank=True, trim_whitespace=False, **options)


class _ApprovalRules(Body):
    approvals_required = fields.IntegerField(required=False)
    third_person_deploys = fields.BooleanField(required=False)
    team_of_one = fields.BooleanField(required=False)
    wait_for_reports = fields.BooleanField(required=False)
    extra_approvals = fields.IntegerField(required=False)
    guardrails_block_deploy = fields.BooleanField(required=False)
    shadow_hours = fields.IntegerField(required=False)
    shadow_requests = fields.IntegerField(required=False)


class _ApplicationSettings(_ApprovalRules):
    count_commit_authors = fields.BooleanField(required=False)
    earlier_stage = fields.CharField(required=False, allow_blank=True, allow_null=True, help_text="A slug, or null")
    keeps_own_settings = fields.BooleanField(required=False, help_text="Promotion leaves countersign.yaml as it is")
    hours_in_earlier_stage = fields.IntegerField(required=False, allow_null=True, help_text="Null turns the rule off")

    def validate_earlier_stage(self, slug: str | None) -> str:
        return slug or ""


class NewApplication(_ApplicationSettings):
    slug = fields.CharField()
    name = fields.CharField()
    language = fields.CharField()


class ApplicationChange(_ApplicationSettings):
    name = fields.CharField(required=False)
    delegated_authoring = fields.BooleanField(required=False)
    watch_hours = fields.IntegerField(required=False)


class Named(Body):
    name = fields.CharField()
    expires_at = fields.DateTimeField(required=False, allow_null=True, help_text="By default, never")


class NewToken(Named):
    applications = fields.ListField(child=fields.CharField(), required=False, help_text="Limits it to these slugs")
    roles = fields.ListField(child=fields.CharField(), required=False, help_text="Limits it to these roles")


class NewVersion(Body):
    message = _text(default="")
    documents = fields.DictField(child=_text())


class Upload(Body):
    message = _text(default="")
    files = fields.ListField(child=fields.FileField(allow_empty_file=True), min_length=1, help_text="Files, or one zip")


class VersionChange(Body):
    message = _text(required=False)
    documents = fields.DictField(child=_text(), required=False, help_text="Replaces all of the draft's documents")
    digest = _text(required=False)


class Step(Body):
    comment = _text(required=False)
    digest = _text(required=False, allow_null=True, help_text="Refused with 409 unless it is still the version's")


class DocumentSave(Body):
    text = _text()
    based_on = fields.CharField(default=None, allow_null=True, help_text="Digest of the text last read; null if new")


class DocumentRename(Body):
    new_path = fields.CharField()


class Comparison(fields.Serializer[Any]):
    against = fields.IntegerField(required=False, help_text="A version's number; by default this version's base")


class DecisionFilter(fields.Serializer[Any]):
    subject = fields.CharField(required=False)
    action = fields.CharField(required=False)
    resource = fields.CharField(required=False)
    outcome = fields.ChoiceField(["allow", "deny"], required=False)
    version = fields.IntegerField(required=False)
    since = fields.DateTimeField(required=False)
    until = fields.DateTimeField(required=False)


class AuditFilter(fields.Serializer[Any]):
    application = fields.CharField(required=False)
    action = fields.CharField(required=False)
    by = fields.CharField(required=False)
    since = fields.DateTimeField(required=False)
    until = fields.DateTimeField(required=False)


class AccountChange(Body):
    roles = fields.ListField(child=fields.CharField(), required=False, help_text="Each ROLE or ROLE:APPLICATION")
    password = _text(required=False)
    is_active = fields.BooleanField(required=False)
    email = _text(required=False)


class OwnChange(Body):
    email = _text(help_text="Empty for no mail")


class NewAccount(AccountChange):
    username = fields.CharField()


class PasswordChange(Body):
    current = _text(default="")
    new = _text()
