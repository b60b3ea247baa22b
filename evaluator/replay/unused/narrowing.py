"""Takes unused grants out of a set's documents, and leaves the rest of their text alone."""

from collections.abc import Iterable, Mapping

from evaluator.core.problems import Place, PolicyError
from evaluator.formats.editing.errors import EditRefused
from evaluator.languages.interface.grants import Grants
from evaluator.languages.interface.outline import OutlinedRule
from evaluator.policy_set import PolicySet, compile_set
from evaluator.replay.unused.findings import Finding

_PARTS = {"actions": ("action", "wildcard"), "subjects": ("role",)}


def without(findings: Iterable[Finding], policies: PolicySet, documents: Mapping[str, str]) -> dict[str, str]:
    """The documents of `policies`, without these grants of its rules. Raises EditRefused, which names the rule."""
    grants, edited = policies.grants, dict(documents)
    by_place: dict[Place, tuple[OutlinedRule, list[Finding]]] = {}
    for finding in findings:
        if finding.rule is None or finding.by_hand:
            raise EditRefused(f"{finding.summary}. {finding.by_hand or 'That is for a change to the directory.'}")
        by_place.setdefault(finding.rule.place, (finding.rule, []))[1].append(finding)
    # From the end of each document, so that the rules which are still to be edited stay in their places.
    for place in sorted(by_place, reverse=True):
        rule, own = by_place[place]
        try:
            edited[place.document] = _edited(grants, edited[place.document], rule, own)
        except EditRefused as refusal:
            where = f"{place.document}:{place.line}"
            raise EditRefused(f"The rule '{rule.name}' at {where} cannot be changed for you. {refusal}") from None
    try:
        compile_set(edited, policies.language)
    except PolicyError as error:
        first = next(problem for problem in error.problems if problem.severity == "error")
        raise EditRefused(f"Without these grants, {first.place.document} would not compile: {first.message}") from None
    return edited


def _edited(grants: Grants, text: str, rule: OutlinedRule, findings: list[Finding]) -> str:
    if any(finding.kind == "rule" for finding in findings):
        return grants.without(text, rule)
    for part, kinds in _PARTS.items():
        if changes := {finding.name: finding.used for finding in findings if finding.kind in kinds}:
            text = grants.narrowed(text, rule, part, changes)
    return text
