"""A replay's counts in one sentence. It claims no more than the replay saw."""

from collections.abc import Mapping

_CLAUSES = {
    "changed": ("keeps its decision with other outputs", "keep their decision with other outputs"),
    "erroring": ("meets a new error", "meet a new error"),
    "uncertain": ("is uncertain", "are uncertain"),
    "disagreed": (
        "was decided otherwise by the engine that logged it",
        "were decided otherwise by the engine that logged them",
    ),
    "unreadable": ("more could not be read", "more could not be read"),
    "unlogged": ("more was answered but not logged", "more were answered but not logged"),
    "unreached": ("changed rule was reached by no request", "changed rules were reached by no request"),
}


def sentence(counts: Mapping[str, int]) -> str:
    clauses = [_access(counts)]
    for name, (one, many) in _CLAUSES.items():
        if (count := counts.get(name)) and (counts["requests"] or name != "unreached"):
            clauses.append(f"{count:,} {one if count == 1 else many}")
    return "; ".join(clauses) + "."


def _access(counts: Mapping[str, int]) -> str:
    requests, gained, lost = counts["requests"], counts["gained"], counts["lost"]
    seen = f"{requests:,} request{'' if requests == 1 else 's'}"
    if requests == 0:
        return "No requests were found, so there is nothing to go on"
    if gained or lost:
        return f"{gained:,} of {seen} {'gains' if gained == 1 else 'gain'} access, " + (
            f"{lost:,} {'loses' if lost == 1 else 'lose'} it"
        )
    if counts["uncertain"] == requests:
        return f"There is nothing to go on in the {seen} replayed"
    return f"No access is gained or lost in the {seen} replayed"
