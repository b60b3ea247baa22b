"""Every call over TLS reaches a server of the operator's own authority, and sends nothing to any other."""

import json
import signal
import threading
from contextlib import closing

import pytest
import requests
from aiosmtpd.smtp import AuthResult
from celery import Celery
from click.testing import CliRunner
from django.core.exceptions import ImproperlyConfigured
from django.core.handlers.wsgi import WSGIHandler
from django.core.servers.basehttp import WSGIRequestHandler, WSGIServer
from django.utils import timezone

from console.cli import countersign
from console.config.services import checked_ca_file, checked_redis_url, mail_settings, with_certificate_checks
from console.monitoring import queue
from console.notifications import webhooks
from console.notifications.mail import send_due
from console.signing_in.oidc import Adapter
from policies.accounts import credentials
from policies.accounts import services as accounts
from policies.keys import signing
from policies.models import Notice
from policies.review.comments import add_comment
from policies.webhooks import services
from policies.workflow import approval, deployment
from tests.support.authority import Authority
from tests.support.mail_server import receiving_mail
from tests.support.outages import OwnRedis
from tests.support.receivers import running_receiver
from tests.support.sample_policies import allowing
from tests.support.servers import PATIENCE_SECONDS, free_port
from tests.support.team import Team

UNKNOWN = "its certificate is not trusted (unable to get local issuer certificate); name its authority's"


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def console_url(transactional_db, authority):
    with WSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as server:
        server.socket = authority.server().wrap_socket(server.socket, server_side=True)
        server.set_app(WSGIHandler())
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_push_and_a_pull(console_url, authority, tmp_path, monkeypatch):
    def run(*arguments, **variables):
        return CliRunner().invoke(countersign, list(map(str, arguments)), env=known | variables, catch_exceptions=False)

    # `pull` would leave its handler of SIGTERM in this process.
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)
    team, source, folder = Team(), tmp_path / "report.json", tmp_path / "pulled"
    source.write_text(allowing("view")["report.json"])
    known = {
        "COUNTERSIGN_URL": console_url,
        "COUNTERSIGN_APPLICATION": "docs",
        "COUNTERSIGN_TOKEN": credentials.create_token(team.maker, "ci")[1],
        "COUNTERSIGN_KEY": credentials.create_key(team.admin, team.application, "engine")[1],
        "COUNTERSIGN_PUBLIC_KEY": signing.public_key_text("bundles"),
    }
    for call in (["push", source], ["pull", "--to", folder]):
        refused, mistaken = run(*call), run(*call, "--ca-file", source)
        assert (refused.exit_code, mistaken.exit_code) == (2, 2)
        assert UNKNOWN in refused.stderr and "does not hold certificates" in mistaken.stderr
    assert not team.application.versions.exists()
    assert (
        run("push", source, "--submit", "--ca-file", authority.file, "--url", f"{console_url}/api/v1/").exit_code == 0
    )
    deployment.deploy_version(team.deployer, approval.approve_version(team.checker, team.application.versions.get()))
    assert run("pull", "--to", folder, COUNTERSIGN_CA_FILE=authority.file).exit_code == 0
    assert (folder / "report.json").read_text() == source.read_text()


@pytest.mark.parametrize(
    ("is_named", "address", "error"),
    [(True, "127.0.0.1", ""), (False, "127.0.0.1", UNKNOWN), (True, "127.0.0.2", "not valid for '127.0.0.1'")],
)
def test_a_webhook(team, authority, settings, monkeypatch, is_named, address, error):
    monkeypatch.setattr(webhooks, "REPLY_SECONDS", PATIENCE_SECONDS)
    settings.CA_FILE = authority.file if is_named else ""
    with running_receiver(authority.server(address)) as receiver:
        delivery = services.send_test(team.admin, services.create_webhook(team.admin, "Private", receiver.url)[0])
        webhooks.deliver(delivery.pk)
    attempt = delivery.attempts.get()
    assert error in attempt.error and attempt.status == (None if error else 200)
    assert [json.loads(body)["type"] for _, body in receiver.calls] == ([] if error else ["webhook.test"])


@pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
@pytest.mark.parametrize(("scheme", "option"), [("smtps", "ssl_context"), ("smtp+starttls", "tls_context")])
def test_mail(team, authority, settings, caplog, scheme, option):
    def admit(server, session, envelope, mechanism, given):
        passwords.append(given.password)
        return AuthResult(success=True)

    passwords, port = [], free_port()
    for name, value in mail_settings(f"{scheme}://console:p%40ss@127.0.0.1:{port}").items():
        setattr(settings, name, value)
    settings.MAIL_IS_SET = True
    accounts.change_email(team.maker, "maker@corp.example")
    add_comment(team.checker, team.draft(), "Why?")
    with receiving_mail(port, authenticator=admit, auth_require_tls=False, **{option: authority.server()}) as received:
        send_due()
        assert (received, passwords) == ([], []) and UNKNOWN in caplog.text
        settings.CA_FILE = authority.file
        Notice.objects.update(due_at=timezone.now())
        send_due()
    assert ([message["To"] for message in received], passwords) == (["maker@corp.example"], [b"p@ss"])


@pytest.mark.parametrize(
    ("is_named", "address", "options", "error"),
    [
        (True, "127.0.0.1", "", ""),
        (False, "127.0.0.1", "", UNKNOWN),
        (True, "127.0.0.2", "", "not valid for '127.0.0.1'"),
        (False, "127.0.0.1", "?ssl_cert_reqs=none", ""),
        (False, "127.0.0.1", "?ssl_ca_certs={}", ""),
        (True, "127.0.0.2", "?ssl_check_hostname=false", ""),
    ],
)
def test_redis(authority, tmp_path, monkeypatch, caplog, is_named, address, options, error):
    with closing(OwnRedis(tmp_path, authority.server_file(address))) as redis:
        url = checked_redis_url(redis.tls_url + options.format(authority.file))
        app = Celery(broker=with_certificate_checks(url, authority.file if is_named else ""), set_as_current=False)
        app.conf.broker_transport_options = {"max_retries": 0}
        monkeypatch.setattr(queue, "current_app", app)
        watch = queue.QueueWatch()
        watch._probe()
    assert watch.is_down == bool(error) and error in caplog.text


def test_a_mistyped_certificate_check_of_redis_is_named_at_the_start():
    with pytest.raises(ImproperlyConfigured, match="must be required, optional or none"):
        checked_redis_url("rediss://127.0.0.1/0?ssl_cert_reqs=yes")


def test_the_identity_provider(authority, settings):
    with running_receiver(authority.server()) as provider:
        with pytest.raises(requests.exceptions.SSLError), Adapter().get_requests_session() as session:
            session.get(provider.url)
        settings.CA_FILE = authority.file
        with Adapter().get_requests_session() as session:
            assert session.get(provider.url).status_code == 200
    assert len(provider.calls) == 1


def test_a_file_that_is_missing_or_holds_no_certificate_is_named_at_the_start(tmp_path):
    (tmp_path / "empty.pem").touch()
    for name, cause in (("absent.pem", "cannot be read: No such file"), ("empty.pem", "does not hold certificates")):
        with pytest.raises(ImproperlyConfigured, match=f"COUNTERSIGN_CA_FILE: .*{name} {cause}"):
            checked_ca_file(str(tmp_path / name))
