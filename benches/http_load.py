"""The daemon's peak memory under 100 TLS clients, and the time to release a lost client's keys."""

import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from harness import ADMIN, Daemon, basic
from load import send_at_once

CLIENTS = 100
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def report(daemon: Daemon, what: str, outcome: object = "") -> None:
    print(f"{what:52} peak {daemon.peak_mib():5.1f} MiB  {outcome}", flush=True)


def count_statuses(daemon: Daemon, body: object, user: str = "admin") -> dict[int, int]:
    def send(_: int) -> int:
        return daemon.call("POST", "/api/v1/jobs", body, basic(user)).status

    with ThreadPoolExecutor(CLIENTS) as pool:
        return dict(Counter(pool.map(send, range(CLIENTS))))


def seconds_to_release(daemon: Daemon, hang_up: bool) -> float:
    press = b'{"action":"press","key":"ShiftLeft"}'
    with closing(daemon.connect()) as connection:
        connection.request("GET", "/api/v1/keys", headers=ADMIN | UPGRADE)
        assert b" 101 " in connection.sock.recv(4096)
        start = time.monotonic()
        # One text frame, masked with zeros.
        connection.sock.sendall(bytes([0x81, 0x80 | len(press), 0, 0, 0, 0]) + press)
        daemon.expect_held("ShiftLeft")
        if hang_up:
            start = time.monotonic()
            connection.close()
        daemon.expect_held()
        return time.monotonic() - start


def measure(daemon: Daemon) -> None:
    report(daemon, "idle", "against the simulated PC, memory not locked")
    send_at_once(daemon, CLIENTS, jobs_each=2)
    report(daemon, f"{CLIENTS} clients, 2 jobs each", "all whole and in order, no loss")
    for name, hang_up in (("dropped", True), ("silent", False)):
        seconds = max(seconds_to_release(daemon, hang_up) for _ in range(3))
        print(f"a {name} socket's key is up on the PC after {seconds:.2f} s (worst of 3)")
    report(daemon, f"{CLIENTS} logins of an unknown user", count_statuses(daemon, None, "nobody"))
    time.sleep(7)  # The rate limit forgets one failed login every 6 s.
    for mib in (1, 2):
        outcome = count_statuses(daemon, {"text": "x" * (mib << 20)})
        report(daemon, f"{CLIENTS} clients, a job of {mib} MiB each", outcome)
        daemon.call("DELETE", "/api/v1/jobs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Daemon(Path(scratch), tls=True) as running:
        measure(running)
