"""Finds the authors of a version who took no step on it: those of its commits, and those in the earlier stage."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from django.contrib.auth.models import User

from policies.approvals.earlier_stage import digests_like
from policies.models import AuditEvent, State, Version
from policies.trail.provenance import provenance_of
from policies.trail.submissions import Submission, authors_of

_WAS_LIVE = (State.DEPLOYED, State.UNDEPLOYED)
# Past so many versions of its own in a row, a stage is taken to share no content with the earlier one.
_OWN_VERSIONS_SEARCHED = 20


class Authors(NamedTuple):
    usernames: set[str]
    # The email addresses of commit authors, whether or not an account has them.
    addresses: set[str]


def authors_in_earlier_stage(version: Version) -> Authors:
    """Who wrote what this version brings from the earlier stage. Nobody, unless its content has been live there.

    It brings every version that was deployed there since the two stages last had the same content.
    """
    application, authors = version.application, Authors(set(), set())
    if not (stage := application.earlier_stage):
        return authors
    there = _History(stage)

    def versions_like(one: Version) -> set[int]:
        alike = digests_like(one, stage, but_for_settings=application.keeps_own_settings)
        return {number for number, content in there.digests.items() if content in alike}

    shared: set[int] = set()
    ancestor = version.base
    for _ in range(_OWN_VERSIONS_SEARCHED):
        if ancestor is None or (shared := versions_like(ancestor)):
            break
        ancestor = ancestor.base
    origins = versions_like(version)
    # A version that changes only this stage's own settings brings nothing.
    if version.base and ancestor == version.base and origins & shared:
        return authors
    for number in {number for origin in origins for number in there.back_from(origin, shared)}:
        authors.usernames.update(authors_of(stage, number))
        authors.addresses.update(provenance_of(stage, number).commit_authors)
    return authors


def accounts_with(addresses: Collection[str], username: str | None = None) -> set[str]:
    """The accounts that have or once had one of the addresses, so that changing one's address frees nobody."""
    if not addresses:
        return set()
    accounts = User.objects.exclude(email="")
    changes = AuditEvent.objects.filter(action__in=("account.created", "account.updated"))
    if username:
        accounts, changes = accounts.filter(username=username), changes.filter(target=username)
    held = set(accounts.values_list("username", "email"))
    for name, before, after in changes.values_list("target", "before", "after").iterator():
        held |= {(name, side["email"]) for side in (before, after) if side.get("email")}
    return {name for name, address in held if address.lower() in addresses}


def wrote_a_commit(actor: User, submission: Submission) -> bool:
    """Also true of an account that was made, or given its address, after the version was submitted."""
    recorded = submission.event.after
    return bool(recorded.get("count_commit_authors") and accounts_with(recorded["commit_authors"], actor.username))


class _History:
    """The versions of a stage that have been live."""

    def __init__(self, slug: str) -> None:
        versions = Version.objects.filter(application__slug=slug, state__in=_WAS_LIVE)
        rows = list(versions.values_list("number", "digest", "base__number"))
        self.digests = {number: content for number, content, _ in rows}
        self._bases = {number: base for number, _, base in rows}

    def back_from(self, number: int, known: Collection[int]) -> Iterator[int]:
        """The version and those that it was built on, down to one that is `known`."""
        yield number
        while (base := self._bases.get(number)) and base < number and base not in known:
            yield (number := base)
