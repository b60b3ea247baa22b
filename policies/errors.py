"""The exceptions with which services refuse an operation. Each message is a sentence fit to show as it is."""

from collections.abc import Sequence

from evaluator.core.problems import Problem


class Refusal(Exception):
    """The base of all refusals. `status` is the HTTP status to answer with."""

    status = 400


class NotFound(Refusal):
    """It does not exist, or the caller may not know that it does."""

    status = 404


class Forbidden(Refusal):
    """A missing role, or a breach of separation of duties."""

    status = 403


class Conflict(Refusal):
    """A wrong state, a stale base, or content that changed meanwhile."""

    status = 409


class Archived(Conflict):
    """A change to an archived application."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is archived, so it cannot be changed. An administrator can bring it back.")


class Invalid(Refusal):
    """Bad input, with the field at fault or the problems found in the documents."""

    def __init__(self, message: str, *, field: str = "", problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.field = field
        self.problems = list(problems)
        self.status = 422 if problems else 400
