"""The demo's Pomerium application, with a waiting version whose new route overtakes a stricter one."""

import random
from collections.abc import Iterator
from typing import Any

from console.demo.team import HISTORY_DAYS, Team, answer_a_day, documents_in
from evaluator import Directory
from policies.directory.edits import Source
from policies.directory.entries import key_of
from policies.directory.models import Hold
from policies.directory.proposing import change_directory
from policies.directory.review.setting import change_hold
from policies.directory.services import load_directory
from policies.models import Application

_REQUESTS = 1000
_STAFF = {"vera": ["leadership"], "tomas": ["it"], "hana": ["people-team"], "noor": [], "felix": [], "yuki": []}
_CONTRACTORS = ("dara", "milo")
_PEOPLE: dict[str, dict[str, Any]] = {
    **{name: {"email": f"{name}@corp.example", "groups": groups} for name, groups in _STAFF.items()},
    **{name: {"email": f"{name}@studio.example", "groups": ["contractors"]} for name in _CONTRACTORS},
}
# Each page with a word for it, its share of the traffic, and who usually asks for it.
_PAGES = {
    "status.corp.example/": ("status", 10, ("anonymous", *_STAFF)),
    "wiki.corp.example/handbook": ("handbook", 35, tuple(_STAFF)),
    "wiki.corp.example/projects/redesign": ("redesign", 20, tuple(_PEOPLE)),
    "wiki.corp.example/projects/merger/terms": ("merger", 8, ("vera",)),
    "wiki.corp.example/admin/users": ("admin", 5, ("tomas",)),
    "payroll.corp.example/runs": ("payroll", 10, ("hana",)),
    "redesign.preview.corp.example/": ("preview", 12, ("yuki", *_CONTRACTORS)),
}
_FIRST_WIKI_ROUTE = "  - name: merger project\n"
_PROJECTS_ROUTE = """\
  - name: project pages
    from: https://wiki.corp.example
    regex: /projects/.*
    to: http://wiki:3000
    policy:
      allow:
        or:
          - domain: corp.example
          - groups:
              has: contractors

"""


def set_up(team: Team) -> Application:
    application = team.application("intranet", "Intranet", "ppl")
    users = [
        {"username": name, "attributes": {"email": it["email"]}, "groups": it["groups"]} for name, it in _PEOPLE.items()
    ]
    load_directory(team.admin, application, Directory.from_json({"users": users}))
    first = documents_in("intranet")
    version = team.release(application, "Routes of the intranet", first, "The same as Pomerium runs today.")
    answer_a_day(version, _requests(), days_ago=HISTORY_DAYS, days=HISTORY_DAYS)
    return application


def play(team: Team, application: Application) -> None:
    current = documents_in("intranet")
    # The mistake: the first route that matches decides, so the merger's own route is no longer reached.
    careless = current["config.yaml"].replace(_FIRST_WIKI_ROUTE, _PROJECTS_ROUTE + _FIRST_WIKI_ROUTE)
    team.submit(application, "Let contractors work on the redesign's pages", current | {"config.yaml": careless})


def hold_a_change(team: Team) -> None:
    """The identity provider puts a contractor into the group that reads the merger's pages."""
    change_hold(team.admin, Hold.RISKY)
    dara = {"attributes": {"email": _PEOPLE["dara"]["email"]}, "groups": ["contractors", "leadership"]}
    change_directory(Source("okta"), "", {key_of("", "user", "dara"): dara})


def _requests() -> Iterator[dict[str, Any]]:
    chance = random.Random(4)
    for page in chance.choices(list(_PAGES), [share for _, share, _ in _PAGES.values()], k=_REQUESTS):
        kind, _, usual = _PAGES[page]
        name = chance.choice(usual if chance.random() < 0.85 else ("anonymous", *_PEOPLE))
        subject: dict[str, Any] = {"type": "anonymous", "id": name}
        if name in _PEOPLE:
            device = {"device": {"id": f"{name}-laptop", "type": "any", "approved": True}} if name in _STAFF else {}
            subject |= {"type": "user", "properties": _PEOPLE[name] | device}
        network = "10.0.4" if name in _STAFF and chance.random() < 0.8 else "203.0.113"
        yield {
            "subject": subject,
            "action": {"name": "GET" if chance.random() < 0.85 else "POST"},
            "resource": {"type": kind, "id": f"https://{page}"},
            "context": {"ip": f"{network}.{chance.randrange(2, 250)}"},
        }
