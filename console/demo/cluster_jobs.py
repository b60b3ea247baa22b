"""The demo's Apcera application, with a waiting version that lets in more contractors than it means to."""

import random
from collections.abc import Iterator
from typing import Any

from console.demo.team import Team, answer_a_day, documents_in
from evaluator.directory import Directory, User
from policies.directory.services import load_directory
from policies.directory.snapshots import directory_of
from policies.models import Application

_TEAMS = ("maps", "billing")
_GROUPS = {
    **{f"{team}-1": [team, "staff", "on-call"] for team in _TEAMS},
    **{f"{team}-{number}": [team, "staff"] for team in _TEAMS for number in (2, 3, 4)},
    **{f"{team}-contractor": [team, "contractors"] for team in _TEAMS},
    "platform-1": ["platform", "staff"],
}


def set_up(team: Team) -> Application:
    application = team.application("cluster", "Cluster", "apcera")
    directory = Directory({name: User({"LDAP->name": name, "LDAP->group": groups}) for name, groups in _GROUPS.items()})
    load_directory(team.admin, application, directory)
    return application


def play(team: Team, application: Application) -> None:
    current = documents_in("cluster")
    version = team.release(application, "Sandboxes, teams, quotas and a seal on production", current, "As agreed.")
    answer_a_day(version, _requests(1000), days_ago=1, directory=directory_of(application))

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
