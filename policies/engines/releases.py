"""Makes an application's latest deployment into a signed bundle."""

from functools import lru_cache
from typing import NamedTuple

from evaluator import PolicyError, bundles
from evaluator.core.set_layout import SETTINGS_DOCUMENT, is_fixture
from evaluator.formats.documents import digest, is_hidden
from evaluator.formats.yaml_nodes import read_yaml
from evaluator.languages import LANGUAGES
from evaluator.models import Bundle
from evaluator.signing.bundles import Manifest, Seal, write_bundle
from evaluator.testing.reading import is_test_document
from policies.errors import Conflict, NotFound
from policies.keys import signing
from policies.models import Application, AuditEvent, Deployment, State
from policies.trail import seals
from policies.trail.submissions import GOING_LIVE, submission_of

KEY_PURPOSE = "bundles"


class Release(NamedTuple):
    """A deployed bundle with its signed manifest."""

    seal: Seal
    bundle: Bundle

    def as_bytes(self) -> bytes:
        return write_bundle(self.seal, _for_engine(self.bundle, bundles.documents_of(self.bundle)))


def latest_deployment(application: Application) -> tuple[Deployment, int] | None:
    """The latest deployment and its sequence number among the application's, which are never deleted."""
    deployments = Deployment.objects.filter(version__application=application)
    latest = deployments.select_related("version__bundle").order_by("-pk").first()
    return (latest, deployments.filter(pk__lte=latest.pk).count()) if latest else None


def release_of(application: Application) -> Release:
    """Signs the live version, after checking it against its deployment's event in the audit trail."""
    if not (found := latest_deployment(application)):
        raise NotFound(f"Nothing is deployed in '{application.slug}' yet.")
    deployment, sequence = found
    version, bundle = deployment.version, deployment.version.bundle
    event = _event_of(application, deployment, sequence)
    if version.state != State.DEPLOYED:
        cause = "is archived" if application.is_archived else "has had no live version since it was archived"
        raise Conflict(f"{application.name} {cause}, so no bundle is served.")
    if bundle is None or not bundle.digest == version.digest == event.digest:
        raise _damaged()
    content, settings = _summary(bundle.digest, bundle.language)
    deployed_at = f"{event.time:%Y-%m-%dT%H:%M:%S}Z"
    manifest = Manifest(
        application.slug, sequence, event.pk, version.number, deployed_at, event.digest, content, settings
    )
    return Release(Seal.of(manifest, signing.private_key(KEY_PURPOSE)), bundle)


def _event_of(application: Application, deployment: Deployment, sequence: int) -> AuditEvent:
    """The deployment's signed event. Unchecked, whoever can write to the database could have anything signed."""
    version = deployment.version
    events = AuditEvent.objects.filter(application=application.slug, action__in=GOING_LIVE).order_by("pk")
    # By its place in the order, so that a deploy which commits meanwhile is not taken for a forgery.
    found = list(events[sequence - 1 : sequence + 1])
    event = found[0] if found else None
    is_overtaken = len(found) > 1 and (latest := latest_deployment(application)) and latest[1] == sequence
    if event is None or is_overtaken or event.version != version.number or not seals.is_genuine(event):
        raise Conflict(
            f"The audit trail has no signed deployment of version {version.number} as the latest, so it is not served."
        )
    # As for the rollback itself, a lost key must not keep a bad version on the engines.
    submission = submission_of(version, signed=event.action != "version.rolled_back")
    if fault := submission.deployment_fault() if submission else "has no signed submission":
        raise Conflict(f"Version {version.number} {fault}, so it is not served.")
    return event


@lru_cache(maxsize=1024)
def _summary(content_digest: str, language: str) -> tuple[str, list[str]]:
    """Cached, so that a puller that is up to date costs no reading of documents."""
    bundle = Bundle.objects.get(digest=content_digest, language=language)
    documents = bundles.documents_of(bundle)
    roots = read_yaml(SETTINGS_DOCUMENT, documents.get(SETTINGS_DOCUMENT, ""), [])
    names = [name for root in roots if isinstance(root.value, dict) for name in root.value if name != "language"]
    return digest(_for_engine(bundle, documents)), names


def _for_engine(bundle: Bundle, documents: dict[str, str]) -> dict[str, str]:
    if digest(documents) != bundle.digest:
        raise _damaged()
    paths = [path for path in documents if path != SETTINGS_DOCUMENT and not is_hidden(path)]
    if not (is_needed := LANGUAGES[bundle.language].engine_needs):
        return {path: documents[path] for path in paths if not (is_test_document(path) or is_fixture(path))}
    try:
        program = bundles.policy_set_of(bundle).program
    except PolicyError as error:
        raise Conflict(f"The live version no longer compiles: {error.problems[0]}") from None
    return {path: documents[path] for path in paths if is_needed(program, path)}


def _damaged() -> Conflict:
    return Conflict("The live version's stored documents are not the ones that were approved, so they are not signed.")
