"""`countersign serve`: runs the web server and, without Redis, its workers."""

import errno
import ipaddress
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any
from wsgiref.types import WSGIApplication

import click

from console.cli.support.django_setup import start_django
from console.cli.support.errors import InputError
from console.cli.support.grpc_options import grpc_listeners
from console.config.data_folder import is_demo
from console.server.bodies import BODY_SECONDS, Bodies
from console.server.grpc_listeners import Listener
from console.server.ports import reserve
from console.server.processes import (
    STOP_SECONDS,
    announce,
    end_with,
    keep_to_one_core,
    room_for_connections,
    settle_memory,
    supervised_worker,
)

# Longer than load balancers keep an idle connection, so that they never reuse one that is closing.
_IDLE_SECONDS = 620

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("serve")
@click.option("--demo", is_flag=True, help="Use sample data, in a folder of its own, with one-click sign-in.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The IP address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks a free one.")
@click.option("--processes", type=click.IntRange(1), default=2, show_default=True, help="Server processes.")
@click.option(
    "--workers", type=click.IntRange(1), default=2, show_default=True, help="Simulation workers, unless Redis is set."
)
@click.option(
    "--body-timeout",
    type=click.IntRange(1),
    default=BODY_SECONDS,
    show_default=True,
    help="Seconds for which a request's body may stall.",
)
@click.option(
    "--grpc",
    multiple=True,
    metavar="[APPLICATION=]ADDRESS",
    help="Answer Cerbos' gRPC API at HOST:PORT or unix:PATH. With APPLICATION, ask for no key. May be repeated.",
)
@click.option("--grpc-cert", type=_FILE, help="A PEM certificate chain, for TLS on the gRPC addresses that take a key.")
@click.option("--grpc-key", type=_FILE, help="The certificate's private key, in PEM.")
def command(
    demo: bool,
    host: str,
    port: int,
    processes: int,
    workers: int,
    body_timeout: int = BODY_SECONDS,
    grpc: tuple[str, ...] = (),
    grpc_cert: Path | None = None,
    grpc_key: Path | None = None,
) -> None:
    """Serve the pages, the API and decisions."""
    if demo:
        os.environ["COUNTERSIGN_DEMO"] = "1"
    address = _address(host)
    if is_demo() and not address.is_loopback:
        raise InputError(f"the demo lets anyone sign in, so it listens only on loopback, not on {host}")
    port = _free_port(address, port)
    listeners = grpc_listeners(grpc, grpc_cert, grpc_key, (str(address), port))
    os.environ["COUNTERSIGN_LISTENING_AT"] = f"http://{_url_host(address)}:{port}"
    start_django()
    from django.conf import settings
    from django.db import connections
    from granian.constants import Interfaces
    from granian.http import HTTP1Settings
    from granian.log import LogLevels
    from granian.server import Server

    notes = _prepare_data()
    _import_for_all_processes()
    # A database connection must not cross a fork.
    connections.close_all()
    server = Server(
        "countersign",
        address=str(address),
        port=port,
        interface=Interfaces.RSGI,
        workers=processes,
        backlog=4096,
        # Granian counts connections against this, even idle ones.
        backpressure=room_for_connections(),
        http1_settings=HTTP1Settings(header_read_timeout=_IDLE_SECONDS * 1000),
        websockets=False,
        log_level=LogLevels.error,
        log_dictconfig=settings.LOGGING,
        respawn_failed_workers=True,
        workers_kill_timeout=STOP_SECONDS,
    )
    loaded = multiprocessing.Event()
    threading.Thread(target=_announce, args=(loaded, address, port, listeners, notes), daemon=True).start()
    with ExitStack() as running:
        stopping = threading.Event()
        for _ in range(0 if settings.REDIS_URL else workers):
            running.enter_context(supervised_worker(stopping))
        scratch = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="countersign-serve-")))
        load = partial(_load, os.getpid(), processes, loaded, address, scratch, body_timeout, listeners)
        server.serve(target_loader=load, wrap_loader=False)


def _address(host: str) -> _Address:
    try:
        return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        raise InputError(f"--host must be an IP address, such as 127.0.0.1 or 0.0.0.0, not '{host}'") from None


