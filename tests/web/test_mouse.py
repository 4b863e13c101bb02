"""The mouse in our API."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jsonschema
import pytest
from harness import Daemon, HttpReply, eventually
from prometheus_client.parser import text_string_to_metric_families
from sockets import KEYS, WebSocketClient

JOBS = "/api/v1/jobs"
Event = dict[str, object]
CLICK: Event = {"action": "click", "button": "left"}
PRESS: Event = {"action": "press", "button": "left"}


def move(dx: int, dy: int = 0) -> Event:
    return {"action": "move", "dx": dx, "dy": dy}


class Lease:
    def __init__(self, daemon: Daemon, ttl_ms: int = 10_000) -> None:
        grant = daemon.call("POST", "/api/v1/leases", {"ttl_ms": ttl_ms}).json
        self.daemon, self.path = daemon, f"/api/v1/leases/{grant['id']}"

    def send(self, *events: Event) -> HttpReply:
        return self.daemon.call("POST", self.path, {"events": events})


def error_of(socket: WebSocketClient, event: Event) -> Any:
    socket.send(**event)
    return socket.receive()["error"]


def test_a_lease_moves_scrolls_drags_and_clicks(mouse: Daemon) -> None:
    events: list[Event] = [move(1234, -777), CLICK, {"action": "scroll", "notches": -30}]
    events += [{"action": "press", "button": "right"}, {"action": "move", "dy": 7}]
    schemas = mouse.call("GET", "/api/v1/openapi.json").json["components"]
    body = {"events": [*events, {"action": "tap", "key": "a"}]}
    jsonschema.validate(body, schemas["schemas"]["LiveEvents"] | {"components": schemas})
    lease = Lease(mouse)
    assert lease.send(*events).status == 200
    clicks = [["left", 1234, -777], ["right", 1234, -777]]
    mouse.expect_pointer(x=1234, y=-770, wheel=-30, held=["right"], clicks=clicks)
    mouse.call("DELETE", lease.path)
    mouse.expect_pointer(held=[])

    page = mouse.call("GET", "/metrics").text
    samples = [s for family in text_string_to_metric_families(page) for s in family.samples]
    values = {(s.name, *s.labels.values()): s.value for s in samples}
    assert values["ps2kbd_mouse_state", "ready"] == 1
    assert values["ps2kbd_mouse_latency_seconds_count",] > 0
    assert values["ps2kbd_mouse_packets_sent_total",] > 5
    for name in mouse.status()["mouse"]["counters"]:
        assert (f"ps2kbd_mouse_{name}_total",) in values
    eventually(lambda: "mouse event" in mouse.log())
    for secret in ("left", "right", "-777"):
        assert secret not in page + mouse.log().replace("rights", "")


def test_keys_and_packets_reach_the_wire_in_their_order(mouse: Daemon) -> None:
    trace = mouse.events("/api/v1/events?trace=true")
    next(trace)
    control: Event = {"action": "press", "key": "ControlRight"}
    events = [move(900), control, CLICK, control | {"action": "release"}, move(-900), move(9)]
    assert Lease(mouse).send(*events, CLICK, {"action": "tap", "key": "a"}).status == 200
    seen: list[str] = []
    for frame in (event for event in trace if "kind" in event):
        if "port" not in frame:
            seen.append(f"{frame['byte']:02X}")
        elif frame["text"].endswith("buttons left"):
            seen.append("click")
        elif "left " in frame["text"] and seen[-1] != "back":
            seen.append("back")
        # A run against the screen's edge is not added to the way back.
        elif "right 9," in frame["text"]:
            seen.append("9")
        if seen[-1:] == ["1C"]:
            break
    assert seen == ["E0", "14", "click", "E0", "F0", "14", "back", "9", "click", "1C"]


def test_a_silent_client_loses_its_button(mouse: Daemon) -> None:
    socket, lease = WebSocketClient(mouse, KEYS), Lease(mouse, ttl_ms=1000)
    assert lease.send(PRESS).status == 200
    socket.send(action="press", button="right")
    mouse.expect_pointer(held=[], clicks=[["left", 0, 0], ["right", 0, 0]])
    assert lease.send(move(1)).code == "not-found"
    assert socket.receive()["error"]["code"] == "too-slow"


def test_a_lock_out_and_a_job_refuse_the_mouse(mouse: Daemon) -> None:
    socket = WebSocketClient(mouse, KEYS)
    socket.send(**PRESS)
    mouse.expect_pointer(held=["left"])
    mouse.cli("lockout", "on")
    mouse.expect_pointer(held=[])
    assert Lease(mouse).send(move(5), CLICK).code == "locked-out"
    assert error_of(socket, CLICK)["code"] == "locked-out"
    mouse.cli("lockout", "off")
    mouse.call("POST", JOBS, {"script": "<wait1h>"})
    assert Lease(mouse).send(CLICK).code == "busy"
    assert error_of(socket, move(5))["code"] == "busy"
    assert mouse.call("DELETE", JOBS).json == {"cancelled": 1}
    eventually(lambda: not mouse.status()["jobs"])

    # The click behind a refused move is refused too, until the client has moved again.
    error = error_of(socket, CLICK)
    assert (error["code"], error["device"]) == ("conflict", "mouse")
    assert "ps2kbd_mouse_refused_events_total 5\n" in mouse.call("GET", "/metrics").text
    mouse.expect_pointer(x=0, clicks=[["left", 0, 0]])

    def has_clicked() -> bool:
        for event in (move(0), CLICK):
            socket.send(**event)
        return len(mouse.pointer()["clicks"]) > 1

    eventually(has_clicked, "a click after a new move")


@pytest.mark.parametrize("stop", ["cancel", "delete"])
def test_no_click_follows_a_move_that_was_stopped(mouse: Daemon, stop: str) -> None:
    lease = Lease(mouse)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(lease.send, *[move(10_000)] * 150, CLICK)
        eventually(lambda: mouse.pointer()["x"] > 0)
        second = pool.submit(lease.send, CLICK)
        mouse.call("DELETE", JOBS if stop == "cancel" else lease.path)
        assert first.result().code == ("busy" if stop == "cancel" else "not-found")
        assert second.result().code == "not-found"
    assert Lease(mouse).send({"action": "click", "button": "middle"}).status == 200
    eventually(lambda: mouse.pointer()["clicks"])
    assert [button for button, *_ in mouse.pointer()["clicks"]] == ["middle"]


def test_wrong_and_late_events_do_nothing(mouse: Daemon) -> None:
    lease, socket = Lease(mouse), WebSocketClient(mouse, KEYS)
    cases: list[tuple[Event, str]] = [
        ({"action": "move", "x": 640, "y": 480}, "cannot know where the pointer is"),
        (CLICK | {"x": 640, "y": 480}, "cannot know where the pointer is"),
        (move(10_001), "dx must be from -10000 to 10000"),
        (move(0, -(2**31)), "dy must be from"),
        ({"action": "move", "dx": 1.5}, "floating point"),
        ({"action": "move"}, "move needs dx or dy"),
        ({"action": "scroll", "notches": 128}, "notches must be from -127 to 127"),
        (CLICK | {"dx": 5}, "click needs button, and takes nothing else"),
        (CLICK | {"button": "top"}, "is not one of: left, right"),
        ({"action": "tap", "button": "left"}, "is not one of: move, scroll"),
        (PRESS | {"key": "KeyA"}, "unknown field `button`"),
    ]
    for event, words in cases:
        for error in (lease.send(move(3), event, CLICK).json["error"], error_of(socket, event)):
            assert error["code"] == "invalid" and words in error["message"], event
    assert error_of(socket, CLICK)["code"] == "conflict"
    assert lease.send(CLICK | {"sent_at_ms": 1}).code == "invalid"
    assert lease.send({"action": "click", "button": "back"}).code == "refused"

    socket = WebSocketClient(mouse, KEYS)
    for event in (PRESS, PRESS | {"action": "release", "sent_at_ms": 0}, move(2)):
        socket.send(**event)
    socket.send(**move(50), sent_at_ms=0)
    socket.send(**CLICK)
    assert socket.close_code() == 4408
    mouse.expect_pointer(x=2, y=0, wheel=0, held=[], clicks=[["left", 0, 0]])
    without_times = re.sub(r"(?m)^\S+Z ", "", mouse.log())
    assert "640" not in without_times.replace(mouse.address, "").replace(str(mouse.folder), "")


def test_a_flood_of_small_moves_arrives_whole(mouse: Daemon) -> None:
    socket = WebSocketClient(mouse, KEYS)
    for _ in range(600):
        socket.send(**move(7, -3))
    socket.send(**CLICK)
    mouse.expect_pointer(clicks=[["left", 4200, -1800]])
