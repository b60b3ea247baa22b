"""The demo's Apcera application, with a waiting version that lets in more contractors than it means to.

It is promoted from a staging stage, whose latest deploy takes away more than its review predicted.
"""

import random
from collections.abc import Iterator
from typing import Any

from console.demo.clock import days_ago
from console.demo.team import HISTORY_DAYS, Team, answer_a_day, documents_in
from evaluator.directory import Directory, User
from policies.directory.services import load_directory
from policies.directory.snapshots import directory_of
from policies.models import Application
from policies.promotion.services import promote

_STAGING = "cluster-staging"
_TEAMS = ("maps", "billing")
_GROUPS = {
    **{f"{team}-1": [team, "staff", "on-call"] for team in _TEAMS},
    **{f"{team}-{number}": [team, "staff"] for team in _TEAMS for number in (2, 3, 4)},
    **{f"{team}-contractor": [team, "contractors"] for team in _TEAMS},
    "platform-1": ["platform", "staff"],
}


def set_up(team: Team) -> Application:
    staging = team.application(_STAGING, "Cluster staging", "apcera")
    application = team.application("cluster", "Cluster", "apcera", earlier_stage=_STAGING)
    directory = Directory({name: User({"LDAP->name": name, "LDAP->group": groups}) for name, groups in _GROUPS.items()})
    load_directory(team.admin, application, directory)
    team.release(staging, "Sandboxes, teams, quotas and a seal on production", documents_in("cluster"), "As agreed.")
    version = team.release_draft(promote(team.maker, application), "The same as in staging.")
    answer_a_day(version, _requests(1000), HISTORY_DAYS, directory_of(application), HISTORY_DAYS)
    return application


def change_staging(team: Team) -> None:
    """Nobody had stopped a job in staging's log, so only the watch finds that developers still need to."""
    staging, current = Application.objects.get(slug=_STAGING), documents_in("cluster")
    live, directory, requests = staging.versions.get(), directory_of(staging), list(_requests(120))
    answer_a_day(live, [one for one in requests[:40] if one["action"]["name"] != "stop"], 3, directory, 2)
    narrower = current["roles.pol"].replace("create, update, start, stop\n    role", "create, update, start\n    role")
    with days_ago(1):
        live = team.release(staging, "Leave stopping jobs to owners", current | {"roles.pol": narrower}, "No losses.")
    answer_a_day(live, requests[40:], 1, directory)


def play(team: Team, application: Application) -> None:
    current = documents_in("cluster")
    # The mistake: && binds tighter than ||, so this lets in every contractor, of whichever team.
    careless = current["teams.pol"].replace(
        '"maps" && LDAP->group == "staff"', '"maps" && LDAP->group == "staff" || LDAP->group == "contractors"'
    )
    team.submit(application, "Let the maps team's contractors deploy to its staging", current | {"teams.pol": careless})


def _requests(count: int) -> Iterator[dict[str, Any]]:
    chance = random.Random(5)
    everyone = list(_GROUPS)
    for _ in range(count):
        subject = chance.choice(everyone)
        owner = subject if chance.random() < 0.7 else chance.choice(everyone)
        team = _GROUPS[owner][0] if _GROUPS[owner][0] in _TEAMS else chance.choice(_TEAMS)
        namespace = chance.choice([f"sandbox/{owner}", f"dev/{team}", f"staging/{team}", f"prod/{team}"])
        job = chance.choice(["web", "worker", "ledger" if team == "billing" else "tiles"])
        yield {
            "subject": {"type": "user", "id": subject, "properties": {"LDAP->group": _GROUPS[subject]}},
            "action": {"name": chance.choices(["read", "update", "start", "stop", "ssh"], [6, 3, 2, 1, 1])[0]},
            "resource": {"type": "job", "id": f"job::/{namespace}::{job}"},
        }
