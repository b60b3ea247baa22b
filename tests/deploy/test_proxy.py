"""The real Caddy with the shipped Caddyfile, before a real server with the shipped settings, all on loopback."""

import re
import socket
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import requests
from requests.adapters import HTTPAdapter

from evaluator.core.limits import REQUEST_BYTES
from tests.deploy.shipped import DEPLOY, instruction, run, variables_in
from tests.support.authority import Authority
from tests.support.servers import eventually, free_port, running_server
from tests.support.team import EXAMPLE, REQUEST

PASSWORD = "a long walk by the harbour"
METRICS_TOKEN = "only-for-prometheus"


class FromAddress(HTTPAdapter):
    def __init__(self, address):
        self.address = address
        super().__init__()

    def init_poolmanager(self, *arguments, **options):
        super().init_poolmanager(*arguments, source_address=(self.address, 0), **options)


@pytest.fixture(scope="module")
def site(program, tmp_path_factory):
    caddy, folder = program("caddy"), tmp_path_factory.mktemp("site")
    shipped = {name: value for name, value in variables_in("systemd/environment.example").items() if "URL" not in name}
    variables = shipped | {"COUNTERSIGN_HOSTS": "127.0.0.1", "COUNTERSIGN_METRICS_TOKEN": METRICS_TOKEN}
    authority, https_port, http_port = Authority(folder), free_port(), free_port()
    # Given a certificate, Caddy asks no authority for one.
    authority.server()
    with running_server(folder, with_worker=False, options=["--processes=1", "--workers=1"], **variables) as server:
        environment = {
            "HOME": str(folder),
            "PUBLIC_HOST": "127.0.0.1",
            "PROXY_BIND": "127.0.0.1",
            "PROXY_HTTP_PORT": str(http_port),
            "PROXY_HTTPS_PORT": str(https_port),
            "PROXY_TLS": f"{folder}/server.pem {folder}/server.pem",
            "PROXY_UPSTREAM": urlsplit(server.url).netloc,
        }
        command = [caddy, "run", "--config", DEPLOY / "Caddyfile"]
        with (folder / "proxy.log").open("w") as log, subprocess.Popen(command, env=environment, stderr=log) as proxy:

            def is_listening():
                assert proxy.poll() is None, (folder / "proxy.log").read_text()
                with suppress(OSError), socket.create_connection(("127.0.0.1", https_port)):
                    return True

            def visitor(address="127.0.0.2", token=None):
                session = requests.Session()
                session.trust_env, session.verify = False, authority.file
                session.mount("https://", FromAddress(address))
                session.headers.update({"Authorization": f"Bearer {token}"} if token else {})
                return session

            try:
                eventually(is_listening)
                admin = visitor(token=server.token("ada", "admin", "maker"))
                url, plain_url = f"https://127.0.0.1:{https_port}", f"http://127.0.0.1:{http_port}"
                yield SimpleNamespace(url=url, plain_url=plain_url, server=server, visitor=visitor, admin=admin)
            finally:
                proxy.terminate()


def post(site, session, path, body=None, **options):
    reply = session.post(f"{site.url}/api/v1/{path}", json=body, **options)
    assert reply.ok, reply.text
    return reply.json()


def sign_in(site, session, name, password, **headers):
    session.get(f"{site.url}/sign-in/")
    form = {"username": name, "password": password, "csrfmiddlewaretoken": session.cookies["csrftoken"]}
    return session.post(f"{site.url}/sign-in/", form, headers={"Origin": site.url, **headers}, allow_redirects=False)


@pytest.fixture(scope="module")
def service(site):
    """A caller with the key of an application that has a live version."""
    post(site, site.admin, "applications/", {"slug": "docs", "name": "Docs", "language": "cerbos"})
    post(site, site.admin, "applications/docs/versions/", {"message": "First", "documents": EXAMPLE})
    post(site, site.admin, "applications/docs/versions/1/submit/", {})
    checker = site.visitor(token=site.server.token("chen", "checker", "deployer"))
    for step in ("approve", "deploy"):
        post(site, checker, f"applications/docs/versions/1/{step}/", {})
    caller = site.visitor(token=post(site, site.admin, "applications/docs/keys/", {"name": "web"})["key"])
    eventually(lambda: caller.post(f"{site.url}/access/v1/evaluation", json=REQUEST).json().get("decision"))
    return caller


