"""The section of the manual that each page of the console links to as its help."""

from collections.abc import Callable
from typing import Any

# A view's dotted name under console.pages, or the start of one. The longest that fits is used.
SECTIONS = {
    "access": "guides/access.md#searching",
    "accounts": "guides/workflow.md#roles",
    "accounts.own": "operations/signing-in.md#tokens-and-keys",
    "accounts.rules": "operations/signing-in.md#sign-in-rules",
    "applications": "guides/workflow.md",
    "applications.new": "tutorial.md",
    "archive": "guides/workflow.md",
    "applications.settings": "guides/workflow.md#approval-rules",
    "audit": "guides/audit.md",
    "audit.live": "guides/audit.md#what-was-live-and-evidence",
    "audit.verification": "guides/audit.md#verifying",
    "decisions": "reference/decision-log.md",
    "decisions.log_settings": "reference/decision-log.md#what-is-kept",
    "directory": "guides/directory.md",
    "directory.review": "guides/directory.md#review",
    "directory.sources": "guides/scim.md",
    "directory.transfer": "reference/directory-files.md",
    "directory.transfer.audited": "guides/directory.md#history-and-undo",
    "editor": "guides/editor.md#editor",
    "engines": "guides/engines.md",
    "home": "README.md",
    "manual": "README.md",
    "permissions": "guides/access.md#permissions",
    "playground": "guides/editor.md#playground",
    "promotion": "guides/promotion.md",
    "proof": "guides/proof.md",
    "realms": "languages/apcera.md#realms-and-rules",
    "review": "guides/review.md",
    "review.policy_tests": "guides/tests.md",
    "rollout": "guides/rollout.md",
    "second_factors": "operations/signing-in.md#second-factors",
    "sign_in": "operations/signing-in.md",
    "simulation": "guides/simulation.md",
    "usage": "guides/usage.md",
    "usage.unused": "guides/usage.md#unused-access",
    "versions.import_export": "languages/records.md#import-and-export",
    "versions.upload_download": "reference/policy-sets.md",
    "webhooks": "reference/webhooks.md",
}


def section_for(view: Callable[..., Any]) -> str | None:
    name = f"{view.__module__}.{view.__name__}".removeprefix("console.pages.")
    while name and name not in SECTIONS:
        name = name.rpartition(".")[0]
    return SECTIONS.get(name)
