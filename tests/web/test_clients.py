"""Several network clients at once, and clients behind a network that holds their keys up."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import pytest
import websocket
from harness import ADMIN, TIMEOUT_S, Daemon, Headers, HttpReply, eventually
from proxy import Proxy
from sockets import KEYS, PIKVM, WebSocketClient

JOBS = "/api/v1/jobs?wait=true"
Event = dict[str, object]
PRESS_LEFT: Event = {"action": "press", "button": "left"}
MOVE: Event = {"action": "move", "dx": 5}


def key(action: str, name: str) -> Event:
    return {"action": action, "key": name}


class Lease:
    def __init__(self, daemon: Daemon, headers: Headers = ADMIN) -> None:
        grant = daemon.call("POST", "/api/v1/leases", {"ttl_ms": 10_000}, headers).json
        self.daemon, self.path, self.headers = daemon, f"/api/v1/leases/{grant['id']}", headers

    def send(self, *events: Event, **more: object) -> HttpReply:
        return self.daemon.call("POST", self.path, {"events": events} | more, self.headers)


def test_one_client_has_the_keyboard_and_the_others_are_told_who(daemon: Daemon) -> None:
    bob = daemon.add_user("bob", "type")
    daemon.call("GET", "/api/v1/session", None, bob)
    theirs, mine = Lease(daemon, bob), Lease(daemon)
    assert mine.send(key("tap", "KeyD")).status == 200
    for refusal in (
        theirs.send(key("tap", "KeyX")),
        daemon.call("POST", "/api/hid/events/send_key?key=KeyX", None, bob),
        daemon.call("POST", JOBS, {"text": "x"}, bob),
    ):
        assert refusal.status == 409 and "admin at 127.0.0.1" in refusal.text
    # One user's programs at one address are one client.
    WebSocketClient(daemon, KEYS).send(**key("tap", "KeyI"))
    daemon.expect_screen("di")
    assert daemon.call("POST", JOBS, {"text": "r"}).status == 200
    daemon.expect_screen("dir")


def test_a_second_console_of_the_same_user_is_another_client(daemon: Daemon) -> None:
    cookie = daemon.log_in()
    first, second = (WebSocketClient(daemon, f"{KEYS}?reports=true", cookie) for _ in range(2))
    first.send(**key("tap", "KeyA"))
    daemon.expect_screen("a")
    second.send(**key("tap", "KeyB"))
    while "error" not in (message := second.receive()):
        pass
    assert message["error"]["code"] == "busy"
    while "in_use_by" not in (report := second.receive()):
        pass
    assert (report["blocked"], report["in_use_by"]) == ("busy", "admin at 127.0.0.1")
    assert daemon.screen() == "a"


def test_a_latched_modifier_goes_up_before_another_clients_key(daemon: Daemon) -> None:
    bob = daemon.add_user("bob", "type")
    latched = Lease(daemon)
    assert latched.send(key("press", "ShiftLeft")).status == 200
    eventually(lambda: Lease(daemon, bob).send(key("tap", "Digit1")).status == 200 or pause())
    daemon.expect_screen("1")
    assert "were released" in latched.send().text


def pause() -> bool:
    """It keeps a loop that opens leases under their limit."""
    time.sleep(0.3)
    return False


@pytest.mark.parametrize("stop", ["cancel", "lockout", "reload"])
def test_a_lease_learns_that_its_drag_was_stopped(mouse: Daemon, stop: str) -> None:
    drag, shift = Lease(mouse), Lease(mouse)
    assert drag.send(PRESS_LEFT, MOVE).status == shift.send(key("press", "ShiftLeft")).status == 200
    send_pikvm = "/api/hid/events/send_mouse_"
    assert mouse.call("POST", f"{send_pikvm}button?button=right&state=1").status == 200
    if stop == "reload":
        mouse.configure("[mouse]\nenabled = true\n[wire]\nhalf_period_us = 40\n")
        mouse.reload()
    elif stop == "lockout":
        mouse.cli("lockout", "on")
        mouse.cli("lockout", "off")
    else:
        mouse.cli("cancel")
    mouse.expect_pointer(held=[])
    assert drag.send(MOVE).code == shift.send(key("tap", "KeyA")).code == "conflict"
    assert drag.send(MOVE).code == "not-found"
    assert mouse.call("POST", f"{send_pikvm}relative?delta_x=5&delta_y=0").status == 409
    assert mouse.screen() == ""


def test_a_late_request_ends_its_lease(daemon: Daemon) -> None:
    lease, now = Lease(daemon), daemon.call("GET", "/api/v1/session").json["clock_ms"]
    assert lease.send(key("press", "ShiftLeft"), key("tap", "KeyA"), sent_at_ms=now).status == 200
    assert lease.send(key("tap", "KeyB"), sent_at_ms=now - 2001).status == 408
    daemon.expect_held()
    assert daemon.screen() == "A"


def test_a_wheel_message_is_never_a_lost_move(mouse: Daemon) -> None:
    socket = WebSocketClient(mouse, PIKVM)
    # The first is what pikvm-lib sends.
    for delta in (-1, "up"):
        socket.send(event_type="mouse_wheel", event={"delta": delta})
    for state in (True, False):
        socket.send(event_type="mouse_button", event={"button": "left", "state": state})
    assert socket.event("error")["error"] == "ValidatorError"
    mouse.expect_pointer(wheel=-1, clicks=[["left", 0, 0]])


@contextmanager
def reading_client(proxy: Proxy) -> Iterator[tuple[websocket.WebSocket, threading.Thread]]:
    """A client of PiKVM's socket that answers each ping at once. It has answered four."""
    url = proxy.url.replace("http", "ws") + PIKVM
    socket = websocket.create_connection(url, TIMEOUT_S, header=ADMIN, suppress_origin=True)
    pings: list[bytes] = []

    def read() -> None:
        with suppress(websocket.WebSocketException, OSError):
            while (frame := socket.recv_data_frame(True))[0] != websocket.ABNF.OPCODE_CLOSE:
                pings.extend([b""] if frame[0] == websocket.ABNF.OPCODE_PING else [])

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    with closing(socket.sock or socket):
        deadline = time.monotonic() + 5
        eventually(lambda: len(pings) >= 4 or time.monotonic() > deadline)
        yield socket, reader


