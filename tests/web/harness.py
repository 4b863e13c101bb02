"""A daemon with a simulated PC, for the web tests and the benchmarks."""

import base64
import http.client
import json
import os
import re
import signal
import socket
import ssl
import subprocess
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

# tests/web/run and benches/run set this variable.
BINARY = os.environ["PS2KBD_BINARY"]
PASSWORD = "correct horse"
# The limit of every wait. Only a hang reaches it, even on a busy machine.
TIMEOUT_S = 60
Headers = dict[str, str]


def basic(user: str, password: str = PASSWORD) -> Headers:
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


ADMIN = basic("admin")


def eventually(condition: Callable[[], object], what: str = "a condition") -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


@dataclass
class HttpReply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self) -> Any:
        return json.loads(self.text)

    @property
    def code(self) -> str:
        """The error's name, in either API."""
        body = self.json
        return str(body["error"]["code"] if "error" in body else body["result"]["error"])


class Daemon:
    """A running daemon with its files in `folder`. A `with` block stops it at its end.

    Unless `http` is false, it serves on a loopback port of its own, and has the user admin with
    every right. `extra` is added to its configuration.
    """

    def __init__(self, folder: Path, extra: str = "", tls: bool = False, http: bool = True) -> None:
        self.folder, self.tls, self.has_http = folder, tls, http
        self.config, self.state = folder / "ps2kbd.toml", folder / "state"
        self.env = {name: value for name, value in os.environ.items() if name in ("PATH", "HOME")}
        self.env["PS2KBD_SOCKET"] = str(folder / "control.sock")
        self.configure(extra)
        if http:
            self.add_user("admin", "status,type,trace")
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def configure(self, extra: str, port: int = 0) -> None:
        server = f'[http]\nlisten = "127.0.0.1:{port}"\ntls = {json.dumps(self.tls)}\n'
        tables = server + extra if self.has_http else extra
        self.config.write_text(f'state_dir = "{self.state}"\n{tables}')

    def start(self) -> None:
        with open(self.folder / "log", "a") as log:
            command = [BINARY, "run", "--simulate", "--config", str(self.config)]
            self.process = subprocess.Popen(command, env=self.env, stderr=log)

        def is_ready() -> bool:
            assert self.process.poll() is None, self.log()
            status = self.status() if (self.folder / "control.sock").exists() else {}
            if "mouse" in status and status["mouse"]["state"] != "ready":
                return False
            return status.get("host") == "ready" and bool(status["http_address"]) == self.has_http

        try:
            eventually(is_ready, "the daemon to start")
        except AssertionError:
            self.process.kill()
            raise
        if self.has_http:
            self.find_port()

    def find_port(self) -> None:
        self.address = str(self.status()["http_address"])
        self.port = int(self.address.split(":")[1])
        self.url = f"{'https' if self.tls else 'http'}://{self.address}"

    def stop(self) -> None:
        self.process.terminate()
        assert self.process.wait(TIMEOUT_S) == 0, self.log()
        assert "panicked" not in self.log()

    def reload(self) -> None:
        before = self.log().count("configuration")
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.log().count("configuration") > before, "the reload")

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def peak_mib(self) -> float:
        """The most resident memory that the daemon has had."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024

    def command(self, *args: str) -> list[str]:
        """A command line that finds this daemon, for a caller that runs it by itself."""
        return [BINARY, "--socket", self.env["PS2KBD_SOCKET"], *args]

    def cli(self, *args: str, stdin: str = "", **env: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [BINARY, *args],
            env=self.env | env,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_S,
            start_new_session=True,
        )

    def manage(self, *args: str, stdin: str = "") -> str:
        """Runs a command that needs the configuration, such as `token`. Returns its output."""
        result = self.cli(*args, "--config", str(self.config), stdin=stdin)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def add_user(self, name: str, rights: str) -> Headers:
        self.manage("passwd", name, "--rights", rights, stdin=PASSWORD + "\n")
        return basic(name)

    def ask(self, stack: ExitStack, **request: object) -> Any:
        """The control socket's first reply. The connection, and so a job, lasts as `stack` does."""
        client = stack.enter_context(socket.socket(socket.AF_UNIX))
        client.connect(self.env["PS2KBD_SOCKET"])
        client.sendall(json.dumps({"version": 1, **request}).encode() + b"\n")
        return json.loads(stack.enter_context(client.makefile()).readline())

    def status(self) -> Any:
        """The status from the control socket, so that it does not depend on the server under test.

        It is empty while no daemon listens.
        """
        with ExitStack() as stack:
            try:
                return self.ask(stack, command="status")["status"]
            except ConnectionRefusedError:
                return {}

    def screen(self) -> str:
        return str(self.status()["pc"]["screen"])

    def expect_screen(self, text: str) -> None:
        eventually(lambda: len(self.screen()) >= len(text), f"the screen to be {text!r}")
        assert self.screen() == text

    def expect_held(self, *keys: str) -> None:
        eventually(lambda: set(self.status()["pc"]["held"]) == set(keys), f"{keys} to be held")

    def pointer(self) -> Any:
        return self.status()["pc"]["pointer"]

    def expect_pointer(self, **wanted: object) -> None:
        def is_as_wanted() -> bool:
            pointer = self.pointer()
            return all(pointer[name] == value for name, value in wanted.items())

        try:
            eventually(is_as_wanted, f"the pointer to be {wanted}")
        except AssertionError as error:
            raise AssertionError(f"{error}; it is {self.pointer()}") from None

    def connect(self) -> http.client.HTTPConnection:
        if not self.tls:
            return http.client.HTTPConnection(self.address, timeout=TIMEOUT_S)
        trust = ssl.create_default_context(cafile=self.state / "certificate.pem")
        return http.client.HTTPSConnection(self.address, timeout=TIMEOUT_S, context=trust)

    def call(
        self, method: str, path: str, body: object = None, headers: Headers = ADMIN
    ) -> HttpReply:
        with closing(self.connect()) as connection:
            connection.request(method, path, encode(body), headers)
            response = connection.getresponse()
            return HttpReply(response.status, response.headers, response.read().decode())

    def events(
        self, path: str, body: object = None, headers: Headers = ADMIN
    ) -> Generator[Any, None, None]:
        """The data of each server-sent event. Closing the generator disconnects."""
        with closing(self.connect()) as connection:
            headers = headers | {"Accept": "text/event-stream"}
            connection.request("POST" if body else "GET", path, encode(body), headers)
            with connection.getresponse() as response:
                assert response.status == 200, response.read()
                for line in response:
                    if line.startswith(b"data:"):
                        yield json.loads(line[5:])

    def log_in(self, user: str = "admin", expire: int = 0) -> Headers:
        """The header with a new session's cookie."""
        form = f"user={user}&passwd={PASSWORD.replace(' ', '+')}&expire={expire}"
        reply = self.call("POST", "/api/auth/login", form, {})
        return {"Cookie": reply.headers["Set-Cookie"].split(";")[0]}


def encode(body: object) -> bytes | None:
    if body is None or isinstance(body, bytes):
        return body
    return (body if isinstance(body, str) else json.dumps(body)).encode()
