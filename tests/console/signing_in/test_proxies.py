import pytest
from django.core.exceptions import ImproperlyConfigured

from console.config.services import trusted_proxies
from policies.accounts import services as accounts
from policies.models import AuditEvent

PASSWORD = "a long new password"


def attempt(client, password, peer, forwarded):
    form = {"username": "maker", "password": password}
    return client.post("/sign-in/", form, REMOTE_ADDR=peer, headers={"X-Forwarded-For": forwarded}).status_code


@pytest.mark.parametrize(
    ("trusted", "peer", "forwarded", "recorded"),
    [
        ("", "127.0.0.1", "192.0.2.1", "127.0.0.1"),
        ("10.0.0.0/8", "192.0.2.9", "192.0.2.1", "192.0.2.9"),
        ("10.0.0.0/8", "10.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("10.0.0.0/8", "::ffff:10.0.0.1", "2001:db8::1", "2001:db8::1"),
        ("10.0.0.0/8, ::1", "::1", "198.51.100.7, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
        ("10.0.0.0/8", "10.0.0.1", "10.0.0.2", "10.0.0.2"),
        ("10.0.0.0/8", "10.0.0.1", "192.0.2.1, unknown", "10.0.0.1"),
    ],
)
def test_only_a_trusted_proxy_may_name_the_client(db, client, settings, trusted, peer, forwarded, recorded):
    settings.TRUSTED_PROXIES = trusted_proxies(trusted)
    attempt(client, "wrong", peer, forwarded)
    assert AuditEvent.objects.get().after["address"] == recorded


def test_behind_a_trusted_proxy_one_clients_guesses_do_not_lock_out_another(db, client, settings):
    settings.TRUSTED_PROXIES = trusted_proxies("10.0.0.1")
    accounts.save_account(None, "maker", roles=["maker"], password=PASSWORD)
    assert [attempt(client, "wrong", "10.0.0.1", "192.0.2.1") for _ in range(5)][-1] == 429
    assert attempt(client, PASSWORD, "10.0.0.1", "192.0.2.1") == 429
    assert attempt(client, PASSWORD, "10.0.0.1", "192.0.2.2") == 302


def test_a_proxy_that_is_no_address_is_named():
    with pytest.raises(ImproperlyConfigured, match=r"COUNTERSIGN_TRUSTED_PROXIES.*'proxy\.internal'"):
        trusted_proxies("10.0.0.1,proxy.internal")
