"""The console's buttons for macros."""

import pytest
from console_page import key, log_in, open_console, stored_in_browser
from fingers import Fingers, is_in_reach
from harness import Daemon, eventually
from playwright.sync_api import Locator, Page, expect
from proxy import Proxy

MACROS = """
[[macro]]
name = "hello"
description = "<img src=x> & <b>bold</b>"
script = "hi"

[[macro]]
name = "load-part"
description = "Open a part program"
script = "{{part}} {{count}};"
params = { count = "[0-9]{1,4}" }

[[macro]]
name = "wipe"
script = "wipe"
confirm = true

[[macro]]
name = "set-tool"
script = "T{{tool}}"
params = { tool = "[1-9→]" }
confirm = true

[[macro]]
name = "slow"
script = "s<wait10m>{{pin}}"
"""


@pytest.fixture
def extra_config() -> str:
    return MACROS


def button(page: Page, name: str) -> Locator:
    return page.locator("#macro-list").get_by_role("button", name=name)


def jobs(daemon: Daemon) -> list[str]:
    return [job["macro"] for job in daemon.call("GET", "/api/v1/jobs").json["jobs"]]


def start_slow(page: Page, daemon: Daemon) -> None:
    button(page, "slow").click()
    page.get_by_label("pin").fill("4711")
    page.locator("#macro-run").click()
    expect(page.locator("#macro-receipt")).to_contain_text("Running: 1 of")
    assert daemon.screen().endswith("s")


