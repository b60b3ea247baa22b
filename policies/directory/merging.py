"""Three-way merge of a directory entry, for a change whose entry was edited after the change was proposed."""

from typing import Any

from policies.directory.entries import Body, fingerprint

_ABSENT = object()


def merged(before: Body | None, after: Body | None, current: Body | None) -> Body | None:
    """`current`, changed as `before` was to give `after`. Where both changed the same value, `after` wins.

    Attributes merge by name and memberships one by one. An entry that has been deleted meanwhile stays deleted.
    """
    if after is None or is_same(before, current):
        return after
    if current is None:
        return None
    before = before or {}
    body = _merged_values(before, after, current)
    body["attributes"] = _merged_values(*(side.get("attributes", {}) for side in (before, after, current)))
    for field in ("groups", "roles"):
        body[field] = _merged_lists(*(side.get(field, []) for side in (before, after, current)))
    return {field: value for field, value in body.items() if value not in ({}, [])}


def is_same(one: object, other: object) -> bool:
    return one is other or (_ABSENT not in (one, other) and fingerprint(one) == fingerprint(other))


def _merged_values(before: Any, after: Any, current: Any) -> Any:
    # An item of reference data need not be an object.
    if not all(isinstance(side, dict) for side in (before, after, current)):
        return current if is_same(before, after) else after
    changed = {name for name in before | after if not is_same(before.get(name, _ABSENT), after.get(name, _ABSENT))}
    kept = {name: value for name, value in current.items() if name not in changed}
    return kept | {name: value for name, value in after.items() if name in changed}


def _merged_lists(before: list[Any], after: list[Any], current: list[Any]) -> list[Any]:
    was, wanted, has = ({fingerprint(item) for item in side} for side in (before, after, current))
    gone, added = was - wanted, wanted - was - has
    return [one for one in current if fingerprint(one) not in gone] + [
        one for one in after if fingerprint(one) in added
    ]
