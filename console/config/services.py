"""Django's settings for the services that the environment names. No error quotes a URL, which may hold a password."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, unquote, urlencode, urlsplit

import dj_database_url
from django.core.exceptions import ImproperlyConfigured

from evaluator.core.tls import VARIABLE, tls_context

_MAIL_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_CERTIFICATE_CHECKS = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")
_MAIL_FORM = "COUNTERSIGN_SMTP_URL must look like smtps://user:password@host:465, smtp+starttls://... or smtp://host"


def database_settings(url: str, folder: Path) -> dict[str, Any]:
    database: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": folder / "countersign.sqlite3"}
    if url:
        try:
            database = dict(dj_database_url.parse(url, conn_health_checks=True))
        except ValueError:
            database = {"ENGINE": ""}
    if database["ENGINE"] == "django.db.backends.sqlite3":
        # SQLite has no row locks: taking the write lock at BEGIN is what puts racing changes in order.
        options = {
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
            # Large pages make the decision log a fifth cheaper to write. A database keeps the size that it began with.
            "init_command": "PRAGMA page_size=16384; PRAGMA journal_mode=WAL",
        }
    elif database["ENGINE"] == "django.db.backends.postgresql":
        # A host that has vanished refuses nothing, so it is noticed only by the time that passes.
        patience = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
        options = patience | database.get("OPTIONS", {})
    else:
        raise ImproperlyConfigured(
            "DATABASE_URL must look like postgres://user:password@host/name, with the password percent-encoded"
        )
    # Connections are kept between requests. Even SQLite's costs milliseconds, since it parses the whole schema.
    return database | {"OPTIONS": options, "CONN_MAX_AGE": 60}


def checked_redis_url(url: str) -> str:
    if url and not url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise ImproperlyConfigured("REDIS_URL must look like redis://host:6379/0")
    if any(_options_of(one).get("ssl_cert_reqs", "required") not in _CERTIFICATE_CHECKS for one in url.split(";")):
        raise ImproperlyConfigured("ssl_cert_reqs in REDIS_URL must be required, optional or none")
    return url


def with_certificate_checks(redis_url: str, ca_file: str) -> str:
    """Adds the TLS options that a rediss:// address leaves out. Without them, kombu accepts any certificate."""

    def completed(address: str) -> str:
        given = _options_of(address)
        if not address.startswith("rediss://") or given.get("ssl_cert_reqs") in ("none", "CERT_NONE"):
            return address
        defaults = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true", "ssl_ca_certs": ca_file}
        missing = urlencode({name: value for name, value in defaults.items() if value and name not in given})
        return f"{address}{'&' if '?' in address else '?'}{missing}" if missing else address

    # kombu takes several addresses, and fails over from one to the next.
    return ";".join(map(completed, redis_url.split(";")))


def _options_of(address: str) -> dict[str, str]:
    return {name: values[-1] for name, values in parse_qs(address.partition("?")[2]).items()}


def checked_ca_file(path: str) -> str:
    """Checks the CA file at start-up, so that a fault is not first found when a webhook or mail is due."""
    try:
        if path:
            tls_context(path)
    except ValueError as error:
        raise ImproperlyConfigured(f"{VARIABLE}: {error}") from None
    return path


def mail_settings(url: str) -> dict[str, Any]:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ImproperlyConfigured(_MAIL_FORM) from None
    if parts.scheme not in _MAIL_PORTS or not parts.hostname:
        raise ImproperlyConfigured(_MAIL_FORM)
    return {
        "EMAIL_BACKEND": "console.notifications.mail.Backend",
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": port or _MAIL_PORTS[parts.scheme],
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": parts.scheme == "smtp+starttls",
        "EMAIL_USE_SSL": parts.scheme == "smtps",
        "EMAIL_TIMEOUT": 20,
    }


def trusted_proxies(written: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(one) for one in written.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"COUNTERSIGN_TRUSTED_PROXIES must list IP addresses or networks: {error}") from None
