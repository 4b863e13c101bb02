import re
import shutil
from collections.abc import Iterator
from contextlib import closing

import pytest
from harness import TIMEOUT_S, Daemon
from playwright.sync_api import Browser, Page, expect, sync_playwright
from proxy import Proxy

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=TIMEOUT_S * 1000)


def serve(folders: pytest.TempPathFactory, extra: str = "", tls: bool = False) -> Iterator[Daemon]:
    # The folder has a short name, because a socket's path may have only 107 bytes.
    with Daemon(folders.mktemp("d"), extra, tls) as daemon:
        yield daemon
        print(daemon.log())


@pytest.fixture
def extra_config() -> str:
    """What `daemon` adds to its configuration. A test file overrides this fixture to set it."""
    return ""


@pytest.fixture
def daemon(tmp_path_factory: pytest.TempPathFactory, extra_config: str) -> Iterator[Daemon]:
    yield from serve(tmp_path_factory, extra_config)


@pytest.fixture
def tls_daemon(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Daemon]:
    yield from serve(tmp_path_factory, tls=True)


@pytest.fixture
def mouse(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Daemon]:
    """A daemon with a wheel mouse."""
    yield from serve(tmp_path_factory, "[mouse]\nenabled = true\n")


@pytest.fixture
def proxy(daemon: Daemon) -> Iterator[Proxy]:
    with closing(Proxy(daemon.port)) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def browser(request: pytest.FixtureRequest) -> Iterator[Browser]:
    # The full browser spends over a second of CPU on its own windows in each test.
    name = getattr(request, "param", "chromium-headless-shell")
    chromium = shutil.which(name)
    assert chromium, f"install {name}"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)


@pytest.fixture
def page(browser: Browser) -> Iterator[Page]:
    """Fails on a script error, a Content Security Policy violation or an external request."""
    context = browser.new_context(ignore_https_errors=True, has_touch=True)
    context.set_default_timeout(TIMEOUT_S * 1000)
    page = context.new_page()
    seen: list[str] = []
    page.on("pageerror", lambda error: seen.append(f"fault: {error}"))
    page.on("console", lambda message: seen.append(message.text))
    page.on("request", lambda request: seen.append(request.url))
    yield page
    context.close()
    faults = re.compile(r"^fault|Content Security Policy|^https?://(?!127\.0\.0\.1:)")
    assert [text for text in seen if faults.search(text)] == []
