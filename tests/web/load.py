"""Many clients at once, for the test of order and for the benchmark."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from harness import ADMIN, TIMEOUT_S, Daemon

LOSS_COUNTERS = ("lost_events", "overruns", "uncertain_keys", "errors")


def send_at_once(daemon: Daemon, clients: int, jobs_each: int) -> None:
    """Each client connects and sends its jobs. Checks that all arrive whole and in order."""
    start = threading.Barrier(clients, timeout=TIMEOUT_S)

    def send(client: int) -> list[tuple[int, str]]:
        accepted = []
        with closing(daemon.connect()) as connection:
            connection.connect()
            start.wait()
            for job in range(jobs_each):
                text = f"{client}{'abcdefgh'[job]} "
                connection.request(
                    "POST", "/api/v1/jobs", json.dumps({"text": text, "cps": 0}), ADMIN
                )
                response = connection.getresponse()
                receipt = json.load(response)
                assert response.status == 202, receipt
                accepted.append((receipt["id"], text))
            start.wait()
        assert accepted == sorted(accepted)
        return accepted

    before = daemon.screen()
    with ThreadPoolExecutor(clients) as pool:
        jobs = sorted(job for accepted in pool.map(send, range(clients)) for job in accepted)
    daemon.expect_screen(before + "".join(text for _, text in jobs))
    counters = daemon.status()["counters"]
    assert {name: counters[name] for name in LOSS_COUNTERS} == dict.fromkeys(LOSS_COUNTERS, 0)