def test_a_double_click_runs_once_and_a_description_stays_text(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    expect(button(page, "hello")).to_contain_text("<img src=x> & <b>bold</b>")
    button(page, "hello").dblclick()
    expect(page.locator("#macro-receipt")).to_have_text("hello: Done: 2 of 2 characters sent.")
    expect(button(page, "hello")).to_be_enabled()
    assert (jobs(daemon), daemon.screen()) == (["hello"], "hi")


def test_a_form_keeps_refused_values_and_types_good_ones_as_text(
    page: Page, daemon: Daemon
) -> None:
    open_console(page, daemon)
    button(page, "load-part").click()
    page.keyboard.type("<tab>\nx\n")
    expect(page.locator("#macro-receipt")).to_contain_text(
        "Nothing was typed: the value of count does not match [0-9]{1,4}"
    )
    expect(page.get_by_label("part", exact=True)).to_have_value("<tab>")
    page.get_by_label("count").fill("3")
    page.locator("#macro-run").click()
    expect(page.locator("#macro-form")).to_be_hidden()
    assert (jobs(daemon), daemon.screen()) == (["load-part"], "<tab> 3;")


def test_confirm_needs_a_yes_for_the_values_that_are_typed(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    question = page.locator("#macro-question")
    button(page, "wipe").dblclick()
    expect(question).to_have_text("Run wipe on the PC?")
    page.locator("#macro-close").click()
    button(page, "set-tool").click()
    page.get_by_label("tool", exact=True).fill("1")
    page.locator("#macro-run").dblclick()
    expect(question).to_have_text("Run set-tool on the PC with these values?")
    page.get_by_label("tool", exact=True).fill("2")
    expect(question).to_be_hidden()
    page.get_by_role("button", name="Run", exact=True).click()
    assert jobs(daemon) == []
    page.get_by_role("button", name="Yes, run it").click()
    daemon.expect_screen("T2")
    assert jobs(daemon) == ["set-tool"]


def test_a_macro_sent_into_a_stall_is_never_typed(page: Page, daemon: Daemon, proxy: Proxy) -> None:
    open_console(page, proxy)
    expect(button(page, "hello")).to_be_enabled()
    proxy.stall()
    button(page, "hello").click()
    page.wait_for_timeout(2100)
    proxy.restore()
    expect(page.locator("#macro-receipt")).to_contain_text("Nothing was typed")
    assert (jobs(daemon), daemon.screen()) == ([], "")


def test_a_cut_or_a_reload_stops_a_macro_and_the_page_says_so(
    page: Page, daemon: Daemon, proxy: Proxy
) -> None:
    open_console(page, proxy)
    start_slow(page, daemon)
    proxy.cut()
    expect(page.locator("#macro-receipt")).to_contain_text("connection was lost")
    proxy.restore()
    expect(page.locator("#macro-receipt")).to_contain_text("(the page lost its connection): 1 of")

    start_slow(page, daemon)
    assert "4711" not in stored_in_browser(page)
    page.reload()
    expect(page.locator("#macro-receipt")).to_contain_text("slow: The page was left before")
    eventually(lambda: daemon.status()["jobs"] == [])
    assert (jobs(daemon), daemon.screen()) == (["slow", "slow"], "ss")


def test_the_page_follows_the_rights_and_the_list(page: Page, daemon: Daemon) -> None:
    token = daemon.manage("token", "add", "panel", "--user", "admin", "--macros", "slow,later")
    log_in(page, daemon, password=token)
    expect(page.locator("#macro-list button")).to_have_text(["slow…"])
    expect(page.get_by_text("you need the type right")).to_be_visible()
    expect(page.get_by_text("you need the macro right")).to_be_hidden()
    start_slow(page, daemon)
    page.get_by_role("button", name="Stop the macro").click()
    expect(page.locator("#macro-receipt")).to_contain_text("Interrupted (cancelled)")

    daemon.configure(f"{MACROS}[[macro]]\nname = 'later'\nscript = 'l'")
    daemon.reload()
    expect(page.locator("#macro-list button")).to_have_text(["slow…", "later"])

    daemon.add_user("viewer", "status")
    page.locator("#log-out").click()
    page.wait_for_url("**/login*")
    log_in(page, daemon, "viewer")
    expect(page.get_by_text("you need the macro right")).to_be_visible()
    expect(page.locator("#macro-list button")).to_have_count(0)


def test_the_form_fits_a_phone(page: Page, daemon: Daemon) -> None:
    page.set_viewport_size({"width": 390, "height": 844})
    open_console(page, daemon)
    button(page, "load-part").tap()
    expect(page.locator("#macro-run")).to_be_in_viewport()
    expect(page.locator("#stop-all")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_resting_finger_runs_nothing(page: Page, daemon: Daemon) -> None:
    fingers = Fingers(page, 1024, 1600)
    open_console(page, daemon)
    page.locator("#text").fill("pasted")
    fingers.rest_on(button(page, "hello"))
    fingers.rest_on(page.locator("#type"))
    fingers.tap(key(page, "KeyZ"))
    daemon.expect_screen("z")
    assert daemon.call("GET", "/api/v1/jobs").json["jobs"] == []
    fingers.tap(button(page, "hello"))
    daemon.expect_screen("zhi")


def test_a_form_closes_when_its_lost_reply_is_found(
    page: Page, daemon: Daemon, proxy: Proxy
) -> None:
    open_console(page, proxy)
    button(page, "load-part").click()
    page.keyboard.type("A\n3")
    proxy.stall(requests=False)
    page.keyboard.press("Enter")
    daemon.expect_screen("A 3;")
    eventually(lambda: daemon.status()["jobs"] == [])
    proxy.cut()
    expect(page.locator("#macro-receipt")).to_contain_text("connection was lost")
    proxy.restore()
    expect(page.locator("#macro-receipt")).to_contain_text("Done")
    expect(page.locator("#macro-form")).to_be_hidden()


def test_a_bad_value_is_marked_before_the_question(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    tool, question = page.get_by_label("tool", exact=True), page.locator("#macro-question")
    button(page, "set-tool").click()
    for value in ("x", "→"):
        tool.fill(value)
        expect(tool).not_to_have_attribute("aria-invalid", "true")
        page.locator("#macro-run").click()
        expect(tool).to_have_attribute("aria-invalid", "true")
        expect(tool).to_be_focused()
        expect(question).to_be_hidden()

    hint = "A <b>number</b> from 1 to 9"
    with_hint = f'name = "set-tool"\nhints.tool = "{hint}"'
    daemon.configure(MACROS.replace('name = "set-tool"', with_hint))
    daemon.reload()
    page.reload()
    button(page, "set-tool").click()
    expect(tool).to_have_accessible_description(hint)
    page.keyboard.type("x\n")
    expect(tool).to_have_accessible_description(f"The value of tool is not valid; hint: {hint}.")
    assert jobs(daemon) == []


@pytest.mark.parametrize("size", [(375, 664), (740, 340)], ids=["upright", "sideways"])
def test_results_are_in_view_on_a_phone(page: Page, daemon: Daemon, size: tuple[int, int]) -> None:
    names = [f"m{number:02}" for number in range(24)]
    daemon.configure("".join(f"[[macro]]\nname = '{name}'\nscript = 'a'\n" for name in names))
    daemon.reload()
    fingers = Fingers(page, *size)
    open_console(page, daemon)
    page.locator("#text").fill("b")
    for target, result, screen in (
        (button(page, "m00"), "#macro-receipt", "a"),
        (button(page, "m23"), "#macro-receipt", "aa"),
        (page.locator("#type"), "#receipt", "aab"),
    ):
        expect(target).to_be_enabled()
        target.evaluate("button => button.scrollIntoView({block: 'end'})")
        fingers.tap(target)
        daemon.expect_screen(screen)
        expect(page.locator(result)).to_contain_text("Done")
        expect(page.locator(result)).to_be_in_viewport(ratio=0.99)
        assert is_in_reach(page.locator(result))


def test_a_user_with_only_macros_sees_the_lock_out(page: Page, daemon: Daemon) -> None:
    daemon.add_user("ben", "macro")
    daemon.cli("lockout", "on")
    log_in(page, daemon, "ben")
    expect(page.locator("#lockout")).to_be_visible()
    expect(page.locator("#host")).not_to_have_attribute("data-tone", "good")
    daemon.cli("lockout", "off")
    expect(page.locator("#lockout")).to_be_hidden()
