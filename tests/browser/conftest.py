from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.editing import Draft
from tests.support.servers import running_server

PATIENCE_MS = 45_000
PASSWORD = "a long walk by the harbour"
ROLES = {"mia": ["maker", "checker"], "max": ["maker"], "chen": ["checker"], "dev": ["deployer"]}
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FEATURES_OFF = [
    # Each window would start processes for an address bar that nobody sees, and one more to have in reserve.
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "SpareRendererForSitePerProcess"),
    # Chromium takes one list, so this one replaces Playwright's. These would call out to the network,
    *("AimEnabled", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints"),
    *("HttpsFirstBalancedModeAutoEnable", "HttpsUpgrades", "PreconnectToSearch"),
    # and these get in the way of driving a page.
    *("AvoidCorsURLLoaderRestartOnRedirect", "AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose"),
    *("PaintHolding", "SuppressFullscreenFromUnfocusedView", "ThirdPartyStoragePartitioning"),
]


def create_accounts(server):
    server.commands.run("account", "ada", "--role=admin")
    for name, roles in ROLES.items():
        server.commands.add_account(name, roles, PASSWORD)


@pytest.fixture(scope="module")
def server(chromium_path, tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server"), options=["--workers=1"]) as server:
        create_accounts(server)
        yield server


# Playwright keeps an event loop running, under which Django refuses queries, so it must not outlive its module.
@pytest.fixture(scope="module")
def browser(chromium_path):
    expect.set_options(timeout=PATIENCE_MS)
    flags = [*QUIET_CHROMIUM, "--disable-software-rasterizer", f"--disable-features={','.join(FEATURES_OFF)}"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=flags)


@pytest.fixture
def sign_in(server, browser):
    """Opens a window signed in as someone. A script error or a breach of the CSP in any window fails the test."""
    complaints = []

    def window_of(name, **options):
        page = windows.enter_context(browser.new_context(base_url=server.url, **options)).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and complaints.append(line.text))
        page.goto("/")
        page.locator("[name=username]").fill(name)
        page.locator("[name=password]").fill(PASSWORD)
        with page.expect_navigation():
            page.locator("[name=password]").press("Enter")
        return page

    with ExitStack() as windows:
        yield window_of
    assert complaints == []


@pytest.fixture(scope="module")
def draft_of(server):
    tokens = {name: server.token(name) for name in ("ada", "max")}
    return lambda documents, language="cerbos": Draft(server, tokens, language, documents)
