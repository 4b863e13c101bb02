"""The console's pad, in Chromium."""

import re
from contextlib import closing

import pytest
from console_page import dismiss, held_on_page, key, open_console
from fingers import Fingers, centre
from harness import Daemon, eventually
from playwright.sync_api import Page, expect
from proxy import Proxy


def buttons_clicked(daemon: Daemon) -> list[str]:
    return [button for button, *_ in daemon.pointer()["clicks"]]


# The headless shell stalls while a page has the pointer locked.
@pytest.mark.parametrize("browser", ["chromium"], indirect=True)
def test_a_mouse_drags_on_the_pad_or_is_captured(page: Page, mouse: Daemon) -> None:
    open_console(page, mouse)
    x, y = map(round, centre(page.locator("#pad")))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 60, y - 20, steps=10)
    page.mouse.up()
    mouse.expect_pointer(x=60, y=-20)
    expect(page.locator("#pointer")).to_contain_text("60, -20")
    # One row stands for all the packets.
    expect(page.locator("#frames tr", has_text="packets, the last")).to_have_count(1)
    expect(page.locator("#frames tr", has_text="PC to mouse").first).to_be_attached()

    key(page, "ControlLeft").click()
    page.locator("#mouse-right").click()
    mouse.expect_pointer(held=[], clicks=[["right", 60, -20]])
    expect(held_on_page(page)).to_have_count(0)

    page.mouse.dblclick(x, y)
    expect(page.locator("#pad-hint")).to_contain_text("Press Esc")
    page.wait_for_timeout(750)
    page.mouse.wheel(0, -240)
    page.mouse.down(button="middle")
    page.keyboard.press("a")
    mouse.expect_screen("a")
    mouse.expect_pointer(wheel=2, held=["middle"])
    before = mouse.pointer()["x"]
    page.mouse.move(x + 25, y)
    eventually(lambda: mouse.pointer()["x"] != before, "the captured mouse to move the pointer")
    page.keyboard.press("Escape")
    mouse.expect_pointer(held=[])
    assert buttons_clicked(mouse) == ["right", "middle"]


def test_only_a_tap_on_a_button_clicks(page: Page, mouse: Daemon) -> None:
    finger = Fingers(page, 390, 664)
    open_console(page, mouse)
    assert page.evaluate("document.documentElement.scrollWidth") <= finger.width
    (x, y), left = centre(page.locator("#pad")), centre(page.locator("#mouse-left"))
    finger.tap(page.locator("#pad"))
    finger.swipe(left, 0, -60)
    finger.land(0, left)
    finger.cancel()
    finger.swipe((x, y), 80, 40)
    finger.tap(page.locator("#mouse-right"))
    finger.tap(page.locator("#scroll-down"))
    mouse.expect_pointer(wheel=-1, held=[], clicks=[["right", 80, 40]])

    def lift_both() -> None:
        finger.lift(0)
        finger.lift(1)

    for end in (lift_both, finger.cancel):
        finger.land(0, left)
        finger.land(1, (x, y), after_ms=0)
        finger.drag(1, 40, steps=1)
        mouse.expect_pointer(held=["left"])
        end()
        mouse.expect_pointer(held=[])
    mouse.expect_pointer(x=160, clicks=[["right", 80, 40], ["left", 80, 40], ["left", 120, 40]])


def test_a_held_button_goes_up_when_the_page_cannot_know(page: Page, mouse: Daemon) -> None:
    hold, hint = page.locator("#mouse-hold"), page.locator("#pad-hint")
    with closing(Proxy(mouse.port)) as proxy:
        open_console(page, proxy)
        page.locator("#pad").focus()
        for name in ("ArrowRight", "Shift+ArrowDown", "PageUp", "Tab", "Enter"):
            page.keyboard.press(name)
        mouse.expect_pointer(wheel=1, held=[], clicks=[["left", 10, 1]])

        for interrupt, pauses in (
            (lambda: page.evaluate("dispatchEvent(new Event('blur'))"), False),
            (lambda: page.evaluate("document.dispatchEvent(new Event('visibilitychange'))"), False),
            (lambda: mouse.cli("cancel"), True),
            (lambda: proxy.cut(), True),
        ):
            hold.press("Space")
            mouse.expect_pointer(held=["left"])
            interrupt()
            mouse.expect_pointer(held=[])
            expect(hold).to_have_attribute("aria-pressed", "false")
            if pauses:
                dismiss(page)
        expect(hint).to_contain_text("no connection")

        mouse.cli("lockout", "on")
        proxy.restore()
        expect(hint).to_contain_text("locked out")
        page.locator("#mouse-left").press("Space")
        expect(page.locator("#notice")).to_contain_text("A click was not sent")
        assert buttons_clicked(mouse) == ["left"] * 5


