"""Applies the visual builder's edits to a document, and returns its view. Nothing is stored: the editor saves."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import orjson

from evaluator import PolicyError
from evaluator.formats.editing.errors import Consequence, EditRefused
from evaluator.formats.parse_cache import cached_parsing
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.builder import OPERATIONS, Builder, Edit, attach_problems
from policies.editor import dry_run
from policies.errors import Invalid, NotFound
from policies.models import Version

CHANGES_AT_ONCE = 20


def builder_of(version: Version) -> Builder:
    language = LANGUAGES[version.application.language]
    if language.builder is None:
        raise NotFound(f"{language.title} has no builder.")
    return language.builder


def build(
    version: Version, path: str, edits: dry_run.Edits, changes: object = (), accepted: Collection[Consequence] = ()
) -> dict[str, Any]:
    """The text with all the changes or, if one is refused, with none; and its parts with the compiler's problems."""
    builder, documents = builder_of(version), dry_run.edited_documents(version, edits)
    if path not in documents:
        raise NotFound(f"Version {version.number} has no document '{path}'.")
    if not re.match(builder.documents, path, re.IGNORECASE):
        raise Invalid(f"The builder shows policies, and '{path}' is not one that it can show.", field="path")
    text, wanted = documents[path], _checked(changes)
    try:
        with cached_parsing():
            for edit in wanted:
                text = builder.edit(path, text, edit, accepted)
            view = builder.view(path, text)
    except EditRefused as refused:
        refusal = {"message": str(refused), "line": refused.line, "consequence": refused.consequence}
        return {"text": documents[path], "view": None, "refusal": refusal}
    try:
        problems = dry_run.compiled(version, edits if text == documents[path] else {**edits, path: text}).problems
    except PolicyError as error:
        problems = error.problems
    attach_problems(view, (problem for problem in problems if problem.place.document == path))
    return {"text": text, "view": view, "refusal": None}


def _checked(changes: Any) -> list[Edit]:
    def is_edit(change: Any) -> bool:
        is_whole = isinstance(change, dict) and {"op", "at"} <= change.keys() <= set(Edit._fields)
        return is_whole and change["op"] in OPERATIONS and isinstance(change["at"], list)

    if not isinstance(changes, Sequence) or len(changes) > CHANGES_AT_ONCE or not all(map(is_edit, changes)):
        shape = f"{{op, at, value}}, where op is one of {', '.join(OPERATIONS)} and at is a list"
        raise Invalid(f"Give up to {CHANGES_AT_ONCE} changes, each as {shape}.", field="changes")
    try:
        orjson.dumps(changes)
    except orjson.JSONEncodeError as error:
        raise Invalid(f"A change has a value that cannot be stored in a document: {error}", field="changes") from None
    if any(type(step) not in (str, int) for change in changes for step in change["at"]):
        raise Invalid("A change's `at` must be a list of keys and whole numbers.", field="changes")
    return [Edit(**change) for change in changes]
