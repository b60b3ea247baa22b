"""Finds unused grants by putting the requests of log files to a policy set."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta

from evaluator.core.request import RequestError, parse_request
from evaluator.directory import Directory
from evaluator.policy_set import PolicySet
from evaluator.replay.log_files import Block
from evaluator.replay.log_formats import requests_in
from evaluator.replay.tally import Tally
from evaluator.replay.unused.evidence import Evidence
from evaluator.replay.unused.findings import Finding, find_unused
from evaluator.replay.unused.needs import Citation, Needs

_DAY_NS = 86_400 * 10**9


def unused_in(
    policies: PolicySet, directory: Directory, blocks: Iterable[Block], least_decisions: int
) -> tuple[Evidence, list[Finding]]:
    """The evidence, and the findings if it is enough. A file need not say when its requests were made."""
    needs, tally, days = Needs(policies, directory), Tally(), set[int]()
    needed: dict[Citation | str, set[str]] = defaultdict(set)
    decisions = allowed = unexplained = 0
    for block in blocks:
        for number, request, logged in requests_in(block, policies.language, tally):
            try:
                parsed = parse_request(request, None)
                answer = policies.answer(directory.complete(parsed), directory)
            except RequestError as error:
                tally.unreadable(f"{block.file}:{number}", str(error))
                continue
            decisions += 1
            if request.get("time") is not None:
                days.add(parsed.time_ns // _DAY_NS)
            if answer["decision"]:
                allowed += 1
                cited = answer["context"]["rules"]
                for holder, part in (*needs.of(request, cited), *needs.by_deciding(request, cited, parsed.time_ns)):
                    needed[holder].add(part)
            elif logged:
                unexplained += 1
    first, last = (date(1970, 1, 1) + timedelta(end(days)) if days else None for end in (min, max))
    evidence = Evidence(
        decisions,
        allowed,
        len(days),
        first,
        last,
        unexplained,
        unreadable=tally.counts["unreadable"],
        least_decisions=least_decisions,
        least_days=0,
    )
    return evidence, [] if evidence.shortfall else find_unused(policies, directory, needed)