def test_the_pad_needs_a_mouse_and_only_the_type_right(page: Page, daemon: Daemon) -> None:
    daemon.add_user("typist", "type")
    open_console(page, daemon, "typist")
    expect(page.locator("#mouse")).to_be_hidden()
    daemon.configure(
        f'[mouse]\nenabled = true\nprotocol = "microsoft"\ndevice = "{daemon.folder}/none"\n'
    )
    daemon.reload()
    expect(page.locator("#pad-hint")).to_contain_text("The mouse is not ready: the daemon does not")


def open_pad(page: Page, mouse: Daemon) -> Fingers:
    fingers = Fingers(page, 390, 664)
    open_console(page, mouse)
    expect(page.locator("#screen")).to_be_visible()
    return fingers


@pytest.mark.parametrize("button", ["left", "hold"])
def test_a_finger_that_stops_a_fling_clicks_nothing(page: Page, mouse: Daemon, button: str) -> None:
    fingers, target = open_pad(page, mouse), page.locator(f"#mouse-{button}")

    def stops_it_on_the_button() -> bool:
        # On a busy machine the finger can come too late, and that is a real tap. So a click
        # of the middle button marks the start of each try.
        page.evaluate("scrollTo(0, 0); dispatchEvent(new Event('blur'))")
        marks = buttons_clicked(mouse).count("middle")

        def has_clicked() -> bool:
            # A tap just after that scroll may only stop it.
            fingers.tap(page.locator("#mouse-middle"))
            page.wait_for_timeout(100)
            return buttons_clicked(mouse).count("middle") > marks

        eventually(has_clicked, "a click of the middle button")
        return fingers.stop_fling_on(target)

    eventually(stops_it_on_the_button, "a finger to stop the fling on the button")
    fingers.tap(page.locator("#mouse-right"))
    eventually(lambda: buttons_clicked(mouse)[-1] == "right")
    assert buttons_clicked(mouse)[-2:] == ["middle", "right"]
    mouse.expect_pointer(held=[])


def test_a_finger_that_rests_on_right_does_not_click(page: Page, mouse: Daemon) -> None:
    fingers = open_pad(page, mouse)
    fingers.land(0, page.locator("#mouse-right"))
    fingers.land(1, page.locator("#pad"), after_ms=60)
    fingers.drag(1, 60)
    fingers.lift(1, after_ms=20)
    fingers.lift(0, after_ms=20)
    fingers.rest_on(page.locator("#mouse-right"))
    fingers.tap(page.locator("#mouse-middle"))
    eventually(lambda: "middle" in buttons_clicked(mouse))
    assert mouse.pointer()["clicks"] == [["middle", 60, 0]]


def test_a_drag_with_two_fingers_presses_before_it_moves(page: Page, mouse: Daemon) -> None:
    fingers = open_pad(page, mouse)
    fingers.land(0, page.locator("#mouse-left"))
    fingers.land(1, page.locator("#pad"), after_ms=60)
    fingers.drag(1, 40, steps=20)
    mouse.expect_pointer(x=40, held=["left"])
    assert mouse.pointer()["clicks"] == [["left", 0, 0]]
    fingers.lift(0)
    mouse.expect_pointer(held=[])


def test_a_finger_on_ctrl_makes_a_ctrl_click(page: Page, mouse: Daemon) -> None:
    fingers = Fingers(page, 820, 1180)
    open_console(page, mouse)
    expect(page.locator("#screen")).to_be_visible()
    fingers.land(0, key(page, "ControlLeft"))
    fingers.tap(page.locator("#mouse-left"), finger=1)
    fingers.lift(0)
    order = re.compile("press ControlLeft.*buttons left.*release ControlLeft")
    expect(page.locator("#frames")).to_contain_text(order)
    expect(held_on_page(page)).to_have_count(0)