def test_a_person_signs_in_and_the_trail_has_their_own_address(site):
    post(site, site.admin, "accounts/", {"username": "ines", "roles": ["auditor"], "password": PASSWORD})
    person = site.visitor("127.0.0.3")
    assert sign_in(site, person, "ines", PASSWORD, Origin="https://elsewhere.example").status_code == 403
    assert sign_in(site, person, "ines", PASSWORD, **{"X-Forwarded-For": "192.0.2.1"}).status_code == 302
    home = person.get(site.url, allow_redirects=False)
    assert home.status_code == 200 and "max-age" in home.headers["Strict-Transport-Security"]
    assert all(cookie.secure for cookie in person.cookies)
    (event,) = site.admin.get(f"{site.url}/api/v1/audit/?action=account.signed_in").json()["results"]
    assert event["after"] == {"address": "127.0.0.3"}


def test_plain_http_leads_to_https(site):
    reply = site.visitor().get(f"{site.plain_url}/sign-in/", allow_redirects=False)
    assert reply.status_code == 308 and re.fullmatch(r"https://127\.0\.0\.1(:\d+)?/sign-in/", reply.headers["Location"])


def test_a_service_finds_the_public_address_and_gets_a_decision(site, service):
    address = service.get(f"{site.url}/.well-known/authzen-configuration").json()["access_evaluation_endpoint"]
    assert address == f"{site.url}/access/v1/evaluation"
    assert service.post(address, json=REQUEST).json()["decision"] is True
    assert site.visitor().post(address, json=REQUEST).status_code == 401


def test_the_limits_on_size_are_the_servers_own(site, service):
    notes = [("files", (f"notes-{number}.md", "x" * 500_000)) for number in range(24)]
    assert post(site, site.admin, "applications/docs/versions/upload/", files=notes)["state"] == "DRAFT"
    refused = service.post(f"{site.url}/access/v1/evaluation", json=REQUEST | {"context": {"a": "x" * REQUEST_BYTES}})
    assert refused.status_code == 413 and "4 MB" in refused.text


@pytest.mark.parametrize("path", ["/metrics", "/metrics/", "/%6detrics", "/metrics?a=1"])
def test_metrics_are_not_public_even_with_their_token(site, path):
    request = site.visitor(token=METRICS_TOKEN).prepare_request(requests.Request("GET", site.url))
    request.url = site.url + path
    assert site.visitor().send(request).status_code == 404
    assert site.server.call("GET", path, token=METRICS_TOKEN).status == 200


def test_every_metric_and_label_of_the_alerts_exists(site, service):
    rules = (DEPLOY / "prometheus" / "alerts.yaml").read_text()
    page = eventually(
        lambda: "decisions_total{" in (text := site.server.call("GET", "/metrics", token=METRICS_TOKEN).body) and text
    )
    metrics = set(re.findall(r"countersign_\w+", rules))
    assert metrics and metrics <= set(re.findall(r"^(?:# TYPE )?(countersign_\w+)[ {]", page, re.MULTILINE))
    labels = {*re.findall(r"\$labels\.(\w+)", rules), *re.findall(r'(\w+)[=!]~?=?"', rules)}
    assert labels - {"job", "instance"} <= set(re.findall(r'(\w+)="', page))
    assert 'seconds_bucket{le="0.1",route="/access/v1/evaluation"}' in page


def test_the_images_health_check_tells_whether_the_server_answers(site):
    _, option, script = instruction("HEALTHCHECK")
    addresses = (urlsplit(site.server.url).netloc, f"127.0.0.1:{free_port()}")
    checks = [run(sys.executable, option, script.replace("127.0.0.1:8000", one)) for one in addresses]
    assert [check.returncode for check in checks] == [0, 1]
