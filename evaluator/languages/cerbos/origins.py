"""The text that each kind of resource is decided by. Where two versions have the same, a replay need not ask them."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from evaluator.languages.cerbos.names import sanitise
from evaluator.languages.cerbos.rules import DerivedRole, Policy
from evaluator.languages.cerbos.syntax import SCHEMAS_FOLDER
from evaluator.request import Request
from evaluator.yaml_nodes import Node


class Origins(NamedTuple):
    by_kind: dict[str, list[list[str]]]
    # Bears on every kind. That includes the scopes: one kind's policy opens its scope to all the others.
    common: object


def origins_of(
    policies: list[Policy], settings: Mapping[str, Node], documents: Mapping[str, str], key_files: set[str]
) -> Origins:
    by_kind: dict[str, list[list[str]]] = {}
    others: list[list[str]] = []
    for policy in policies:
        texts = [documents[path] for path in sorted(_documents_behind(policy))]
        (by_kind.setdefault(sanitise(policy.name), []) if policy.kind == "resourcePolicy" else others).append(texts)
    files = {path: text for path, text in documents.items() if path in key_files or path.startswith(SCHEMAS_FOLDER)}
    scopes = {policy.scope for policy in policies if policy.kind == "resourcePolicy"}
    return Origins(by_kind, (others, files, scopes, {name: repr(node.plain()) for name, node in settings.items()}))


def unaffected(old_program: Any, new_program: Any) -> Callable[[Request], bool] | None:
    old, new = old_program.origins(), new_program.origins()
    if old.common != new.common:
        return None
    changed = {kind for kind in (*old.by_kind, *new.by_kind) if old.by_kind.get(kind) != new.by_kind.get(kind)}
    is_alike = lru_cache(maxsize=4096)(lambda kind: sanitise(kind) not in changed)
    return lambda request: is_alike(request.resource_type)


def _documents_behind(policy: Policy) -> set[str]:
    paths = set()
    owners: list[Policy | DerivedRole] = [policy, *policy.derived_roles.values()]
    for owner in owners:
        paths.add(owner.place.document)
        paths.update(variable.place.document for variable in owner.definitions.variables.values())
        paths.update(place.document for place in owner.definitions.constant_places.values())
    return paths
