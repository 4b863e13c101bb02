"""Our own API, the metrics, and the commands with --url."""

import json
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jsonschema
import openapi_spec_validator
from harness import ADMIN, BINARY, PASSWORD, TIMEOUT_S, Daemon, eventually
from prometheus_client.parser import text_string_to_metric_families
from sockets import KEYS, WebSocketClient

JOBS = "/api/v1/jobs"
LONG_JOB = {"text": "x" * 5000}


def test_a_job_is_submitted_followed_and_cancelled(daemon: Daemon) -> None:
    accepted = daemon.call("POST", JOBS, {"text": "Hello"})
    assert (accepted.status, accepted.json["by"]) == (202, "admin at 127.0.0.1")
    *_, last = daemon.events(f"{JOBS}/{accepted.json['id']}")
    assert (last["state"], last["sent"]) == ("done", 5)

    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(daemon.call, "POST", f"{JOBS}?wait=true", LONG_JOB)
        eventually(lambda: "x" in daemon.screen())
        stopped = daemon.call("DELETE", f"{JOBS}/2").json
        assert (waiting.result().status, waiting.result().json) == (409, stopped)
    assert (stopped["state"], stopped["reason"]) == ("interrupted", "cancelled")
    daemon.expect_screen("Hello" + "x" * stopped["sent"])
    assert [job["id"] for job in daemon.call("GET", JOBS).json["jobs"]] == [1, 2]
    assert daemon.call("GET", f"{JOBS}/3").status == 404


def test_a_followed_job_stops_with_its_client(daemon: Daemon) -> None:
    stream = daemon.events(JOBS, {"script": "<leftShiftOn>a<wait1h>"})
    next(stream)
    daemon.expect_held("ShiftLeft")
    stream.close()
    assert daemon.call("GET", f"{JOBS}/1?wait=true").json["reason"] == "client-gone"
    daemon.expect_held()


def test_a_bad_job_types_nothing(daemon: Daemon) -> None:
    error = daemon.call("POST", JOBS, {"text": "ok\nno ☃"}).json["error"]
    assert (error["code"], error["line"], error["column"]) == ("refused", 2, 4)
    for body in ("{", {"txet": "a"}, {}, {"text": "a", "cps": -1}, {"keys": ["ctrl+"]}, b"\xff"):
        assert daemon.call("POST", JOBS, body).status == 400, body
    assert daemon.call("POST", f"{JOBS}?wiat=true", {"text": "a"}).status == 400
    from_notepad = '{"text": "z"}\r\n'.encode("utf-16")
    assert daemon.call("POST", JOBS, from_notepad).status == 202
    daemon.expect_screen("z")


def test_a_retry_never_types_twice(daemon: Daemon) -> None:
    def submit(key: str, text: str = "once") -> Any:
        return daemon.call("POST", JOBS, {"text": text}, ADMIN | {"Idempotency-Key": key}).json

    with ThreadPoolExecutor(8) as pool:
        assert {receipt["id"] for receipt in pool.map(submit, "k" * 8)} == {1}
    assert submit("k", "other")["error"]["code"] == "conflict"
    assert submit("j", "!")["id"] == 2
    daemon.expect_screen("once!")
    assert submit("k")["state"] == "done"

    daemon.stop()
    daemon.start()
    for key in "kj":
        assert "before a restart" in submit(key)["error"]["message"]
    assert daemon.call("GET", JOBS).json["jobs"] == []


def test_keys_under_a_lease_are_released_when_it_ends(daemon: Daemon) -> None:
    def hold_shift(ttl_ms: int) -> str:
        lease = daemon.call("POST", "/api/v1/leases", {"ttl_ms": ttl_ms}).json["id"]
        events = [{"action": "press", "key": "shift"}, {"action": "tap", "key": "a"}]
        assert daemon.call("POST", f"/api/v1/leases/{lease}", {"events": events}).status == 200
        daemon.expect_held("ShiftLeft")
        return f"/api/v1/leases/{lease}"

    lease = hold_shift(10_000)
    assert daemon.call("POST", lease).status == 200
    assert daemon.call("POST", lease, headers=daemon.add_user("bob", "type")).status == 404
    daemon.call("DELETE", lease)
    daemon.expect_held()
    lease = hold_shift(3000)
    daemon.expect_held()
    assert daemon.call("POST", lease).status == 404
    daemon.expect_screen("AA")


