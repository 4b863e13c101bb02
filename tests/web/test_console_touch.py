"""The console's keys on a phone and a tablet."""

from collections.abc import Callable

import pytest
from console_page import held_on_page, key, open_console
from fingers import IS_IN_REACH, REST_MS, Fingers, centre, is_in_reach
from harness import Daemon, eventually
from playwright.sync_api import Dialog, Locator, Page, expect

SIZES = {"phone": (390, 664), "tablet": (768, 700)}


def open_with_fingers(page: Page, daemon: Daemon, width: int, height: int) -> Fingers:
    fingers = Fingers(page, width, height)
    open_console(page, daemon)
    expect(page.locator("#screen")).to_be_visible()
    return fingers


@pytest.fixture(params=SIZES)
def finger(page: Page, daemon: Daemon, request: pytest.FixtureRequest) -> Fingers:
    return open_with_fingers(page, daemon, *SIZES[request.param])


@pytest.fixture
def thumbs(page: Page, daemon: Daemon) -> Fingers:
    """All keys are in view."""
    return open_with_fingers(page, daemon, 820, 1180)


def test_no_gesture_but_a_tap_types(page: Page, daemon: Daemon, finger: Fingers) -> None:
    def reach(code: str) -> Locator:
        # How far a swipe scrolls depends on how busy the machine is.
        finger.swipe_to(key(page, code))
        return key(page, code)

    frames_before = daemon.status()["counters"]["frames_sent"]
    finger.swipe(centre(page.get_by_role("button", name="Alt+F4")), 60, 0)
    finger.swipe(centre(reach("KeyF")), 0, -150)
    assert page.evaluate("scrollY") > 50
    # To the right there is nothing to scroll, and the short swipe stays on its key.
    finger.swipe(centre(reach("ShiftLeft")), 120, 0)
    finger.swipe(centre(reach("CapsLock")), 20, 0)
    finger.swipe(centre(reach("KeyD")), 0, 40, rest_ms=REST_MS)
    finger.rest_on(reach("KeyS"))
    finger.land(0, reach("KeyA"))
    finger.land(1, key(page, "KeyG"), after_ms=0)
    finger.lift(0, after_ms=30)
    finger.lift(1, after_ms=0)
    finger.swipe(centre(reach("KeyG")), -100, 0)

    finger.tap(reach("KeyH"))
    daemon.expect_screen("h")
    daemon.expect_held()
    # One frame for the press of H, and two for its release.
    eventually(lambda: daemon.status()["counters"]["frames_sent"] >= frames_before + 3)
    assert daemon.status()["counters"]["frames_sent"] == frames_before + 3


def test_every_key_is_reached_with_the_state_and_stop_all_in_view(
    page: Page, daemon: Daemon, finger: Fingers
) -> None:
    keys = page.locator("#board button")
    in_reach = f"keys => keys.filter({IS_IN_REACH}).map(key => key.ariaLabel)"
    reached: set[str] = set()
    for code in ("ControlLeft", "ShiftLeft", "KeyM", "Enter", "ArrowUp", "NumpadEnter"):
        finger.swipe_to(key(page, code))
        reached.update(keys.evaluate_all(in_reach))
        if code not in ("ControlLeft", "ArrowUp"):
            finger.tap(key(page, code))
    assert len(reached) == keys.count() == 105
    daemon.expect_screen("M\n\n")

    finger.swipe(centre(key(page, "Numpad2")), 0, -250)
    assert page.evaluate("scrollY") > 150
    places = centre(key(page, "Numpad2")), page.locator("header").bounding_box()
    daemon.cli("lockout", "on")
    expect(page.locator("#hint")).to_contain_text("Locked out")
    expect(page.locator("#lockout")).to_be_visible()
    finger.tap(key(page, "Numpad2"))
    expect(page.locator("#notice")).to_be_visible()
    for part in ("#host", "#lockout", "#stop-all", "#dismiss"):
        assert is_in_reach(page.locator(part)), part
    assert places == (centre(key(page, "Numpad2")), page.locator("header").bounding_box())
    assert page.evaluate("document.documentElement.scrollWidth") <= finger.width
    expect(held_on_page(page)).to_have_count(0)


def test_a_finger_that_stops_a_fling_types_nothing(page: Page, daemon: Daemon) -> None:
    fingers = open_with_fingers(page, daemon, 768, 900)

    def stops_it_on_the_key() -> bool:
        # On a busy machine the finger can come too late, and that is a real tap. So an "a" marks
        # the start of each try.
        page.evaluate("scrollTo(0, 0)")
        marks = daemon.screen().count("a")
        fingers.tap(key(page, "KeyA"))
        eventually(lambda: daemon.screen().count("a") > marks)
        return fingers.stop_fling_on(key(page, "KeyH"))

    eventually(stops_it_on_the_key, "a finger to stop the fling on the key")
    fingers.tap(key(page, "KeyZ"))
    eventually(lambda: daemon.screen().endswith("z"))
    assert daemon.screen().endswith("az")