def _free_port(address: _Address, port: int) -> int:
    """Granian shares its port, so a second server would silently take half of the first one's requests."""
    try:
        holder, port = reserve(str(address), port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"port {port} on {address} is already in use; choose another with --port") from None
        raise InputError(f"cannot listen on {address}, port {port}: {error.strerror}") from None
    click.get_current_context().with_resource(holder)
    return port


def _prepare_data() -> list[str]:
    """Load the demo if this is one, and return what the operator should read beside the URL."""
    from django.conf import settings
    from django.contrib.auth.models import User

    from console.monitoring.signing_keys import check_keys
    from console.notifications.mail import check_mail

    notes = [f"Data folder: {settings.DATA_FOLDER}", *check_keys(), *check_mail()]
    if settings.DEMO:
        from console.demo.data import load_demo

        load_demo()
        notes.append("This is the demo: open the address and choose a role to sign in as.")
    elif not User.objects.exists():
        notes.append("There are no accounts yet. Create the first with: countersign account NAME --role admin")
    if settings.REDIS_URL:
        notes.append("REDIS_URL is set, so simulations wait for: countersign worker")
    return notes


def _import_for_all_processes() -> None:
    """What is imported before the forks is imported once, shares its memory, and does not delay the first page."""
    from django.urls import reverse

    import_module("console.decisions.dispatcher")
    reverse("home")
    settle_memory()


def _load(
    parent: int,
    processes: int,
    loaded: Event,
    address: _Address,
    scratch: Path,
    body_timeout: int,
    listeners: list[Listener],
) -> Any:
    """Runs in each server process, and returns its RSGI application."""
    # The parent's handler came with the fork, and would ignore a stop while this waits for the database.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    from django.conf import settings
    from django.core.wsgi import get_wsgi_application

    settings.TALLIES_FOLDER = scratch
    settings.ALLOWED_HOSTS.append(_url_host(address))
    django = get_wsgi_application()
    from console.decisions.dispatcher import Dispatcher
    from console.decisions.endpoints import DecisionEndpoints
    from console.monitoring.database import database
    from console.monitoring.queue import queue
    from console.server.page_process import PageProcess

    settle_memory()
    pages = PageProcess(partial(_start_pages, django), scratch)
    keep_to_one_core(processes, scratch)
    end_with(parent)
    # A decision that waits for a busy thread to give up the interpreter does so several times.
    sys.setswitchinterval(0.001)
    database.start()
    queue.start()
    endpoints = DecisionEndpoints(django)
    endpoints.start()
    loaded.set()
    if listeners:
        # Only here, since the page process was this process's last fork.
        from console.decisions.grpc_dispatcher import GrpcDispatcher

        return GrpcDispatcher(endpoints, pages, Bodies(body_timeout), listeners, scratch)
    return Dispatcher(endpoints, pages, Bodies(body_timeout))


def _start_pages(django: WSGIApplication) -> WSGIApplication:
    """Runs in each page process."""
    from console.decisions.endpoints import DecisionEndpoints
    from console.monitoring.database import database
    from console.monitoring.queue import queue
    from console.server.charsets import always_utf8
    from console.server.housekeeping import start_housekeeping

    # When the cores are all busy, decisions come first.
    os.nice(5)
    database.start()
    queue.start()
    start_housekeeping()
    endpoints = DecisionEndpoints(always_utf8(django))
    endpoints.start_without_decisions()
    return endpoints


def _announce(loaded: Event, address: _Address, port: int, listeners: list[Listener], notes: list[str]) -> None:
    """Print the URL only once it answers."""
    loaded.wait()
    host = _url_host(address)
    while True:
        try:
            socket.create_connection((host.strip("[]"), port), timeout=1).close()
            break
        except OSError:
            time.sleep(0.05)
    while not all(listener.is_listening() for listener in listeners):
        time.sleep(0.05)
    announce(f"Countersign is running at http://{host}:{port}/", *(one.describe() for one in listeners), *notes)


def _url_host(address: _Address) -> str:
    if address.version == 6:
        return "[::1]" if address.is_unspecified else f"[{address}]"
    return "127.0.0.1" if address.is_unspecified else str(address)
