"""Summarizes a replay's counts in one sentence, which claims no more than the replay saw."""

from collections.abc import Mapping

_CLAUSES = {
    "changed": ("gets the same decision but different outputs", "get the same decision but different outputs"),
    "erroring": ("meets a new error", "meet a new error"),
    "uncertain": ("is uncertain", "are uncertain"),
    "disagreed": (
        "got a different decision from the engine that logged it",
        "got a different decision from the engine that logged them",
    ),
    "unreadable": ("more could not be read", "more could not be read"),
    "unlogged": ("more was answered but not logged", "more were answered but not logged"),
    "unclean_stops": (
        "server process ended uncleanly, so the log may lack its last decisions",
        "server processes ended uncleanly, so the log may lack their last decisions",
    ),
    "sampled_out": (
        "more allow was left out, since the log is sampled",
        "more allows were left out, since the log is sampled",
    ),
    "beyond_limit": (
        "older request was left out, since only the newest are replayed",
        "older requests were left out, since only the newest are replayed",
    ),
    "unreached": ("changed rule was reached by no request", "changed rules were reached by no request"),
}


def sentence(counts: Mapping[str, int]) -> str:
    clauses = [_access(counts)]
    for name, (one, many) in _CLAUSES.items():
        if (count := counts.get(name)) and (counts["requests"] or name != "unreached"):
            words = one if count == 1 else many
            clauses.append(f"{count:,} {words if counts['requests'] else words.removeprefix('more ')}")
    return "; ".join(clauses) + "."


def _access(counts: Mapping[str, int]) -> str:
    requests, gained, lost = counts["requests"], counts["gained"], counts["lost"]
    seen = "one request" if requests == 1 else f"{requests:,} requests"
    if requests == 0:
        return "No requests were found, so there is nothing to go on"
    if not (gained or lost):
        finding = "There is nothing to go on" if counts["uncertain"] == requests else "No access is gained or lost"
        return f"{finding} in the {seen} replayed"
    if requests == 1:
        return f"The one request replayed {'gains' if gained else 'loses'} access"
    gaining = f"{gained:,}" if gained else "None"
    losing = f"{lost:,}" if lost else "none"
    gains = f"{gaining} of {seen} {'gain' if gained > 1 else 'gains'} access"
    return f"{gains}, {losing} {'lose' if lost > 1 else 'loses'} it"
