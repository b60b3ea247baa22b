"""The section of the manual that each page of the console links to as its help."""

from collections.abc import Callable
from typing import Any

# A view's dotted name under console.pages, or the start of one. The longest that fits is used.
SECTIONS = {
    "access": "guides/access.md",
    "accounts": "guides/workflow.md",
    "accounts.own": "reference/api.md",
    "accounts.rules": "operations/signing-in.md",
    "applications": "guides/workflow.md",
    "applications.new": "tutorial.md",
    "archive": "guides/workflow.md",
    "audit": "guides/audit.md",
    "decisions": "reference/decision-log.md",
    "directory": "guides/directory.md",
    "directory.sources": "guides/scim.md",
    "directory.transfer": "reference/directory-files.md",
    "editor": "guides/editor.md",
    "engines": "guides/engines.md",
    "home": "README.md",
    "manual": "README.md",
    "permissions": "guides/access.md",
    "playground": "guides/editor.md",
    "proof": "guides/proof.md",
    "realms": "languages/apcera.md",
    "review": "guides/review.md",
    "review.policy_tests": "guides/tests.md",
    "rollout": "guides/rollout.md",
    "second_factors": "operations/signing-in.md",
    "sign_in": "operations/signing-in.md",
    "simulation": "guides/simulation.md",
    "usage": "guides/usage.md",
    "versions.import_export": "languages/records.md",
    "versions.upload_download": "reference/policy-sets.md",
    "webhooks": "reference/webhooks.md",
}


def section_for(view: Callable[..., Any]) -> str | None:
    name = f"{view.__module__}.{view.__name__}".removeprefix("console.pages.")
    while name and name not in SECTIONS:
        name = name.rpartition(".")[0]
    return SECTIONS.get(name)