def pikvm_tap(socket: websocket.WebSocket, name: str) -> None:
    event = {"key": name, "state": True, "finish": True}
    socket.send(json.dumps({"event_type": "key", "event": event}))


@pytest.mark.parametrize("replies", [False, True])
def test_a_socket_drops_the_keys_that_were_held_up(
    daemon: Daemon, proxy: Proxy, replies: bool
) -> None:
    with reading_client(proxy) as (socket, reader):
        pikvm_tap(socket, "KeyA")
        daemon.expect_screen("a")
        proxy.stall(replies=replies)
        pikvm_tap(socket, "KeyB")
        time.sleep(3)
        proxy.restore()
        eventually(lambda: not reader.is_alive() or daemon.screen() != "a")
    assert daemon.screen() == "a"
    eventually(lambda: "over 2 s to arrive" in daemon.log())


def test_a_burst_or_a_client_that_does_not_read_is_no_hold_up(daemon: Daemon, proxy: Proxy) -> None:
    idle = WebSocketClient(daemon, PIKVM)
    idle.event("hid")
    with reading_client(proxy) as (socket, _):
        for _ in range(300):
            pikvm_tap(socket, "KeyA")
        daemon.expect_screen("a" * 300)
    pikvm_tap(idle.raw, "KeyB")
    idle.send(event_type="ping", event={})
    idle.event("pong")
    daemon.expect_screen("a" * 300 + "b")
