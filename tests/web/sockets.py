"""A WebSocket client that, like pikvm-lib, answers pings only while it reads."""

import fcntl
import json
import sys
import termios
from typing import Any

import websocket
from harness import ADMIN, TIMEOUT_S, Daemon, Headers

KEYS, PIKVM = "/api/v1/keys", "/api/ws?stream=0"


class WebSocketClient:
    def __init__(self, daemon: Daemon, path: str, headers: Headers = ADMIN) -> None:
        self.raw = websocket.create_connection(
            f"ws://{daemon.address}{path}", TIMEOUT_S, header=headers, suppress_origin=True
        )

    def send(self, **message: object) -> None:
        self.raw.send(json.dumps(message))

    def unacknowledged(self) -> int:
        """The number of bytes that the server's TCP has not acknowledged yet."""
        assert self.raw.sock
        count = fcntl.ioctl(self.raw.sock, termios.TIOCOUTQ, bytes(4))
        return int.from_bytes(count, sys.byteorder)

    def receive(self) -> Any:
        return json.loads(self.raw.recv())

    def event(self, kind: str) -> Any:
        """The next PiKVM event of this type."""
        while (message := self.receive())["event_type"] != kind:
            pass
        return message["event"]

    def close_code(self) -> int:
        while (frame := self.raw.recv_frame()).opcode != websocket.ABNF.OPCODE_CLOSE:
            pass
        return int.from_bytes(frame.data[:2])
