"""Exports a version's rules as one file, and imports a file into a draft."""

from collections.abc import Mapping

from django.contrib.auth.models import User
from django.db import transaction

from evaluator.core.limits import IMPORT_BYTES
from evaluator.core.set_layout import SETTINGS_DOCUMENT
from evaluator.formats.documents import SetError, check_documents, is_hidden
from evaluator.formats.export_types import FORMATS
from evaluator.formats.tables import READ_ANYWAY
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.import_export import Exchange, ExchangeError, ImportPlan
from policies import audit, permissions
from policies.errors import Invalid, NotFound
from policies.guards import checked_text
from policies.models import AuditEvent, Version
from policies.selectors import documents_of
from policies.workflow.drafts import update_version

_RECORDED_MARKS = 20


def exchange_of(version: Version) -> Exchange:
    """The importer and exporter of the version's language. Raises NotFound if it has none."""
    language = LANGUAGES[version.application.language]
    if language.exchange is None:
        raise NotFound(f"{language.title} policies are uploaded and downloaded as documents, not imported or exported.")
    return language.exchange


def export_rules(version: Version, ending: str) -> bytes:
    exchange = exchange_of(version)
    if ending not in FORMATS:
        raise NotFound(f"There is no format '{ending}'. The formats are {', '.join(FORMATS)}.")
    try:
        return exchange.export(_policies(documents_of(version)), ending)
    except ExchangeError as error:
        raise Invalid(str(error), problems=error.problems) from None


def preview_import(actor: User, version: Version, name: str, content: bytes, *, remove_others: bool) -> ImportPlan:
    return _plan(actor, version, name, content, remove_others)[0]


def import_rules(
    actor: User, version: Version, name: str, content: bytes, *, remove_others: bool, digest: str | None = None
) -> ImportPlan:
    """Import a file into a draft. `digest` is the draft's when the import was previewed."""
    # A large file takes a while to plan, so that is done before the lock; the digest then shows any change meanwhile.
    planned_on = version.digest if digest is None else digest
    plan, documents = _plan(actor, version, name, content, remove_others)
    with transaction.atomic():
        update_version(actor, version, documents=documents, digest=planned_on)
        if plan.changes:
            # The imported documents have no place for a workbook's marks, so the event keeps them for the review.
            marks = [one.message for one in plan.warnings if one.message.endswith(READ_ANYWAY)]
            marked = {"marks": marks[:_RECORDED_MARKS], "mark_count": len(marks)} if marks else {}
            audit.record(actor, "version.imported", version, after={"file": name, **plan.counts, **marked})
    return plan


def imports_with_marks(version: Version) -> list[AuditEvent]:
    """The imports of workbooks with hidden or struck-through parts, into the version or the drafts it was made from."""
    if LANGUAGES[version.application.language].exchange is None:
        return []
    events, number, found = AuditEvent.objects.filter(application=version.application.slug), version.number, []
    while number:
        own = list(
            events.filter(version=number, action__in=("version.created", "version.imported", "version.deployed"))
        )
        # What has been live was reviewed with its own warnings.
        if number != version.number and any(one.action == "version.deployed" for one in own):
            break
        found += [one for one in own if one.after.get("marks")]
        number = next((one.after["from"] for one in own if 0 < one.after.get("from", 0) < number), 0)
    return found


def _plan(
    actor: User, version: Version, name: str, content: bytes, remove_others: bool
) -> tuple[ImportPlan, dict[str, str]]:
    if refusal := permissions.obstacle(actor, version, "update"):
        raise refusal
    exchange, present = exchange_of(version), documents_of(version)
    name = checked_text(name, "file", 255, required=True)
    if len(content) > IMPORT_BYTES:
        raise Invalid(f"{name} is larger than the limit of {IMPORT_BYTES // 2**20} MB for an import.", field="file")
    try:
        plan = exchange.plan_import(_policies(present), name, content, remove_others)
        documents = {path: text for path, text in (present | plan.documents).items() if text is not None}
        check_documents(documents)
    except ExchangeError as error:
        raise Invalid(str(error), field="file", problems=error.problems) from None
    except SetError as error:
        raise Invalid(f"After this import, {error}.", field="file") from None
    return plan, documents


def _policies(documents: Mapping[str, str]) -> dict[str, str]:
    return {path: text for path, text in documents.items() if path != SETTINGS_DOCUMENT and not is_hidden(path)}
