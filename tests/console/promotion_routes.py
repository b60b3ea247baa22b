"""The rows of promotion and reported commits for the matrix in test_route_access.py."""

MAKER = ["maker"]
# Its earlier stage is docs, which has a live version.
LATER = "/applications/docs-later"


def prepare(team):
    team.another("docs-later", "cerbos").set_rules(earlier_stage="docs")
    return {}


def api(readers):
    return [
        ("get", f"{LATER}/promote/", None, readers),
        ("post", f"{LATER}/promote/", {}, MAKER),
        ("post", "/applications/docs/versions/7/commits/", {"commit": "abcdef0"}, MAKER),
    ]


def pages(readers):
    return [
        ("get", f"{LATER}/stages/", None, readers),
        ("post", f"{LATER}/stages/", {"earlier_stage": "other"}, ["admin"]),
        ("post", f"{LATER}/promote/", None, MAKER),
    ]
