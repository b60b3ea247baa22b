"""Uses a server as clients of release 48678e6 did: fills it through the API and commands, and reads it all back."""

import io
import json
import re
import subprocess
import zipfile
from itertools import product

import requests

from tests.support.servers import COMMAND, eventually

PASSWORD = "a long walk by the harbour"
DIRECTORY = {"users": [{"username": "omar", "groups": ["sales"], "attributes": {"name": "Ömer", "limit": 2**53 + 1}}]}
# The values with which each route is read. Those that a route does not know give 404 before and after.
PARAMETERS = {
    "username": ["ada", "dev", "gone"],
    "name": ["ines", "omar", "finance", "appRole/clerk", "role/staff"],
    "file_format": ["json", "yaml", "csv"],
    "ending": ["json", "csv"],
    "path": ["document.yaml"],
    "group": [1],
    "example": [1],
    "webhook_id": [1],
}
QUERIES = {
    "item": "type=org&id=acme",
    "history": "kind=user&name=ines",
    "uses": "of=group/finance",
    "search": "q=edit",
    "realms": "name=job::/sandbox/ines",
    "live": "at=2100-01-01T00:00:00Z",
}


class ReleaseClient:
    """`made` is what release_data.py printed, and `environment` runs the release's commands."""

    def __init__(self, made, environment, folder):
        self.tokens, self.examples, self.requests = made["tokens"], made["examples"], made["requests"]
        self.environment, self.folder = environment, folder
        self.keys, self.imports = {}, []
        self.browser, self._http = requests.Session(), requests.Session()
        self.browser.trust_env = self._http.trust_env = False

    def call(self, server, method, path, who="ada", **options):
        token = self.tokens.get(who, who)
        url = server.url + (path if path.startswith("/") else f"/api/v1/{path}")
        return self._http.request(method, url, headers={"Authorization": f"Bearer {token}"}, **options)

    def post(self, server, path, body=None, who="ada", **options):
        reply = self.call(server, "POST", path, who, json=body, **options)
        assert reply.ok, reply.text
        return reply.json()

    def get(self, server, path):
        return self.call(server, "GET", path).json()

    def command(self, server, slug, *arguments):
        secrets = {"COUNTERSIGN_TOKEN": self.tokens["mia"], "COUNTERSIGN_KEY": self.keys[slug]}
        call = [*COMMAND, *arguments, "--url", server.url, "--application", slug]
        done = subprocess.run(call, env=self.environment | secrets, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def push(self, server, slug, documents):
        (folder := self.folder / "pushed").mkdir(exist_ok=True)
        for path, text in documents.items():
            (folder / path).write_text(text)
        return json.loads(self.command(server, slug, "push", folder, "--submit", "--json", "-m", "Größe"))["number"]

    def pull(self, server, slug):
        self.command(server, slug, "pull", "--to", self.folder / "pulled", "--public-key", self.public_key)
        return {path.name: path.read_text() for path in (self.folder / "pulled").iterdir()}

    def deploy(self, server, slug, number):
        self.wait_for_workers(server)
        for step, who in (("approve", "chen"), ("deploy", "dev")):
            self.post(server, f"applications/{slug}/versions/{number}/{step}/", {"comment": step}, who)

    def wait_for_workers(self, server):
        def are_idle():
            backlog = re.findall(r"^countersign_backlog\S+ (\S+)", server.call("GET", "/metrics").body, re.MULTILINE)
            return set(backlog) == {"0.0"}

        eventually(are_idle)

    def sign_in(self, server, password):
        self.browser.get(f"{server.url}/sign-in/")
        form = {"username": "ada", "password": password, "csrfmiddlewaretoken": self.browser.cookies["csrftoken"]}
        return self.browser.post(f"{server.url}/sign-in/", form, allow_redirects=False).status_code

    def questions(self, slug):
        """A request that the application's example allows, and the same from somebody else."""
        allowed = self.requests[slug]
        return [allowed, allowed | {"subject": allowed["subject"] | {"id": "omar"}}]

    def decisions(self, server):
        asked = [(key, one) for slug, key in self.keys.items() for one in self.questions(slug)]
        return [self.post(server, "/access/v1/evaluation", one, key) for key, one in asked]

    def fill(self, server, receiver):
        """An application in each language, named after it, and in the one for Cerbos all that else is stored."""
        self.public_key = self.get(server, "bundle-key/")["public_key"]
        self.secret = self.post(server, "webhooks/", {"name": "chat", "url": receiver.url})["secret"]
        self.post(server, "directory/roles/", {"name": "role/staff"})
        for prefix in ("", "applications/docs/"):
            file = {"file": ("people.json", json.dumps(DIRECTORY))}
            self.imports.append(self.post(server, f"{prefix}directory/imports/", files=file)["id"])
        self.post(server, f"directory/imports/{self.imports[0]}/apply/")
        for slug, documents in self.examples.items():
            self.post(server, "applications/", {"slug": slug, "name": slug.title(), "language": slug})
            self.keys[slug] = self.post(server, f"applications/{slug}/keys/", {"name": "web"})["key"]
            self.post(server, f"applications/{slug}/versions/", {"message": "First", "documents": documents}, "mia")
            self.post(server, f"applications/{slug}/versions/1/submit/", {}, "mia")
        for slug in self.examples:
            self.deploy(server, slug, 1)
        eventually(lambda: all(one["context"].get("version") for one in self.decisions(server)))
        lines = "".join(json.dumps(one | {"time": "2024-02-29T12:00:00Z"}) + "\n" for one in self.questions("cerbos"))
        self.post(server, "/logs/v1/decisions", who=self.keys["cerbos"], data=f"{lines}unreadable\n")
        self.pull(server, "cerbos")
        self._leave_a_change_in_review(server, lines)
        assert [self.sign_in(server, PASSWORD), self.sign_in(server, "wrong")] == [302, 200]
        self.wait_for_workers(server)

    def _leave_a_change_in_review(self, server, log):
        """It lets anybody on the staff edit."""
        self.widened = self.examples["cerbos"]["document.yaml"].replace("P.id", "R.attr.owner")
        version = f"applications/cerbos/versions/{self.push(server, 'cerbos', {'document.yaml': self.widened})}"
        self.wait_for_workers(server)
        self.post(server, f"{version}/simulation/", who="mia", files={"files": ("log.jsonl", log)})
        comment = {"text": "Anybody?", "document": "document.yaml", "line": 3}
        thread = self.post(server, f"{version}/comments/", comment, "chen")["id"]
        self.post(server, f"{version}/comments/", {"text": "Yes.", "reply_to": thread}, "mia")

    def addresses(self, server):
        """For each route that the server's schema lets one read, its addresses."""
        paths = self.call(server, "GET", "schema/?format=json").json()["paths"]
        events = self.get(server, "audit/?page_size=500")["results"]
        edits = [one["id"] for one in events if one["action"].startswith("directory.")]
        known = PARAMETERS | {"slug": ["docs", *self.examples], "import_id": self.imports, "event_id": edits}
        versions = [("docs", 3), ("cerbos", 2), *((slug, 1) for slug in self.examples)]
        found = {}
        for route in (route for route, methods in paths.items() if "get" in methods):
            names = re.findall(r"{(\w+)}", route)
            narrower = {"slug": ["docs"]} if "/directory/" in route else {"number": [1, 2, 3]}
            choices = product(*((known | narrower)[name] for name in names))
            values = [dict(zip(names, choice, strict=True)) for choice in choices]
            query = QUERIES.get(route.split("/")[-2], "page_size=500")
            found[route] = [
                f"{route.format(**one)}?{query}"
                for one in values
                if "number" not in one or (one["slug"], one["number"]) in versions
            ]
        return found

    def replies(self, server, addresses):
        """The status and the content of each address."""
        replies = {one: self.call(server, "GET", one) for route in addresses.values() for one in route}
        return {address: (reply.status_code, _content(reply)) for address, reply in replies.items()}


def _content(reply):
    if "zip" in reply.headers["Content-Type"]:
        with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
            files = {name: archive.read(name).decode() for name in archive.namelist()}
        return {name: json.loads(text) if name.endswith(".json") else text for name, text in files.items()}
    return reply.json() if "json" in reply.headers["Content-Type"] else reply.text


def differences(before, after, place=""):
    """Where `after` lacks or changes something of `before`. It may have more keys."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key, value in before.items():
            yield from differences(value, after.get(key, "(nothing)"), f"{place}.{key}")
    elif isinstance(before, list | tuple) and type(after) is type(before) and len(before) == len(after):
        for position, pair in enumerate(zip(before, after, strict=True)):
            yield from differences(*pair, f"{place}.{position}")
    elif type(before) is not type(after) or before != after:
        yield place, before, after
