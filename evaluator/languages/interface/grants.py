"""The interface by which a language says which parts of its rules only grant access, and takes them out of the text."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from evaluator.core.problems import Place
from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.formats.editing.errors import EditRefused
from evaluator.languages.interface.outline import Outline, OutlinedRule

_READS_MEMBERSHIPS = re.compile(r"""[."'](roles|groups)\b""")


class Grants:
    """The grants of one set. Where it cannot tell, each method errs towards keeping access as it is."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline

    def only_grants(self, rule: OutlinedRule) -> bool:
        """Whether the rule does nothing but allow, and is cited by each answer that needs it."""
        return rule.effect == "allow"

    def is_wildcard(self, action: str) -> bool:
        return False

    def covers(self, written: str, action: str) -> bool:
        """Whether one of a rule's actions covers the action of a request."""
        return written == action

    def subjects_held(
        self, rule: OutlinedRule, subject: str, properties: Mapping[str, Any], directory: Directory
    ) -> set[str]:
        """Those of the rule's subjects through which it may have applied to the subject of a request."""
        return set(rule.subjects)

    def conditional_subjects(self, rule: OutlinedRule) -> set[str]:
        """Those of the rule's subjects that have a condition, so that only deciding a request tells if one held."""
        return set()

    def subjects_that_allow(self, program: Any, request: Request, directory: Directory) -> dict[Place, set[str]]:
        """The rules that allow the request, each with the conditional subjects by which. Empty if that is in doubt."""
        return {}

    def takes_any_membership(self, rule: OutlinedRule) -> bool:
        """Whether the rule may apply through a membership that it does not name."""
        return False

    def may_restrict(self, principal: str) -> bool:
        """Whether being in a role or a group may do more than bring the grants that name it."""
        return principal in self._restricted or self._is_read(principal.partition("/")[2], self._conditions)

    def without(self, text: str, rule: OutlinedRule) -> str:
        """The rule's document without the rule. The text before the rule is unchanged. Raises EditRefused."""
        raise by_hand(rule)

    def narrowed(self, text: str, rule: OutlinedRule, part: str, changes: Mapping[str, Sequence[str]]) -> str:
        """As `without`, with some of the rule's "actions" or "subjects" each replaced by others, or by none."""
        raise by_hand(rule)

    @cached_property
    def _restricted(self) -> set[str]:
        return {name for rule in self.outline.rules if not self.only_grants(rule) for name in rule.principals}

    @cached_property
    def _conditions(self) -> str:
        return self._text_of([*self.outline.rules, *self.outline.definitions])

    @staticmethod
    def _text_of(entries: Sequence[OutlinedRule]) -> str:
        return "\n".join({text: None for one in entries for text in (one.condition, *one.details.values())})

    @staticmethod
    def _is_read(name: str, text: str) -> bool:
        return bool(_READS_MEMBERSHIPS.search(text) or re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text))


def by_hand(rule: OutlinedRule) -> EditRefused:
    return EditRefused("It is written in a way that must be edited by hand.", rule.place.line)


def replaced(written: Sequence[str], changes: Mapping[str, Sequence[str]]) -> list[str]:
    """A rule's list after the changes, in its written order."""
    return list(dict.fromkeys(name for one in written for name in changes.get(one, [one])))
