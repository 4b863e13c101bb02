"""The console when the PC does not take a key: the pause, and keys held while it starts."""

import re

import pytest
from console_page import dismiss, fill_login, key, open_console, wait_until_live
from fingers import REST_MS, Fingers
from harness import Daemon, eventually
from playwright.sync_api import Browser, Page, expect
from proxy import Proxy

LONGEST_SELF_TEST = "[keyboard]\nself_test_ms = 500\n"


@pytest.fixture
def extra_config() -> str:
    return LONGEST_SELF_TEST


def wait_until_ready(daemon: Daemon) -> None:
    eventually(lambda: daemon.status()["host"] == "ready", "the PC to be ready")


def restart_pc(daemon: Daemon) -> None:
    """Returns in the keyboard's self test, unless a busy machine has made it miss that."""
    wait_until_ready(daemon)
    resets = daemon.status()["counters"]["host_resets"]
    assert daemon.cli("key", "ctrl+alt+delete").returncode == 0
    eventually(lambda: daemon.status()["counters"]["host_resets"] > resets, "the PC's reset")


def restart_pc_in_view(page: Page, daemon: Daemon) -> None:
    """Returns when the page says that the PC is not taking keys."""

    def says_so() -> bool:
        return "not taking keys" in page.locator("#hint").inner_text()

    def is_seen() -> bool:
        restart_pc(daemon)
        eventually(lambda: says_so() or daemon.status()["host"] == "ready")
        return says_so()

    eventually(is_seen, "the page to see the PC start")


def lose_to_a_restart(page: Page, daemon: Daemon, code: str) -> None:
    def frames() -> int:
        return int(daemon.status()["counters"]["frames_sent"])

    def is_refused() -> bool:
        restart_pc(daemon)
        before = frames()
        page.keyboard.press(code)
        eventually(lambda: "refused keys" in daemon.log() or frames() > before)
        return "refused keys" in daemon.log() or "lost" in page.locator("#notice").inner_text()

    eventually(is_refused, "a key to be refused")
    wait_until_ready(daemon)


def test_on_screen_keys_pause_after_a_lost_one(page: Page, daemon: Daemon, proxy: Proxy) -> None:
    open_console(page, proxy)
    for code in ("KeyX", "Digit1"):
        key(page, code).tap()
    daemon.expect_screen("x1")
    proxy.cut()
    expect(page.locator("#hint")).to_contain_text("No connection")
    key(page, "Digit2").tap()
    proxy.restore()
    wait_until_live(page)
    key(page, "Digit4").tap()
    key(page, "Digit5").click()
    page.get_by_role("button", name="Ctrl+W").click()
    expect(page.locator("#type")).to_be_disabled()
    expect(page.locator("#notice")).to_contain_text("Typing is paused")
    dismiss(page)
    key(page, "Digit2").tap()
    daemon.expect_screen("x12")


def test_a_restart_of_the_pc_pauses_typing_even_across_a_login(page: Page, daemon: Daemon) -> None:
    daemon.add_user("bob", "type")
    open_console(page, daemon)
    page.locator("#capture").click()
    lose_to_a_restart(page, daemon, "Digit2")
    expect(page.locator("#hint")).to_contain_text("Paused")
    page.locator("#capture").click()
    page.keyboard.press("Digit4")

    daemon.manage("passwd", "admin", stdin="another password\n")
    page.wait_for_url("**/login")
    fill_login(page, "bob")
    wait_until_live(page)
    expect(page.locator("#notice")).to_contain_text("A key was lost")
    page.locator("#capture").click()
    page.keyboard.press("Digit5")
    dismiss(page)
    page.keyboard.press("KeyZ")
    daemon.expect_screen("z")


def test_only_a_lost_setup_key_can_be_pressed_again(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#capture").click()
    lose_to_a_restart(page, daemon, "F2")
    expect(page.locator("#hint")).to_contain_text("Paused")
    page.keyboard.down("F2")
    daemon.expect_held("F2")
    page.keyboard.up("F2")
    page.keyboard.press("KeyA")
    dismiss(page)
    page.keyboard.press("KeyZ")
    daemon.expect_screen("z")


def test_a_key_that_is_held_while_the_pc_starts_goes_down(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#capture").click()
    # The first key comes before the page knows of the restart, and the second one after.
    restart_pc(daemon)
    page.keyboard.down("F2")
    daemon.expect_held("F2")
    page.keyboard.up("F2")
    daemon.expect_held()
    restart_pc_in_view(page, daemon)
    page.keyboard.down("Delete")
    daemon.expect_held("Delete")
    page.keyboard.up("Delete")
    daemon.expect_held()
    expect(page.locator("#notice")).to_be_hidden()


def test_a_finger_holds_only_a_setup_key_while_the_pc_starts(page: Page, daemon: Daemon) -> None:
    fingers = Fingers(page, 1024, 1000)
    open_console(page, daemon)
    expect(page.locator("#screen")).to_be_visible()
    fingers.land(0, key(page, "KeyA"))
    fingers.land(1, key(page, "Delete"), after_ms=100)
    restart_pc_in_view(page, daemon)
    daemon.expect_held("Delete")
    fingers.lift(0, after_ms=REST_MS)
    fingers.lift(1)
    daemon.expect_held()
    fingers.tap(key(page, "KeyZ"))
    daemon.expect_screen("z")


def test_a_short_job_or_lock_out_leaves_a_true_warning(page: Page, daemon: Daemon) -> None:
    notice = page.locator("#notice")
    open_console(page, daemon)
    daemon.call("POST", "/api/v1/jobs", {"script": "<wait10m>"})
    key(page, "KeyA").click()
    expect(notice).to_be_visible()
    daemon.cli("cancel")
    expect(notice).to_contain_text(re.compile("refused, because a job (was typing|or another)"))
    dismiss(page)

    daemon.cli("lockout", "on")
    key(page, "KeyB").click()
    expect(notice).to_contain_text("A key was refused, because the network was locked out")
    daemon.cli("lockout", "off")
    expect(page.locator("#hint")).to_contain_text("Paused")


def test_a_second_console_says_who_has_the_keyboard(
    page: Page, browser: Browser, mouse: Daemon
) -> None:
    mouse.add_user("ann", "type")
    open_console(page, mouse)
    with browser.new_context() as other_browser:
        ann = other_browser.new_page()
        open_console(ann, mouse, "ann")
        ann.locator("#capture").click()
        # A held key keeps the keyboard hers, however slow this test is.
        ann.keyboard.down("Shift")
        ann.keyboard.press("KeyA")
        mouse.expect_screen("A")
        expect(page.locator("#hint")).to_contain_text("ann at 127.0.0.1 has the keyboard")
        key(page, "KeyB").click()
        expect(page.locator("#notice")).to_contain_text("ann at 127.0.0.1 had the keyboard")
        expect(ann.locator("#hint")).to_contain_text("Your keys go to the PC")
    expect(page.locator("#hint")).to_contain_text("Paused")
    dismiss(page)
    key(page, "KeyC").click()
    mouse.expect_screen("Ac")
