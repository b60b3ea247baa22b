"""Tells each audit event as a sentence. Filters, exports and the API keep the event's raw name."""

from collections.abc import Iterable, Mapping
from string import Formatter
from typing import Any, NamedTuple

from django.urls import reverse
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import SafeString, mark_safe
from django.utils.text import capfirst

from policies.audit import COMMAND_LINE
from policies.models import AuditEvent, Version

# A sentence may name {actor}, {target}, {application}, {changes} (what differs between before and after), and values
# such as {after[name]}. Of several sentences, the first is used whose names all have a value in the event.
SENTENCES: dict[str, str | tuple[str, ...]] = {
    "account.created": (
        "{actor} created the account {target} as {after[roles]}",
        "{actor} created the account {target}",
    ),
    "account.password_rehashed": "The password of {target} was stored with a stronger hash",
    "account.sign_in_failed": (
        "Someone failed to sign in as {target} from {after[address]}",
        "Someone failed to sign in",
    ),
    "account.signed_in": ("{actor} signed in from {after[address]}", "{actor} signed in"),
    "account.updated": ("{actor} changed the account {target}: {changes}", "{actor} changed the account {target}"),
    "application.archived": "{actor} archived the application {application}",
    "application.created": "{actor} created the application {application}",
    "application.log_changed": "{actor} changed what the decision log of {application} keeps: {changes}",
    "application.unarchived": "{actor} brought back the archived application {application}",
    "application.updated": "{actor} changed the settings of {application}: {changes}",
    "audit.key_adopted": "{actor} adopted a new key to sign the audit trail",
    "audit.key_rotated": "{actor} rotated the key that signs the audit trail",
    "backup.restored": "{actor} restored the {target}",
    "comment.added": "{actor} commented on {target}",
    "comment.reopened": "{actor} reopened a discussion on {target}",
    "comment.resolved": "{actor} resolved a discussion on {target}",
    "directory.change_applied": "The approved change “{target}” by {actor} was written to the directory",
    "directory.imported": (
        "{actor} imported “{target}” into the directory of {application}",
        "{actor} imported “{target}” into the directory",
    ),
    "directory.undone": "{actor} undid a change to the directory: {target}",
    **{
        f"directory.{kind}_{outcome}": (
            f"{{actor}} {outcome} {{target}} {preposition} the directory of {{application}}",
            f"{{actor}} {outcome} {{target}} {preposition} the directory",
        )
        for kind in ("user", "group", "role", "data")
        for outcome, preposition in (("added", "to"), ("changed", "in"), ("removed", "from"))
    },
    "directory_change.applied": "{actor} gave the last approval that the directory change “{target}” needed",
    "directory_change.approved": "{actor} approved the directory change “{target}”",
    "directory_change.extended": "{actor} added to the held directory change “{target}”",
    "directory_change.held": "{actor} proposed the directory change “{target}”, which was held for review",
    "directory_change.rejected": "{actor} rejected the directory change “{target}”",
    "directory_change.withdrawn": "{actor} withdrew the directory change “{target}”",
    "directory_review.updated": "{actor} changed the directory's review from “{before[hold]}” to “{after[hold]}”",
    "finding.dismissed": "{actor} dismissed unused access in {application} until {after[until]}: {after[summary]}",
    "finding.restored": "{actor} restored a finding of unused access in {application}: {after[summary]}",
    "key.created": "{actor} created the key “{after[name]}” for {application}",
    "key.revoked": "{actor} revoked the key “{before[name]}” of {application}",
    "puller.forgotten": "{actor} removed the puller “{before[name]}” from the list of {application}",
    "second_factor.added": "{actor} added a second factor",
    "second_factor.recovery_code_used": "{actor} used a recovery code",
    "second_factor.recovery_codes_renewed": "{actor} made new recovery codes",
    "second_factor.removed": "{actor} removed a second factor",
    "second_factor.reset": "{actor} reset the second factors of {target}",
    "sign_in_rules.updated": "{actor} changed the sign-in rules: {changes}",
    "source.created": "{actor} connected the directory source {target}",
    "source.deleted": "{actor} deleted the directory source {target}",
    "source.resynced": "{actor} proposed again what the directory source {target} has sent",
    "source.token_replaced": "{actor} replaced the token of the directory source {target}",
    "token.created": "{actor} created the API token “{after[name]}” for {target}",
    "token.revoked": "{actor} revoked the API token “{before[name]}”",
    "version.approval_retracted": "{actor} took back their approval of {target}",
    "version.approved": "{actor} approved {target}",
    "version.created": ("{actor} started {target} from version {after[from]}", "{actor} started {target}"),
    "version.deleted": "{actor} deleted the draft {target}",
    "version.deployed": "{actor} deployed {target}",
    "version.imported": "{actor} imported “{after[file]}” into {target}",
    "version.promoted": "{actor} promoted version {after[origin][version]} of {after[origin][application]} to {target}",
    "version.pushed": (
        "{actor} reported that {target} came from the commit {after[commit]:.12}",
        "{actor} reported where {target} came from",
    ),
    "version.rejected": "{actor} rejected {target}",
    "version.rolled_back": "{actor} rolled back to {target}",
    "version.shadow_started": "{actor} started a shadow of {target}",
    "version.shadow_stopped": "{actor} stopped the shadow of {target}",
    "version.simulated": "{actor} started a simulation of {target}",
    "version.simulation_cancelled": "{actor} cancelled the simulation of {target}",
    "version.simulation_retried": "{actor} retried the simulation of {target}",
    "version.submitted": "{actor} submitted {target} for approval",
    "version.undeployed": "{actor} took {target} out of service",
    "version.updated": "{actor} edited {target}",
    "version.watch_accepted": "{actor} accepted as intended what the watch of {target} found",
    "version.watch_started": "{actor} resumed the watch of {target}",
    "version.watch_stopped": "{actor} stopped the watch of {target}",
    "version.withdrawn": "{actor} withdrew {target} from review",
    "webhook.created": "{actor} created {target}",
    "webhook.deleted": "{actor} deleted {target}",
    "webhook.resent": "{actor} resent a delivery of {target}",
    "webhook.secret_replaced": "{actor} replaced the secret of {target}",
    "webhook.tested": "{actor} sent a test to {target}",
    "webhook.updated": ("{actor} changed {target}: {changes}", "{actor} changed {target}"),
}
# For an event from a later release, or one whose details were tampered with.
_UNKNOWN = "{actor} caused the event {action}"
_LONGEST_VALUE = 120


