"""The limits on sizes, on connections and on slow clients."""

import socket
from contextlib import ExitStack, suppress

from harness import ADMIN, TIMEOUT_S, Daemon, eventually
from load import send_at_once
from sockets import KEYS, PIKVM, WebSocketClient

MIB = 1 << 20
AUTHORIZATION = f"Authorization: {ADMIN['Authorization']}"


def send_raw(daemon: Daemon, text: str = "") -> socket.socket:
    client = socket.create_connection(("127.0.0.1", daemon.port), TIMEOUT_S)
    client.sendall(text.encode())
    return client


def request_head(line: str, *headers: str) -> str:
    return "\r\n".join([f"{line} HTTP/1.1", "Host: test", AUTHORIZATION, *headers, "", ""])


def is_reset(client: socket.socket) -> bool:
    with suppress(ConnectionError):
        client.send(b" ")
        return False
    return True


def test_oversized_bodies_heads_and_frames_are_refused(daemon: Daemon) -> None:
    for line, size in [("POST /api/v1/jobs", 4 * MIB + 1), ("POST /api/auth/login", 8193)]:
        with send_raw(daemon, request_head(line, f"Content-Length: {size}")) as client:
            assert b" 413 " in client.recv(100)
    chunked = (
        request_head("POST /api/auth/login", "Transfer-Encoding: chunked")
        + "2001\r\n"
        + "x" * 0x2001
    )
    with send_raw(daemon, chunked) as client:
        assert b" 413 " in client.recv(100)
    with send_raw(daemon, request_head("GET /login", "X-Long: " + "x" * 17_000)) as client:
        assert b" 431 " in client.recv(100)
    assert daemon.call("POST", "/api/hid/print", "x" * (2 * MIB + 1)).code == "ValidatorError"
    for path in (KEYS, PIKVM):
        websocket = WebSocketClient(daemon, path)
        websocket.raw.send("x" * 4097)
        assert websocket.close_code() == 1009
    assert daemon.screen() == ""


def test_too_many_connections_are_refused(daemon: Daemon) -> None:
    cookie = daemon.log_in()
    with ExitStack() as stack:
        # WebSockets are used, because the server does not close them for being idle.
        for _ in range(160):
            stack.callback(WebSocketClient(daemon, KEYS, cookie).raw.shutdown)
        assert b"too many connections" in stack.enter_context(send_raw(daemon)).recv(200)

    def is_served() -> bool:
        with suppress(OSError):
            return daemon.call("GET", "/login").status == 200
        return False

    eventually(is_served)


def test_slow_clients_are_dropped(daemon: Daemon, tls_daemon: Daemon) -> None:
    # A WebSocket that never reads must stay open, however many of the server's pongs queue up.
    never_reads_pongs = WebSocketClient(daemon, PIKVM)
    for _ in range(8000):
        never_reads_pongs.raw.ping("x" * 125)
    with (
        send_raw(tls_daemon) as no_handshake,
        send_raw(daemon, "GET /login HTT") as half_a_head,
        send_raw(
            daemon, request_head("POST /api/v1/jobs", "Content-Length: 50") + "{"
        ) as half_a_body,
        send_raw(daemon, request_head("GET /api/v1/openapi.json") * 200) as never_reads,
    ):
        assert daemon.call("GET", "/api/v1/status").status == 200
        assert no_handshake.recv(100) == half_a_head.recv(100) == b""
        assert b" 408 " in half_a_body.recv(100)
        eventually(lambda: is_reset(never_reads))
    never_reads_pongs.send(event_type="key", event={"key": "KeyA", "state": True, "finish": True})
    daemon.expect_screen("a")


def test_jobs_of_100_clients_stay_whole_and_in_order(tls_daemon: Daemon) -> None:
    send_at_once(tls_daemon, clients=100, jobs_each=2)
