"""An application with all that works in the background turned on, for the tests of outages."""

from functools import partial

import grpc
from cerbos.request.v1.request_pb2 import CheckResourcesRequest
from cerbos.svc.v1.svc_pb2_grpc import CerbosServiceStub
from google.protobuf.json_format import MessageToDict, ParseDict

from tests.support.sample_policies import allowing
from tests.support.served_application import Application
from tests.support.servers import PATIENCE_SECONDS, eventually

_CALL = {
    "principal": {"id": "ines", "roles": ["staff"]},
    "resources": [{"resource": {"kind": "report", "id": "r-1"}, "actions": ["view", "edit", "delete"]}],
}
_EFFECTS = {"view": "EFFECT_ALLOW", "edit": "EFFECT_ALLOW", "delete": "EFFECT_DENY"}
_CHANNEL = (("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1))


class EveryFeature(Application):
    """Version 2 is live and watched, version 3 is shadowed, and a SCIM source feeds a directory under review.

    The server must listen for gRPC at `grpc_address`.
    """

    def __init__(self, server, grpc_address):
        super().__init__(server, "featured")
        self.grpc_address, self.calls, self.people = grpc_address, 0, []
        for actions in (["view"], ["view", "edit"]):
            self.deploy(self.submit(allowing(*actions)))
        self.api("maker", f"{self.path}versions/{self.submit(allowing('edit'))}/shadow/start/", {})
        self.source_token = self.api("admin", "directory/sources/", {"name": "Okta"})["token"]
        assert server.call("PUT", "/api/v1/directory/review/", {"hold": "always"}, server.tokens["admin"]).status == 200
        # Processes take up a deploy one by one.
        eventually(lambda: all(self._version_that_searches() == 2 for _ in range(24)))

    def decide(self, times=5):
        """Asks over gRPC, each time on a new connection, so that every process gets some."""
        for _ in range(times):
            with grpc.insecure_channel(self.grpc_address, _CHANNEL) as channel:
                reply = CerbosServiceStub(channel).CheckResources(
                    ParseDict(_CALL, CheckResourcesRequest()),
                    metadata=[("authorization", f"Bearer {self.key}")],
                    timeout=PATIENCE_SECONDS,
                    wait_for_ready=True,
                )
            assert MessageToDict(reply)["results"][0]["actions"] == _EFFECTS
            self.calls += 1

    def provision(self, name):
        """The source creates a user. Returns the reply's status."""
        user = {"schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"], "userName": name}
        status = self.server.call("POST", "/scim/v2/Users", user, self.source_token).status
        if status == 201:
            self.people.append(name)
        return status

    def wait_until_logged(self):
        eventually(lambda: self.api("checker", f"{self.path}decisions/")["count"] == 3 * self.calls)

    def assert_caught_up(self):
        """Every decision is counted exactly once everywhere, and every provisioned user arrives after its review."""
        self.wait_until_logged()
        for report, changed in (("versions/2/watch/", "gained"), ("versions/3/shadow/", "lost")):
            found = eventually(partial(self._once_it_has_read_all, report))
            assert (found["state"], found["requests"], found[changed]) == ("following", 3 * self.calls, self.calls)

        def credited():
            return sum(rule["decisions"] for rule in self.api("checker", f"{self.path}usage/")["rules"])

        eventually(lambda: credited() >= 2 * self.calls)
        totals = self.api("checker", f"{self.path}usage/")["totals"]
        assert (credited(), totals["allowed"], totals["denied"]) == (2 * self.calls, 2 * self.calls, self.calls)
        for held in self.api("checker", "directory/changes/?state=waiting")["results"]:
            assert self.people[-1] not in self._users()
            self.api("checker", f"directory/changes/{held['id']}/approve/", {"digest": held["digest"]})
        assert self._users() == sorted(self.people)

    def _once_it_has_read_all(self, report):
        found = self.api("checker", self.path + report)
        return found if found["requests"] >= 3 * self.calls or found["state"] != "following" else None

    def _users(self):
        return sorted(user["username"] for user in self.api("admin", "directory/users/")["results"])

    def _version_that_searches(self):
        """A search is not logged."""
        asked = {"subject": {"type": "user", "id": "ines"}, "resource": {"type": "report", "id": "r-1"}}
        return self.server.call("POST", "/access/v1/search/action", asked, self.key).body["context"]["version"]
