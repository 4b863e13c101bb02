"""The console, in headless Chromium."""

import http.server
import re
import subprocess
import threading

import pytest
from console_page import (
    dismiss,
    held_on_page,
    key,
    last_receipt,
    log_in,
    open_console,
    paste,
    stored_in_browser,
    wait_until_live,
)
from harness import BINARY, Daemon, eventually
from playwright.sync_api import Page, expect


def test_logging_in_and_out(page: Page, tls_daemon: Daemon) -> None:
    tls_daemon.add_user("viewer", "status")
    log_in(page, tls_daemon, "viewer", "wrong")
    expect(page.get_by_role("alert")).to_contain_text("wrong user name or password")
    log_in(page, tls_daemon, "viewer")
    expect(page.locator("#host")).to_have_text("PC ready")
    for part in ("#paste", "#board", "#frames", "#screen"):
        expect(page.locator(part)).to_be_hidden()
    page.get_by_role("button", name="Log out").click()
    page.wait_for_url("**/login")
    assert page.request.get(f"{tls_daemon.url}/api/v1/status").status == 401


def test_live_keys_reach_the_pc(page: Page, tls_daemon: Daemon) -> None:
    open_console(page, tls_daemon)
    page.locator("#capture").click()
    for code in ("Shift+KeyH", "KeyI", "Tab", "CapsLock"):
        page.keyboard.press(code)
    expect(page.locator("#led-caps")).to_have_class("led lit")
    expect(page.locator("#frames")).to_contain_text("set LEDs")
    expect(page.locator("#waveform path.clk")).to_have_count(1)
    page.keyboard.down("KeyX")
    tls_daemon.expect_screen("Hi\tX")

    def repeat() -> bool:
        page.keyboard.down("KeyX")  # The browser's own repeat, which may be skipped.
        return tls_daemon.screen().startswith("Hi\tXX")

    eventually(repeat, "a repeat")
    page.keyboard.up("KeyX")
    tls_daemon.expect_held()

    tls_daemon.cli("lockout", "on")
    page.keyboard.press("KeyY")
    expect(page.locator("#notice")).to_contain_text("locked out")
    expect(page.locator("#lockout")).to_be_visible()