def test_a_dropped_or_silent_socket_releases_its_keys(daemon: Daemon) -> None:
    dropped, silent = WebSocketClient(daemon, KEYS), WebSocketClient(daemon, KEYS)
    dropped.send(action="press", key="AltLeft")
    daemon.expect_held("AltLeft")
    dropped.raw.shutdown()
    daemon.expect_held()

    silent.send(action="press", key="ShiftLeft")
    eventually(lambda: "went silent" in daemon.log())
    daemon.expect_held()
    assert silent.receive()["error"]["code"] == "too-slow"
    # The client has not released Shift, so its next key is still a capital.
    silent.send(action="tap", key="KeyA")
    daemon.expect_screen("A")


def test_a_late_release_does_not_repeat_the_key(daemon: Daemon) -> None:
    socket = WebSocketClient(daemon, KEYS)
    socket.send(action="press", key="KeyA")
    daemon.expect_screen("a")
    time.sleep(daemon.status()["repeat_delay_ms"] / 1000 + 0.5)
    socket.send(action="release", key="KeyA")
    socket.send(action="tap", key="KeyB")
    daemon.expect_screen("ab")


def test_a_burst_of_live_keys_loses_none(daemon: Daemon) -> None:
    socket = WebSocketClient(daemon, KEYS)
    for letter in "abcdefghij" * 30:
        socket.send(action="tap", key=letter)
    daemon.expect_screen("abcdefghij" * 30)


def test_a_live_key_that_cannot_be_sent_is_reported(daemon: Daemon) -> None:
    socket = WebSocketClient(daemon, KEYS)

    def error_code(key: str) -> Any:
        socket.send(action="tap", key=key)
        return socket.receive()["error"]["code"]

    assert error_code("NoSuchKey") == "invalid"
    daemon.call("POST", JOBS, {"script": "<wait1h>"})
    assert error_code("KeyA") == "busy"
    assert daemon.cli("lockout", "on").returncode == 0
    assert error_code("KeyA") == "locked-out"
    assert daemon.call("POST", JOBS, {"text": "a"}).code == "locked-out"
    assert daemon.cli("lockout", "off").returncode == 0

    daemon.configure('[keyboard]\nprofile = "ht6547c"')
    daemon.reload()
    eventually(lambda: error_code("LaunchMail") == "refused")
    assert daemon.screen() == ""
    assert "refused keys from admin" in daemon.log()


def test_replies_match_the_openapi_document(daemon: Daemon) -> None:
    document = daemon.call("GET", "/api/v1/openapi.json").json
    openapi_spec_validator.validate(document)

    schemas = document["components"]["schemas"]

    def fields(schema: Any) -> set[str]:
        if "$ref" in schema:
            return fields(schemas[schema["$ref"].rpartition("/")[2]])
        parts = schema.get("oneOf", []) + schema.get("allOf", [])
        return set(schema.get("properties", [])).union(*map(fields, parts))

    def check(name: str, value: Any) -> None:
        schema = schemas[name]
        jsonschema.validate(value, schema | {"components": document["components"]})
        assert set(value) <= fields(schema)

    stream = daemon.events("/api/v1/events?trace=true")
    check("Status", next(stream))
    check("Receipt", daemon.call("POST", JOBS, {"keys": ["a"]}).json)
    frame = next(event for event in stream if "kind" in event)
    assert (frame["from"], frame["byte"]) == ("keyboard", 0x1C)
    check("TraceEntry", frame)
    check("TraceEntry", daemon.call("GET", "/api/v1/history").json["entries"][0])
    check("Session", daemon.call("GET", "/api/v1/session").json)
    check("Error", daemon.call("POST", JOBS, {"text": "☃"}).json)
    check("SocketReport", WebSocketClient(daemon, f"{KEYS}?reports=true").receive())
    # The error for an unknown field lists the known ones.
    known = daemon.call("POST", JOBS, {"?": 1}).json["error"]["message"].split("`")[3::2]
    assert known == list(document["components"]["schemas"]["Job"]["properties"])


