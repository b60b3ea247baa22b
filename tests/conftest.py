"""What the tests need from the machine. Each fixture skips, with the reason, where its part is absent."""

import gc
import os
import shutil
from pathlib import Path

import pytest
from django.db import connection

from tests.support.audit_sentences import events_have_sentences  # noqa: F401  (it applies to every test)
from tests.support.databases import copy_migrated_sqlite
from tests.support.receivers import running_receiver
from tests.support.replaying import built_or_replayed
from tests.support.team import Team

CHECKOUT = Path(__file__).parent.parent
NO_CONFORMANCE = "the conformance suites are not beside the checkout"
RELEASE = "48678e6"
NO_RELEASE = f"the Git history lacks release {RELEASE}"
# Some tests are gRPC clients and others fork. No child uses gRPC, so grpcio need not stop and restart at a fork.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"


@pytest.fixture(scope="session")
def cerbos_binary():
    return os.environ.get("COUNTERSIGN_TEST_CERBOS") or pytest.skip("COUNTERSIGN_TEST_CERBOS names no Cerbos binary")


@pytest.fixture(scope="session")
def opa_folder():
    return os.environ.get("COUNTERSIGN_TEST_OPA") or pytest.skip("COUNTERSIGN_TEST_OPA names no folder of OPA bindings")


@pytest.fixture(scope="session")
def chromium_path():
    """The headless shell draws the same pages without the browser's own window, in half the time."""
    found = map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))
    return next(filter(None, found), None) or pytest.skip("Chromium is not on PATH")


@pytest.fixture(scope="session")
def conformance():
    folder = CHECKOUT.parent / "shared" / "conformance"
    return folder if folder.is_dir() else pytest.skip(NO_CONFORMANCE)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        needs_database = {"db", "transactional_db"} & set(item.fixturenames) or item.get_closest_marker("django_db")
        if needs_database or (hasattr(item.module, "running_server") and "chromium_path" not in item.fixturenames):
            item.add_marker("stores")
    yield
    # The long files go first, so that no worker is left with one of them while the others have finished.
    long = {item.path for item in items if _is_long(item)}
    items.sort(key=lambda item: item.path not in long)


def _is_long(item):
    starts_programs = hasattr(item.module, "running_server") or {"chromium_path", "shell"} & set(item.fixturenames)
    long_files = ("against_brute_force", "everyday_edits", "release_data", "restoring", "route_access", "tables")
    return starts_programs or item.path.stem.removeprefix("test_") in long_files


def pytest_collection_finish():
    # What is imported by now lasts the whole run, so it need not be searched for garbage again and again.
    gc.freeze()


def pytest_sessionfinish(session):
    """CI may lack the conformance suites and the history, so there any other skip means that something is untested."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    reasons = [str(report.longrepr) for report in reporter.stats.get("skipped", [])]
    unexpected = [reason for reason in reasons if NO_CONFORMANCE not in reason and NO_RELEASE not in reason]
    if os.environ.get("COUNTERSIGN_TEST_NO_SKIPS") and unexpected:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def django_db_keepdb(django_db_keepdb, django_db_modify_db_settings):
    """On SQLite, has Django keep a copy of the migrated file, in place of making a new one."""
    if connection.vendor != "sqlite":
        return django_db_keepdb
    copy_migrated_sqlite(Path(connection.settings_dict["TEST"]["NAME"]))
    return True


@pytest.fixture
def team(db):
    return built_or_replayed(Team)


@pytest.fixture
def receiver():
    with running_receiver() as receiver:
        yield receiver
