"""Raw touches through the DevTools protocol. Chromium makes its own gestures of them."""

import time

from console_page import key
from harness import eventually
from playwright.sync_api import Locator, Page

Point = tuple[float, float]
# A finger that stays down this long is resting. The console takes it for no tap.
REST_MS = 800

IS_IN_REACH = """part => {
  const {x, y, width, height} = part.getBoundingClientRect();
  return part.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""

WATCH_SCROLLS = """() => {
  if (window.scrolls) return;
  window.scrolls = {isMoving: false, endedAt: 0};
  const listen = (kind, listener) => document.addEventListener(kind, listener, true);
  const isOurs = ({target}) => target === document || target.matches(".scroller");
  listen("scroll", (event) => isOurs(event) && (scrolls.isMoving = true));
  listen("scrollend", (event) => {
    if (isOurs(event)) Object.assign(scrolls, {isMoving: false, endedAt: performance.now()});
  });
  listen("pointerdown", ({target, timeStamp}) => {
    scrolls.stoppedOn = scrolls.isMoving || scrolls.endedAt > timeStamp ? target : undefined;
  });
}"""


def centre(target: Locator) -> Point:
    box = target.bounding_box()
    assert box
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def is_in_reach(target: Locator) -> bool:
    return bool(target.evaluate(IS_IN_REACH))


class Fingers:
    """Fingers on a touch screen. Unlike `Locator.tap`, they never scroll a key into view.

    A touch with `after_ms` is stamped that long after the one before, however busy the machine is.
    """

    def __init__(self, page: Page, width: int, height: int) -> None:
        self.page, self.width, self.height = page, width, height
        self.cdp = page.context.new_cdp_session(page)
        self.points: dict[int, Point] = {}
        self.time = time.time()
        page.set_viewport_size({"width": width, "height": height})

    def send(self, phase: str, points: dict[int, Point], after_ms: int | None = None) -> None:
        self.time = time.time() if after_ms is None else self.time + after_ms / 1000
        # A stamp in the future would make the next touch seem to come before this one.
        time.sleep(max(0, self.time - time.time()))
        touches = [{"id": finger, "x": x, "y": y} for finger, (x, y) in points.items()]
        event = {"type": phase, "touchPoints": touches, "timestamp": self.time}
        self.cdp.send("Input.dispatchTouchEvent", event)

    def land(self, finger: int, where: Locator | Point, after_ms: int | None = None) -> None:
        assert isinstance(where, tuple) or is_in_reach(where)
        self.points[finger] = where if isinstance(where, tuple) else centre(where)
        self.send("touchStart", self.points, after_ms)

    def slide(
        self, finger: int, right: float, down: float, steps: int = 4, ms: int | None = 16
    ) -> None:
        x, y = self.points[finger]
        for step in range(1, steps + 1):
            self.points[finger] = x + right * step / steps, y + down * step / steps
            self.send("touchMove", self.points, ms)

    def drag(self, finger: int, right: float, steps: int = 4) -> None:
        """Slides with the real time in its stamps, so that the daemon finds no step late."""
        self.slide(finger, right, 0, steps, ms=None)

    def lift(self, finger: int, after_ms: int | None = None) -> None:
        self.send("touchEnd", {finger: self.points.pop(finger)}, after_ms)

    def cancel(self) -> None:
        self.points = {}
        self.send("touchCancel", {})

    def tap(self, target: Locator, finger: int = 0) -> None:
        self.land(finger, target)
        self.lift(finger, after_ms=30)

    def rest_on(self, target: Locator) -> None:
        self.land(0, target)
        self.lift(0, after_ms=REST_MS)

    def swipe(self, start: Point, right: float, down: float, rest_ms: int = 0) -> None:
        self.page.evaluate(WATCH_SCROLLS)
        self.land(0, start)
        self.time += rest_ms / 1000
        self.slide(0, right, down)
        # A finger that stops before it lifts leaves the page still.
        self.lift(0, after_ms=120)
        self.wait_until_still()

    def wait_until_still(self) -> None:
        """Waits until 100 ms after a scroll. The console takes an earlier touch as stopping it."""
        is_still = "!scrolls.isMoving && performance.now() > scrolls.endedAt + 100"
        eventually(lambda: self.page.evaluate(is_still), "the page to be still")

    def stop_fling_on(self, target: Locator) -> bool:
        """Flings the page up, and taps the gliding target. Returns whether the tap stopped it."""
        self.page.evaluate(WATCH_SCROLLS)
        # Beside the cards, the finger is on no control.
        self.land(0, (3, self.height - 40))
        self.slide(0, 0, -60, steps=6, ms=14)
        self.lift(0, after_ms=4)
        x, y = centre(target)
        self.land(0, (x, y - 12))
        self.lift(0, after_ms=60)
        self.wait_until_still()
        return bool(target.evaluate("part => part.contains(scrolls.stoppedOn ?? null)"))

    def swipe_to(self, target: Locator) -> None:
        """Swipes across the keys until the target is under the finger."""

        def has_arrived() -> bool:
            if is_in_reach(target):
                return True
            x, y = centre(target)
            if 30 < x < self.width - 30:
                self.swipe((x, self.height - 60), 0, max(-200, self.height / 2 - y))
            else:
                reach = 150 if x < 30 else -150
                self.swipe((self.width / 2, centre(key(self.page, "Escape"))[1]), reach, 0)
            return False

        eventually(has_arrived, "the key to come into view")