def test_prometheus_reads_the_metrics(daemon: Daemon) -> None:
    daemon.call("POST", f"{JOBS}?wait=true", {"text": "a"})
    families = text_string_to_metric_families(daemon.call("GET", "/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["ps2kbd_host_state", "ready"] == 1
    assert values["ps2kbd_lost_events_total",] == 0
    assert 3 <= values["ps2kbd_frames_sent_total",] <= daemon.status()["counters"]["frames_sent"]


def test_commands_work_through_a_url(tls_daemon: Daemon) -> None:
    token = tls_daemon.manage(
        "token", "add", "ci", "--user", "admin", "--rights", "status,type,trace"
    )
    env = tls_daemon.env | {
        "PS2KBD_SOCKET": str(tls_daemon.folder / "absent.sock"),
        "PS2KBD_TOKEN": token,
        "PS2KBD_FINGERPRINT": tls_daemon.status()["tls_fingerprint"],
    }

    def remote(*args: str) -> subprocess.CompletedProcess[str]:
        return tls_daemon.cli("--url", tls_daemon.url, *args, **env)

    def spawn(*args: str) -> subprocess.Popen[str]:
        command = [BINARY, "--url", tls_daemon.url, *args]
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    trace = spawn("trace")
    eventually(lambda: "is tracing" in tls_daemon.log())
    assert remote("type", "Hi").returncode == remote("key", "shift+1").returncode == 0
    assert trace.stdout and any("KeyH" in line for line in trace.stdout)
    trace.kill()
    trace.wait()
    eventually(lambda: json.loads(remote("status", "--json").stdout)["pc"]["screen"] == "Hi!")

    refused = remote("type", "a☃")
    assert (refused.returncode, refused.stderr) == (2, tls_daemon.cli("type", "a☃").stderr)
    assert "only on the Pi" in remote("lockout", "on").stderr

    def interrupt(stop: Callable[[subprocess.Popen[str]], object]) -> None:
        before = tls_daemon.screen()
        typing = spawn("type", "--json", LONG_JOB["text"])
        eventually(lambda: tls_daemon.screen() != before)
        stop(typing)
        receipt = json.loads(typing.communicate(timeout=TIMEOUT_S)[0])
        assert (typing.returncode, receipt["reason"]) == (1, "cancelled")
        tls_daemon.expect_screen(before + "x" * receipt["sent"])

    interrupt(lambda typing: typing.send_signal(signal.SIGINT))
    interrupt(lambda _: remote("cancel"))


def test_a_url_is_trusted_only_as_told(tls_daemon: Daemon) -> None:
    status = ["status", "--url", f"https://admin@{tls_daemon.address}"]
    ca_file = ["--ca-file", str(tls_daemon.state / "certificate.pem")]
    for options, password, code, words in [
        (ca_file, PASSWORD, 0, ""),
        (ca_file, "wrong", 1, "wrong user name or password"),
        ([], PASSWORD, 1, "--fingerprint"),
        (["--fingerprint", "00" * 32], PASSWORD, 1, "another fingerprint"),
        (["--socket", "other.sock"], PASSWORD, 2, "two daemons"),
    ]:
        result = tls_daemon.cli(*status, *options, PS2KBD_PASSWORD=password)
        assert (result.returncode, words in result.stderr) == (code, True), result
    assert "needs a login" in tls_daemon.cli("status", "--url", tls_daemon.url).stderr
    plain = tls_daemon.cli("status", "--url", f"http://{tls_daemon.address}", PS2KBD_TOKEN="x")
    assert "https://" in plain.stderr