def test_keys_are_released_on_blur_and_on_a_closed_tab(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    for leave in (page.locator("#text").focus, page.close):
        page.locator("#capture").click()
        page.keyboard.down("Shift")
        daemon.expect_held("ShiftLeft")
        # Wait past the time-out for silent clients. A browser answers pings, so keys stay down.
        page.wait_for_timeout(2000)
        assert daemon.status()["pc"]["held"] == ["ShiftLeft"]
        leave()
        daemon.expect_held()
        if not page.is_closed():
            page.keyboard.up("Shift")
    assert "went silent" not in daemon.log()


def test_the_on_screen_keyboard_and_chords_work_by_touch(page: Page, daemon: Daemon) -> None:
    page.set_viewport_size({"width": 820, "height": 1180})
    open_console(page, daemon)
    for code in ("ShiftLeft", "KeyO", "KeyK", "AltLeft"):
        key(page, code).tap()
    daemon.expect_screen("Ok")
    daemon.expect_held("AltLeft")
    page.evaluate("window.dispatchEvent(new Event('blur'))")
    daemon.expect_held()
    page.get_by_role("button", name="Alt+F4").tap()
    expect(page.locator("#frames")).to_contain_text(re.compile("AltLeft.*F4.*F4.*AltLeft"))


def test_pasted_text_is_typed_and_stays_text(page: Page, daemon: Daemon) -> None:
    markup = "<script>alert(1)</script><img src=x>"
    open_console(page, daemon)
    page.locator("#text").fill(markup)
    page.locator("#cps").select_option("0")
    page.locator("#type").click()
    expect(page.locator("#receipt")).to_have_text("Done: 36 of 36 characters sent.")
    expect(page.locator("#screen")).to_have_text(markup)

    page.locator("#kind").select_option("script")
    page.locator("#text").fill("a\n<entr>")
    page.locator("#type").click()
    expect(page.locator("#receipt")).to_contain_text(re.compile("line 2, column 1.*<entr>"))
    assert page.locator("main script, main img, entr").count() == 0
    assert daemon.screen() == markup


def test_a_refusal_names_the_pages_own_control_and_selects_the_character(
    page: Page, daemon: Daemon
) -> None:
    open_console(page, daemon)
    page.locator("#layout").select_option("de")
    page.locator("#text").fill("a\ncafe\u0301 \u201cx")
    page.locator("#type").click()
    expect(page.locator("#receipt")).to_contain_text('"Plain quotes" types')
    selected = "text => text.value.slice(text.selectionStart, text.selectionEnd)"
    assert page.locator("#text").evaluate(selected) == "\u201c"

    page.locator("#kind").select_option("script")
    paste(page, "e\u0301<entr>")
    expect(page.locator("#receipt")).to_contain_text('the kind "Text" types')
    expect(page.locator("#receipt")).not_to_contain_text("literal")
    assert page.locator("#text").evaluate(selected) == "<"


def test_a_paste_is_cancelled_resumed_and_stopped_with_its_tab(page: Page, daemon: Daemon) -> None:
    text = "0123456789" * 500
    open_console(page, daemon)
    page.locator("#text").fill(text)
    page.locator("#type").click()
    expect(page.locator("#progress")).not_to_have_js_property("value", 0)
    page.locator("#cancel").click()
    expect(page.locator("#receipt")).to_contain_text("Interrupted (cancelled)")
    sent = last_receipt(daemon)["sent"]
    page.get_by_role("button", name="Go on").click()
    eventually(lambda: len(daemon.screen()) > sent + 3)
    page.close()
    receipt = last_receipt(daemon)
    assert receipt["reason"] == "client-gone"
    daemon.expect_screen(text[: receipt["sent"]])


def test_the_console_comes_back_after_a_restart(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    daemon.stop()
    expect(page.locator("#host")).to_have_text("No connection")
    page.locator("#capture").press("KeyA")
    expect(page.locator("#notice")).to_contain_text("not sent")
    daemon.configure("", daemon.port)
    daemon.start()
    page.wait_for_url("**/login")


def test_the_demos_link_logs_in_once(page: Page) -> None:
    command = [BINARY, "demo", "--web"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as demo:
        try:
            assert demo.stdout
            link = next(line for line in demo.stdout if b"http://127.0.0.1:" in line).decode()
            page.goto(link.strip())
            page.locator("#text").fill("demo")
            page.locator("#type").click()
            expect(page.locator("#screen")).to_have_text("demo")
            page.context.clear_cookies()
            page.goto(link.strip())
            expect(page.get_by_role("alert")).to_contain_text("wrong user name or password")
        finally:
            demo.terminate()


class BlankPage(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


POST_AND_OPEN = """async (url) => {
  await fetch(`${url}/api/hid/print`,
    {method: "POST", body: "x", mode: "no-cors", credentials: "include"}).catch(() => {});
  const socket = new WebSocket(`${url.replace("http", "ws")}/api/ws`);
  return new Promise((end) => { socket.onopen = socket.onerror = (event) => end(event.type); });
}"""


def test_a_page_of_another_origin_cannot_use_the_login(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    assert page.evaluate(POST_AND_OPEN, daemon.url) == "open"
    # Another port of the same host is the hard case: the browser sends the cookie there too.
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        server.shutdown()
    assert page.evaluate(POST_AND_OPEN, daemon.url) == "error"
    assert len(daemon.call("GET", "/api/v1/jobs").json["jobs"]) == 1


def test_a_double_click_types_once(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#text").fill("a")
    page.locator("#type").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator("#receipt")).to_contain_text("Done")
    # Some browsers count each tap of a double tap as a first click.
    is_disabled_after_click = "button => { button.click(); return button.disabled; }"
    assert page.get_by_role("button", name="Alt+Tab").evaluate(is_disabled_after_click)
    page.locator("#capture").click()
    page.get_by_role("button", name="Ctrl+W").dblclick()
    expect(page.locator("#capture")).to_be_focused()
    expect(page.locator("#type")).to_have_text("Type again")
    key(page, "KeyZ").click()
    expect(page.locator("#frames")).to_contain_text("release KeyZ")
    assert page.locator("#frames").inner_text().count("press KeyW") == 1
    assert len(daemon.call("GET", "/api/v1/jobs").json["jobs"]) == 1


def test_a_latched_modifier_goes_up_with_whatever_comes_next(page: Page, daemon: Daemon) -> None:
    def press_own_key() -> None:
        page.keyboard.press("KeyB")
        daemon.expect_screen("B")

    def cancel_from_elsewhere() -> None:
        daemon.cli("cancel")
        expect(page.locator("#notice")).to_contain_text("that you held down were released")
        dismiss(page)

    open_console(page, daemon)
    page.locator("#capture").click()
    for action in (
        press_own_key,
        page.get_by_role("button", name="Alt+F4").click,
        cancel_from_elsewhere,
        lambda: paste(page, "a"),
    ):
        key(page, "ShiftLeft").click()
        daemon.expect_held("ShiftLeft")
        expect(page.locator("#own-keys")).to_have_text("Shift")
        action()
        expect(held_on_page(page)).to_have_count(0)
        daemon.expect_held()
        # Otherwise the next click would leave the box, and that releases keys by itself.
        page.locator("#capture").blur()
    daemon.expect_screen("Ba")
    chord = re.compile("release ShiftLeft.*release ShiftLeft.*press AltLeft.*press F4")
    expect(page.locator("#frames")).to_contain_text(chord)


def test_a_key_is_not_sent_without_its_modifier(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.keyboard.down("Shift")
    page.locator("#capture").click()
    page.keyboard.press("Digit8")
    expect(page.locator("#notice")).to_contain_text("Shift was not down on the PC")
    dismiss(page)
    page.keyboard.up("Shift")
    page.keyboard.press("Shift+Digit8")
    daemon.expect_screen("*")


def test_a_mouse_holds_and_repeats_a_key(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    key(page, "KeyA").hover()
    page.mouse.down()
    eventually(lambda: daemon.screen().startswith("aaa"))
    page.mouse.up()
    daemon.expect_held()


def test_the_page_says_which_layout_the_pc_has(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    menu, note = page.get_by_label("The PC's layout"), page.locator("#pc-layout")
    expect(page.get_by_text("The PC's layout")).to_be_visible()
    expect(note).to_contain_text("the layout en-us.")
    menu.select_option("de")
    expect(note).to_contain_text("the layout en-us, not de. It may get wrong characters.")
    menu.select_option("en-us")
    daemon.configure('[typing]\nlayout = "fr"')
    daemon.reload()
    expect(note).to_contain_text("the layout fr.")
    expect(menu).to_have_value("fr")


@pytest.mark.parametrize("ending", ["expiry", "new password"])
def test_the_login_page_says_why_a_login_ended(page: Page, daemon: Daemon, ending: str) -> None:
    if ending == "expiry":
        name, value = daemon.log_in(expire=1)["Cookie"].split("=")
        page.context.add_cookies([{"name": name, "value": value, "url": daemon.url}])
        page.wait_for_timeout(1000)
        page.goto(daemon.url)
    else:
        open_console(page, daemon)
        daemon.manage("passwd", "admin", stdin="another password\n")
    why = re.compile("You were logged out.*12 hours.*new password")
    expect(page.locator(".login [role=alert]")).to_contain_text(why)


def test_each_set_of_rights_works_and_names_what_it_lacks(page: Page, daemon: Daemon) -> None:
    parts = {"status": "#facts dd >> nth=0", "type": "#board", "trace": "#frames tr >> nth=0"}
    open_console(page, daemon)
    # The page follows each change of the rights by itself.
    for rights in ("type", "status", "trace", "status,type", "status,trace", "type,trace"):
        daemon.manage("passwd", "admin", "--rights", rights, "--keep-password")
        expect(page.locator("body")).to_have_attribute("data-rights", rights.replace(",", " "))
        expect(page.locator("#host")).to_have_text(
            "PC ready" if "status" in rights else "Connected"
        )
        for right, part in parts.items():
            expect(page.locator(part)).to_be_visible(visible=right in rights)
            line = page.get_by_text(f"you need the {right} right")
            expect(line).to_be_visible(visible=right not in rights)
        if "type" in rights:
            typed = daemon.screen()
            paste(page, "a")
            daemon.expect_screen(typed + "a")
    daemon.cli("lockout", "on")
    expect(page.locator("#lockout")).to_be_visible()


def test_a_text_is_kept_only_for_its_tab_its_user_and_its_login(page: Page, daemon: Daemon) -> None:
    daemon.add_user("bob", "type")
    open_console(page, daemon)
    paste(page, "typed")
    expect(page.locator("#receipt")).to_contain_text("Done")
    assert "typed" not in stored_in_browser(page)
    page.locator("#text").fill("hunter2")
    page.reload()
    expect(page.locator("#text")).to_have_value("hunter2")
    open_console(page, daemon, "bob")
    expect(page.locator("#text")).to_have_value("")

    page.locator("#text").fill("hunter3")
    other_tab = page.context.new_page()
    other_tab.goto(daemon.url)
    wait_until_live(other_tab)
    assert "hunter" not in stored_in_browser(other_tab)
    other_tab.locator("#log-out").click()
    page.wait_for_url("**/login")
    assert "hunter" not in stored_in_browser(page)


def test_the_waveform_of_a_byte_from_the_pc_has_its_bits(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#frames tr", has_text="F4, enable").click()
    # The lowest bit is first. Parity, stop and acknowledge follow.
    expect(page.locator("#waveform .bit").first).to_have_text("F4, enable")
    assert "".join(page.locator("#waveform .bit").all_text_contents()[1:]) == "00101111010"


def test_the_wire_is_drawn_at_most_four_times_a_second(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#frames").evaluate("""rows => {
      window.redraws = {count: 0, since: performance.now()};
      new MutationObserver(() => redraws.count++).observe(rows, {childList: true});
    }""")
    paste(page, "a" * 100 + "z")
    expect(page.locator("#frames")).to_contain_text("release KeyZ")
    count, ms = page.evaluate("[redraws.count, performance.now() - redraws.since]")
    assert 0 < count <= ms / 250 + 1
    expect(page.locator("#frames tr", has_text="press KeyA")).to_have_count(100)


def test_a_refusal_far_down_a_text_is_scrolled_to(page: Page, daemon: Daemon) -> None:
    lines = ["G01 X1"] * 600
    lines[304] = "\t" + "x" * 300 + "→"
    open_console(page, daemon)
    paste(page, "\n".join(lines))
    expect(page.locator("#receipt")).to_contain_text("line 305, column 302")
    # As shares of the whole text: the top, the bottom and the right edge of what is in view.
    top, bottom, right = page.locator("#text").evaluate("""box => [
      box.scrollTop / box.scrollHeight,
      (box.scrollTop + box.clientHeight) / box.scrollHeight,
      (box.scrollLeft + box.clientWidth) / box.scrollWidth,
    ]""")
    assert top < 304 / 600 and 305 / 600 < bottom and right > 0.995


def test_the_place_of_a_stopped_paste_outlasts_an_edit_below_it(page: Page, daemon: Daemon) -> None:
    text, resume = page.locator("#text"), page.locator("#resume")
    open_console(page, daemon)
    page.locator("#kind").select_option("script")
    paste(page, "N1<enter>\nN2 <wait10m>\nN3 X9")
    daemon.expect_screen("N1\nN2 ")
    page.locator("#cancel").click()
    expect(resume).to_be_visible()
    text.fill("N1<enter>\nN2 \nN3 X5")
    expect(page.locator("#receipt")).to_contain_text("It stopped at line 2, column 4.")

    text.fill("N0<enter>\nN2 \nN3 X5")
    expect(resume).to_be_hidden()
    expect(page.locator("#receipt")).to_contain_text("The part before that has been changed")
    text.fill("N1<enter>\nN2 \nN3 X6")
    page.reload()
    page.get_by_role("button", name="Go on in line 2").click()
    daemon.expect_screen("N1\nN2 N3 X6")


def test_the_browser_asks_before_a_reload_stops_a_job(page: Page, daemon: Daemon) -> None:
    open_console(page, daemon)
    page.locator("#kind").select_option("script")
    paste(page, "a<wait10m>")
    expect(page.locator("#receipt")).to_contain_text("Running")
    page.on("dialog", lambda dialog: dialog.dismiss())
    with page.expect_event("dialog") as question:
        page.evaluate("setTimeout(() => location.reload())")
    assert question.value.type == "beforeunload"
    page.locator("#cancel").click()
    expect(page.locator("#receipt")).to_contain_text("(cancelled)")


def test_two_daemons_on_one_host_keep_their_logins(
    page: Page, daemon: Daemon, mouse: Daemon
) -> None:
    other_tab = page.context.new_page()
    for tab, server in ((page, daemon), (other_tab, mouse)):
        log_in(tab, server)
        wait_until_live(tab)
    assert page.request.get(f"{daemon.url}/api/v1/session").status == 200
    other_tab.locator("#log-out").click()
    other_tab.wait_for_url("**/login")
    assert page.request.get(f"{mouse.url}/api/v1/session").status == 401
    paste(page, "a")
    daemon.expect_screen("a")
    assert daemon.log_in()["Cookie"].startswith("auth_token=")
