"""The console through stalls, cuts, reloads and restarts."""

import re

import pytest
from console_page import (
    dismiss,
    fill_login,
    held_on_page,
    key,
    last_receipt,
    log_in,
    open_console,
    paste,
    stored_in_browser,
    wait_until_live,
)
from harness import Daemon, eventually
from playwright.sync_api import Page, Route, expect
from proxy import Proxy

LONG_TEXT = "0123456789" * 500
OVER_THE_LIMIT_MS = 2100


def start_long_paste(page: Page, already_sent: int = 0) -> None:
    if already_sent:
        page.get_by_role("button", name="Go on").click()
    else:
        paste(page, LONG_TEXT)
    progress = page.locator("#progress")
    eventually(lambda: progress.evaluate("bar => bar.value") > already_sent, "progress")


def expect_exact_count(page: Page, daemon: Daemon) -> int:
    sent = int(last_receipt(daemon)["sent"])
    expect(page.locator("#receipt")).to_contain_text(f": {sent} of 5000 characters sent")
    expect(page.locator("#text")).to_have_value(LONG_TEXT)
    daemon.expect_screen(LONG_TEXT[:sent])
    return sent


@pytest.mark.parametrize("stalls_replies", [True, False], ids=["both ways", "one way"])
def test_keys_typed_into_a_stall_never_arrive(
    page: Page, daemon: Daemon, proxy: Proxy, stalls_replies: bool
) -> None:
    page.clock.set_system_time("2001-01-01")
    open_console(page, proxy)
    page.locator("#capture").click()
    page.keyboard.down("Shift")
    page.keyboard.press("KeyA")
    daemon.expect_screen("A")
    proxy.stall(replies=stalls_replies)
    page.keyboard.up("Shift")
    for code in ("KeyR", "KeyM", "Enter"):
        page.keyboard.press(code)
    expect(page.locator("#notice")).to_contain_text(re.compile("2 s.* dropped"))
    expect(page.locator("#hint")).to_contain_text("No connection")
    daemon.expect_held()
    proxy.restore()
    eventually(lambda: "it took over 2 s to arrive" in daemon.log())

    # The rest of the command must not follow by itself.
    expect(page.locator("#hint")).to_contain_text("Paused")
    page.keyboard.press("KeyX")
    expect(page.locator("#notice")).to_contain_text("dropped")
    dismiss(page)
    page.keyboard.press("KeyB")
    daemon.expect_screen("Ab")
    expect(page.locator("#notice")).to_be_hidden()


@pytest.mark.parametrize("waits_for_the_page", [False, True], ids=["short", "long"])
def test_a_paste_sent_into_a_stall_is_dropped(
    page: Page, daemon: Daemon, proxy: Proxy, waits_for_the_page: bool
) -> None:
    open_console(page, proxy)
    page.locator("#text").fill("M30\n")
    proxy.stall(replies=waits_for_the_page)
    page.locator("#type").click()
    eventually(lambda: b"M30" in proxy.heard)
    page.wait_for_timeout(OVER_THE_LIMIT_MS)
    if waits_for_the_page:
        expect(page.locator("#host")).to_have_text("No connection")
        expect(page.locator("#receipt")).to_contain_text("The count is unknown")
    proxy.restore()
    expect(page.locator("#receipt")).to_contain_text(re.compile("Nothing was typed.*2 s"))
    expect(page.locator("#text")).to_have_value("M30\n")
    assert daemon.call("GET", "/api/v1/jobs").json["jobs"] == []


def test_a_paste_whose_answer_is_lost_is_typed_once(
    page: Page, daemon: Daemon, proxy: Proxy
) -> None:
    open_console(page, proxy)
    page.locator("#text").fill("once")
    proxy.stall(requests=False)
    page.locator("#type").click()
    daemon.expect_screen("once")
    last_receipt(daemon)
    # When a used connection ends with no answer, Chromium sends the request again by itself.
    proxy.cut(for_long=False)
    proxy.restore()
    expect(page.locator("#receipt")).to_have_text("Done: 4 of 4 characters sent.")
    assert len(daemon.call("GET", "/api/v1/jobs").json["jobs"]) == 1


def test_a_paste_keeps_its_text_and_count_through_a_cut_a_reload_and_a_lock_out(
    page: Page, daemon: Daemon, proxy: Proxy
) -> None:
    open_console(page, proxy)
    start_long_paste(page)
    proxy.cut()
    expect(page.locator("#receipt")).to_contain_text(re.compile(r"At least \d+ of 5000.*unknown"))
    expect(page.locator("#resume")).to_be_hidden()
    proxy.restore()
    sent = expect_exact_count(page, daemon)

    start_long_paste(page, sent)
    page.reload()
    sent = expect_exact_count(page, daemon)

    daemon.cli("lockout", "on")
    page.locator("#resume").click()
    expect(page.locator("#receipt")).to_contain_text(re.compile(f"locked out.* {sent} of 5000"))
    daemon.cli("lockout", "off")
    start_long_paste(page, sent)
    page.locator("#stop-all").click()
    expect_exact_count(page, daemon)