class Told(NamedTuple):
    event: AuditEvent
    sentence: SafeString


def told(events: Iterable[AuditEvent]) -> list[Told]:
    """Each event with its sentence, whose target is a link if it still has a page."""
    events = list(events)
    about = {
        "application__slug__in": {one.application for one in events},
        "number__in": {one.version or 0 for one in events},
    }
    versions = set(Version.objects.filter(**about).values_list("application__slug", "number"))
    return [Told(event, sentence_of(event, _target_of(event, versions))) for event in events]


def sentence_of(event: AuditEvent, target: str) -> SafeString:
    """The sentence as HTML, without its full stop. `target` is what to call the event's target."""
    before, after = _details(event.before), _details(event.after)
    names = {
        "actor": format_html("<strong>{}</strong>", "the command line" if event.actor == COMMAND_LINE else event.actor),
        "action": event.action,
        "target": target,
        "application": event.application,
        "changes": "; ".join(_changes(before, after)),
        "before": before,
        "after": after,
    }
    sentences = SENTENCES.get(event.action, ())
    for sentence in (sentences,) if isinstance(sentences, str) else sentences:
        # An account's name keeps its case. Other actors are phrases, and have a space in them.
        opens_with_phrase = " " in event.actor and sentence.startswith("{actor}")
        try:
            html = _Filler().vformat(sentence, (), names)
        except (LookupError, TypeError):
            continue
        return mark_safe("<strong>" + capfirst(html.removeprefix("<strong>")) if opens_with_phrase else html)
    return format_html(_UNKNOWN, **names)


class _Filler(Formatter):
    """Escapes each value, and raises LookupError for one that is empty."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if value in (None, "", []):
            raise LookupError
        words = value if isinstance(value, str) else _in_words(value)
        return conditional_escape(format(words, format_spec) if format_spec else words)


def _target_of(event: AuditEvent, versions: set[tuple[str, int]]) -> str:
    words, url = event.target, ""
    if event.version:
        words = f"version {event.version} of {event.application}"
        if (event.application, event.version) in versions:
            url = reverse("version", args=[event.application, event.version])
    elif event.action.startswith("directory_change.") and str(number := _details(event.after).get("change")).isdigit():
        url = reverse("held-change", args=[number])
    elif event.action.startswith("directory."):
        url = reverse("directory-changes", args=[event.pk])
    elif event.action.startswith("webhook."):
        words = f"the webhook “{event.target.partition(', ')[2]}”"
    return format_html('<a href="{}">{}</a>', url, words) if url else words


def _details(stored: object) -> dict[Any, Any]:
    """A row that was tampered with may hold anything, and must still be listed."""
    return stored if isinstance(stored, dict) else {}


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterable[str]:
    for name, value in after.items():
        if str(name).endswith("digest") or before.get(name) == value:
            continue
        label = str(name).replace("_", " ")
        if name in before:
            yield f"{label} from {_in_words(before[name])} to {_in_words(value)}"
        else:
            yield f"{label} {_in_words(value)}"


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
    return f"{text[:_LONGEST_VALUE]}…" if len(text) > _LONGEST_VALUE else text or "none"
