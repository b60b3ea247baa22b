"""Checks of the prover against the real evaluator, for any language."""

import os
from collections import Counter

from evaluator.directory import EMPTY
from evaluator.languages import LANGUAGES
from evaluator.proof.comparison import compare
from evaluator.proof.refinement import evaluate
from evaluator.proof.search import facts_of_kinds, facts_of_operation
from evaluator.proof.terms import walk
from evaluator.proof.trials import FAILURE_REASON, formula_of
from evaluator.proof.values import Value
from evaluator.request import parse_request


def seeds(usual):
    return range(int(os.environ.get("COUNTERSIGN_TEST_SEEDS", usual)))


def checked_verdict(old, new, requests, directory=EMPTY):
    """The proof's verdict, once no request contradicts it and every witness is what it claims to be."""
    proof = compare(old, new, directory)
    assert not any(FAILURE_REASON in reason for reason in proof.reasons()), proof.reasons()
    for witness in proof.witnesses:
        decisions = [one.decide(witness.request, directory)["decision"] for one in (old, new)]
        assert decisions == [witness.old, witness.new] and witness.old != witness.new, witness
    # The replay's shortcut makes a promise of the same kind.
    is_unaffected = LANGUAGES[new.language].unaffected(old.program, new.program)
    for request in requests:
        before, after = (one.decide(request, directory)["decision"] for one in (old, new))
        assert before == after or proof.direction(after) != "excluded", (proof.verdict, request)
        assert before == after or not (is_unaffected and is_unaffected(parse_request(request))), request
    return proof.verdict


def report(language, verdicts, record_property):
    """Shown by `pytest -rP`. Returns the share that is unknown."""
    counts = Counter(verdicts)
    record_property("verdicts", dict(counts))
    print(f"{language}: {counts['unknown']} of {len(verdicts)} verdicts are unknown; {dict(counts)}")
    return counts["unknown"] / len(verdicts)


def is_true_with_its_facts(statement, symbols):
    """Evaluates a statement on real values, and checks that all that the solver is told on the way is true."""
    known, seen, roots = {}, set(), [statement]
    while roots:
        terms = list(walk(roots, seen.__contains__))
        seen.update(terms)
        known |= {term: symbols[term.detail] for term in terms if term.operator == "symbol"}
        assert roots == [statement] or all(evaluate(fact, known) for fact in roots), symbols
        values = (term for term in terms if isinstance(term, Value) and term.operator != "choose")
        roots = [fact for value in values for fact in (*facts_of_kinds(value), *facts_of_operation(value))]
    return evaluate(statement, known)


def check_formula(policy_set, requests, symbols_of, directory=EMPTY):
    """Each request lies in a slice that decides as the evaluator does. `symbols_of` gives its values by name."""
    slices = [part for one in formula_of([policy_set], directory).slices() for part in (one, *(one.parts or tuple)())]
    for request in requests:
        symbols, decision = symbols_of(request), policy_set.decide(request, directory)["decision"]
        known = _Symbols(symbols)
        around = [
            one for one in slices if not (one.gap or one.is_supposed) and evaluate(one.given, known.of(one.given))
        ]
        assert around or any(one.gap for one in slices), request
        for one in around:
            assert is_true_with_its_facts(one.given, symbols)
            assert is_true_with_its_facts(one.rulings[0].allowed, symbols) == decision, request


class _Symbols(dict):
    def __init__(self, by_name):
        self.by_name = by_name

    def of(self, root):
        new = [term for term in walk([root], self.__contains__) if term.operator == "symbol"]
        self.update((term, self.by_name[term.detail]) for term in new)
        return self