def test_a_paste_keeps_its_text_and_count_through_a_restart(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    start_long_paste(page)
    daemon.stop()
    daemon.configure("", daemon.port)
    daemon.start()
    expect(page.locator(".login [role=alert]")).to_contain_text("A restart of the daemon")
    fill_login(page)
    (sent,) = re.findall(r"job \d+ interrupted, (\d+) of 5000", daemon.log())
    expect(page.locator("#receipt")).to_contain_text(f"(shutdown): {sent} of 5000")
    start_long_paste(page, int(sent))
    assert LONG_TEXT[int(sent) :].startswith(daemon.screen())


def test_after_a_crash_the_page_says_why_the_count_is_unknown(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    start_long_paste(page)
    daemon.process.kill()
    daemon.process.wait()
    daemon.configure("", daemon.port)
    daemon.start()
    # The page must not take this job's receipt for that of the paste.
    assert daemon.call("POST", "/api/v1/jobs?wait=true", {"text": "other"}).status == 200
    page.wait_for_url("**/login")
    fill_login(page)
    unknown = re.compile(r"count is unknown: the daemon has restarted.*At least \d+ of 5000")
    expect(page.locator("#receipt")).to_contain_text(unknown)
    expect(page.locator("#text")).to_have_value(LONG_TEXT)
    expect(page.locator("#resume")).to_be_hidden()
    assert daemon.screen() == "other"


def test_a_paste_needs_neither_a_socket_nor_storage(page: Page, daemon: Daemon) -> None:
    page.route_web_socket("**/keys*", lambda _: None)
    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); };")
    log_in(page, daemon)
    paste(page, "a")
    expect(page.locator("#notice")).to_contain_text("a reload would lose it")
    expect(page.locator("#hint")).to_contain_text("No connection")
    daemon.expect_screen("a")


def test_a_logout_that_fails_says_so(page: Page, daemon: Daemon, proxy: Proxy) -> None:
    open_console(page, proxy)
    page.locator("#text").fill("hunter2")
    proxy.cut()
    page.locator("#log-out").click()
    expect(page.locator("#notice")).to_contain_text("Logging out failed")
    assert "hunter2" not in stored_in_browser(page)
    page.locator("#stop-all").click()
    expect(page.locator("#notice")).to_contain_text("Jobs may not have stopped")
    proxy.restore()
    page.locator("#log-out").click()
    expect(page.locator(".login [role=alert]")).to_have_text("You have logged out.")
    assert page.request.get(f"{daemon.url}/api/v1/status").status == 401


def test_a_logout_is_confirmed_even_if_its_answer_is_lost(page: Page, proxy: Proxy) -> None:
    def lose_the_answer(route: Route) -> None:
        if route.request.method == "DELETE":
            route.fetch()
            route.abort()
        else:
            route.fallback()

    open_console(page, proxy)
    page.route("**/api/v1/session", lose_the_answer)
    page.locator("#log-out").click()
    expect(page.locator(".login [role=alert]")).to_have_text("You have logged out.")


def test_the_page_is_true_through_a_lock_out_and_a_cut(
    page: Page, daemon: Daemon, proxy: Proxy
) -> None:
    hint, notice = page.locator("#hint"), page.locator("#notice")
    open_console(page, proxy)
    page.locator("#capture").click()
    page.keyboard.press("CapsLock")
    key(page, "ShiftLeft").click()
    daemon.expect_held("ShiftLeft")
    expect(hint).to_contain_text("Your keys go to the PC")

    daemon.cli("lockout", "on")
    expect(hint).to_contain_text("Locked out")
    expect(held_on_page(page)).to_have_count(0)
    dismiss(page)
    page.keyboard.press("KeyX")
    expect(notice).to_contain_text("locked out")
    daemon.cli("lockout", "off")
    dismiss(page)
    expect(notice).to_be_hidden()
    expect(hint).to_contain_text("Your keys go to the PC")

    key(page, "ShiftLeft").click()
    expect(page.locator("#held")).to_have_text("ShiftLeft")
    expect(page.locator("#led-caps")).to_have_class("led lit")
    # A cut before the daemon has confirmed the press would bring another notice.
    eventually(lambda: page.evaluate("import('/link.js').then((link) => link.report?.held)"))
    proxy.cut()
    expect(hint).to_contain_text("No connection")
    expect(held_on_page(page)).to_have_count(0)
    expect(page.locator("#held")).to_be_empty()
    expect(page.locator("#led-caps")).to_have_class("led")
    expect(page.locator("#facts")).to_contain_text("Unknown")
    dismiss(page)
    page.keyboard.press("KeyY")
    expect(notice).to_contain_text("there was no connection")
    proxy.restore()
    wait_until_live(page)
    expect(page.locator("#led-caps")).to_have_class("led lit")
    dismiss(page)
    page.keyboard.press("KeyZ")
    daemon.expect_screen("Z")


@pytest.mark.parametrize("comes_back", [True, False], ids=["later", "at once"])
def test_a_restart_after_a_failed_logout_is_not_called_a_logout(
    page: Page, daemon: Daemon, proxy: Proxy, comes_back: bool
) -> None:
    open_console(page, proxy)
    proxy.cut()
    page.locator("#log-out").click()
    expect(page.locator("#notice")).to_contain_text("Logging out failed")
    if comes_back:
        proxy.restore()
        expect(page.locator("#notice")).to_contain_text("you are still logged in")
    daemon.stop()
    daemon.configure("", daemon.port)
    daemon.start()
    proxy.restore()
    words = "A restart of the daemon" if comes_back else "You are no longer logged in."
    expect(page.locator(".login [role=alert]")).to_contain_text(words)
