"""What a user does on the console's pages."""

from typing import Any

from harness import PASSWORD, Daemon
from playwright.sync_api import Locator, Page
from proxy import Proxy


def fill_login(page: Page, user: str = "admin", password: str = PASSWORD) -> None:
    page.get_by_label("User").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()


def log_in(
    page: Page, server: Daemon | Proxy, user: str = "admin", password: str = PASSWORD
) -> None:
    page.goto(server.url)
    fill_login(page, user, password)


def wait_until_live(page: Page) -> None:
    page.wait_for_selector("body[data-live=open]")


def open_console(page: Page, server: Daemon | Proxy, user: str = "admin") -> None:
    """Opens the console. It logs in by a request, because that is quicker than the form."""
    form: dict[str, str | float | bool] = {"user": user, "passwd": PASSWORD}
    headers = {"X-Ps2kbd-Console": "1"}
    assert page.request.post(f"{server.url}/api/auth/login", form=form, headers=headers).ok
    page.goto(server.url)
    wait_until_live(page)


def key(page: Page, code: str) -> Locator:
    return page.locator(f"#board [aria-label={code}]")


def held_on_page(page: Page) -> Locator:
    return page.locator("#board [aria-pressed=true]")


def paste(page: Page, text: str) -> None:
    page.locator("#text").fill(text)
    page.locator("#type").click()


def stored_in_browser(page: Page) -> str:
    return str(page.evaluate("JSON.stringify([sessionStorage, localStorage])"))


def dismiss(page: Page) -> None:
    page.get_by_role("button", name="Dismiss").click()


def last_receipt(daemon: Daemon) -> Any:
    """Waits for the newest job to end."""
    job = daemon.call("GET", "/api/v1/jobs").json["jobs"][-1]
    return daemon.call("GET", f"/api/v1/jobs/{job['id']}?wait=true").json