def test_two_thumbs_type_in_the_order_in_which_they_land(
    page: Page, daemon: Daemon, thumbs: Fingers
) -> None:
    # A busy machine falls behind the touches' stamps, and after 2 s the daemon would refuse a key
    # as late. So each run of overlapping touches is short.
    for first, second in (("KeyX", "Digit1"), ("Digit2", "Digit9")):
        thumbs.land(0, key(page, first))
        thumbs.land(1, key(page, second), after_ms=60)
        # No thumb is quite still, and the browser must not make a pinch of that.
        thumbs.slide(0, 3, 2, steps=1, ms=5)
        thumbs.slide(1, -3, 2, steps=1, ms=5)
        thumbs.lift(0, after_ms=10)
        thumbs.land(0, key(page, first), after_ms=60)
        thumbs.lift(1, after_ms=10)
        thumbs.lift(0, after_ms=60)
    daemon.expect_screen("x1x292")

    thumbs.land(0, key(page, "ShiftLeft"))
    thumbs.time += REST_MS / 1000
    for code in ("KeyO", "KeyK"):
        thumbs.land(1, key(page, code), after_ms=60)
        thumbs.lift(1, after_ms=30)
    thumbs.lift(0, after_ms=30)
    # A finger that rests on another key neither types nor keeps the others from typing.
    thumbs.land(0, key(page, "KeyA"))
    thumbs.land(1, key(page, "KeyL"), after_ms=60)
    thumbs.lift(1, after_ms=30)
    daemon.expect_screen("x1x292OKl")
    thumbs.lift(0, after_ms=REST_MS)

    thumbs.tap(key(page, "KeyM"))
    thumbs.land(0, key(page, "KeyA"), after_ms=60)
    thumbs.land(1, key(page, "KeyL"), after_ms=5)
    thumbs.lift(0, after_ms=30)
    thumbs.lift(1, after_ms=5)
    expect(page.locator("#notice")).to_contain_text("two fingers landed at once")
    daemon.expect_screen("x1x292OKlm")
    daemon.expect_held()


def test_a_long_touch_in_a_word_pauses_typing(page: Page, daemon: Daemon, thumbs: Fingers) -> None:
    thumbs.tap(key(page, "KeyX"))
    thumbs.land(0, key(page, "Digit1"), after_ms=60)
    thumbs.lift(0, after_ms=REST_MS)
    thumbs.tap(key(page, "Digit2"))
    expect(page.locator("#notice")).to_contain_text("the touch was too long")
    thumbs.tap(page.locator("#dismiss"))
    thumbs.tap(key(page, "Digit1"))
    daemon.expect_screen("x1")


def test_ctrl_alt_del_on_the_keys_asks_first(page: Page, daemon: Daemon, thumbs: Fingers) -> None:
    questions: list[str] = []

    def answer(dialog: Dialog) -> None:
        questions.append(dialog.message)
        dialog.accept() if len(questions) == 4 else dialog.dismiss()

    page.on("dialog", answer)
    page.locator("#capture").click()
    resets = daemon.status()["counters"]["host_resets"]
    strikes: list[Callable[[], None]] = [
        lambda: thumbs.tap(key(page, "Delete")),
        key(page, "NumpadDecimal").click,
        lambda: page.keyboard.press("Delete"),
        lambda: thumbs.tap(key(page, "Delete")),
    ]
    for count, strike in enumerate(strikes):
        thumbs.tap(key(page, "KeyA"))
        daemon.expect_screen("a" * (count + 1))
        frames = page.locator("#frames")
        expect(frames.locator("tr", has_text="press KeyA")).to_have_count(count + 1)
        assert "press Delete" not in frames.inner_text()
        thumbs.tap(key(page, "ControlLeft"))
        thumbs.tap(key(page, "AltRight"))
        strike()
        expect(held_on_page(page)).to_have_count(0)
        assert questions == ["Ctrl+Alt+Del may restart the PC. Send it?"] * (count + 1)
    eventually(lambda: daemon.status()["counters"]["host_resets"] == resets + 1, "the restart")


@pytest.mark.parametrize("size", [(375, 664), (740, 340)], ids=["upright", "sideways"])
def test_a_warning_covers_no_key(page: Page, daemon: Daemon, size: tuple[int, int]) -> None:
    fingers = open_with_fingers(page, daemon, *size)
    keys = page.locator("#board button")
    in_reach = f"keys => keys.filter({IS_IN_REACH}).map(key => key.ariaLabel)"
    page.locator("#board").evaluate("board => board.scrollIntoView()")
    before = keys.evaluate_all(in_reach)
    daemon.cli("lockout", "on")
    fingers.tap(key(page, "KeyA"))
    expect(page.locator("#notice")).to_contain_text("locked out")
    assert {"F1", "F5", "ShiftLeft"} <= set(before) == set(keys.evaluate_all(in_reach))
    assert page.locator("#notice-text").evaluate("text => text.scrollHeight <= text.clientHeight")
