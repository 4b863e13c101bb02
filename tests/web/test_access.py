"""Logins and rights."""

import hashlib
import os
import re
import ssl
from pathlib import Path

import pytest
import websocket
from harness import ADMIN, PASSWORD, Daemon, basic, eventually
from sockets import KEYS, PIKVM, WebSocketClient

WEB = Path(__file__).parents[2] / "web"
LOGIN_FILES = {"login.html", "login.js", "base.css", "icon.svg"}
PIKVM_GETS = ["auth/check", "info", "hid", "hid/keymaps", "ws"]
PIKVM_TYPING = [
    "print",
    "reset",
    "set_params",
    "set_connected",
    "events/send_key",
    "events/send_shortcut",
    *[f"events/send_mouse_{event}" for event in ("button", "move", "relative", "wheel")],
]


def routes(daemon: Daemon) -> list[tuple[str, str, str | None]]:
    """Each route and the right that it needs, except the login and the console's page."""
    paths = daemon.call("GET", "/api/v1/openapi.json").json["paths"]
    files = {file.name for file in WEB.iterdir()} - LOGIN_FILES - {"console.html"}
    return [
        *[
            (method.upper(), "/api/v1" + path.replace("{id}", "1"), operation.get("x-right"))
            for path, methods in paths.items()
            for method, operation in methods.items()
        ],
        *[("GET", f"/api/{path}", "status" if path == "hid" else None) for path in PIKVM_GETS],
        *[("POST", f"/api/hid/{path}", "type") for path in PIKVM_TYPING],
        *[("GET", f"/{name}", None) for name in files],
        ("POST", "/api/auth/logout", None),
        ("GET", "/metrics", "status"),
    ]


def test_every_route_but_the_login_needs_credentials(daemon: Daemon) -> None:
    for method, path, _ in routes(daemon):
        assert daemon.call(method, path, headers={}).status == 401, path
        assert daemon.call(method, path, headers={"Authorization": "Bearer x"}).status == 403, path
    assert daemon.call("GET", "/", headers={}).headers["Location"] == "/login"
    assert daemon.call("GET", "/login", headers={}).status == 200

    daemon.manage("passwd", "admin", "--delete")
    for credentials in (ADMIN, basic("admin", ""), {"X-KVMD-User": "admin"}):
        assert daemon.call("GET", "/api/v1/status", headers=credentials).status == 403


def test_rights_are_separate(daemon: Daemon) -> None:
    for right in ("status", "type", "trace"):
        others = ",".join({"status", "type", "trace"} - {right})
        user = daemon.add_user(f"no-{right}", others)
        for method, path, needed in routes(daemon):
            if needed == right:
                assert f"lacks the {right} right" in daemon.call(method, path, headers=user).text
    assert daemon.call("GET", "/api/v1/events", headers=basic("no-status")).status == 403
    socket = WebSocketClient(daemon, PIKVM, basic("no-type"))
    socket.send(event_type="key", event={"key": "KeyA", "state": True})
    assert socket.event("error")["error"] == "ForbiddenError"
    assert daemon.screen() == ""


def test_without_the_trace_right_nothing_reveals_a_key(daemon: Daemon) -> None:
    user = daemon.add_user("ops", "status,type")
    assert daemon.call("POST", "/api/v1/jobs?wait=true", {"text": "hunter"}).status == 200
    assert "☃" in daemon.call("POST", "/api/v1/jobs", {"text": "hunter☃"}).text
    daemon.call("POST", "/api/hid/events/send_key?key=KeyQ&state=1")
    daemon.expect_held("KeyQ")
    secrets = re.compile("hunter|KeyQ|☃")
    assert secrets.search(daemon.call("GET", "/api/v1/status").text)

    seen = [str(next(daemon.events("/api/v1/events", headers=user))), daemon.log()]
    socket = WebSocketClient(daemon, PIKVM, user)
    seen += [str(socket.event(kind)) for kind in ("info", "hid")]
    for method, path, _ in routes(daemon):
        if method == "GET" and path != "/api/v1/events" and not path.endswith(".js"):
            seen.append(daemon.call(method, path, headers=user).text)
    assert [text for text in seen if secrets.search(text)] == []
    assert daemon.call("GET", "/api/v1/events?trace=true", headers=user).status == 403
    assert re.search(r"job \d+ from admin at 127.0.0.1: 6 characters", daemon.log())


def test_a_revoked_token_ends_its_sockets_streams_and_leases(daemon: Daemon) -> None:
    token = daemon.manage("token", "add", "ci", "--user", "admin")
    bearer = {"Authorization": f"Bearer {token}"}
    assert daemon.call("GET", "/api/v1/session", headers=bearer).json["rights"] == [
        "status",
        "type",
    ]
    as_password = {"X-KVMD-User": "admin", "X-KVMD-Passwd": token}
    daemon.call("POST", "/api/hid/events/send_key?key=AltLeft&state=1", headers=as_password)
    socket, stream = (
        WebSocketClient(daemon, KEYS, bearer),
        daemon.events("/api/v1/events", headers=bearer),
    )
    next(stream)
    daemon.expect_held("AltLeft")
    assert daemon.manage("token", "list").split()[:3] == ["ci", "admin", "status,type"]

    daemon.manage("token", "revoke", "ci")
    assert daemon.call("GET", "/api/v1/status", headers=bearer).status == 403
    assert socket.close_code() == 1008
    list(stream)
    daemon.expect_held()


def test_a_new_password_ends_the_old_one_and_its_sessions(daemon: Daemon) -> None:
    cookie = daemon.log_in()
    assert daemon.call("GET", "/api/auth/check", headers=cookie).status == 200
    daemon.manage("passwd", "ADMIN", stdin="\ufeffgrüne Wiese\r\n")
    for old in (cookie, ADMIN):
        assert daemon.call("GET", "/api/auth/check", headers=old).status == 403
    session = daemon.call("GET", "/api/v1/session", headers=basic("admin", "grüne Wiese")).json
    assert session["rights"] == ["status", "type", "trace"]
    daemon.manage("passwd", "admin", "--rights", "Status", "--keep-password")
    assert (
        daemon.call("DELETE", "/api/v1/jobs", headers=basic("admin", "grüne Wiese")).status == 403
    )
    assert daemon.manage("passwd", "--list").split() == ["admin", "status"]


def test_bad_accounts_are_refused(daemon: Daemon) -> None:
    daemon.add_user("ops", "status")
    before = (daemon.state / "accounts.json").read_text()
    for command, stdin, words in [
        ("passwd bob", "short\n", "8 to 256"),
        ("passwd bob", "two long\nlines here\n", "one line"),
        ("passwd b/b", PASSWORD, "not a name"),
        ("passwd bob --rights root", PASSWORD, "status, type, macro, trace"),
        ("passwd bob --delete", "", "no user bob"),
        ("token add ci --user bob", "", "no user bob"),
        ("token add ci --user ops --rights type", "", "only the rights status"),
        ("token revoke ci", "", "no token ci"),
    ]:
        result = daemon.cli(*command.split(), "--config", str(daemon.config), stdin=stdin)
        assert (result.returncode, words in result.stderr) == (2, True), result
    assert (daemon.state / "accounts.json").read_text() == before


def test_failed_logins_are_rate_limited(daemon: Daemon) -> None:
    cookie = daemon.log_in()
    wrong = [daemon.call("GET", "/api/info", headers=basic("admin", str(n))) for n in range(25)]
    assert [reply.status for reply in wrong[:10]] == [403] * 10
    limited = [reply for reply in wrong if reply.status == 429]
    assert limited[0].headers["Retry-After"] == "6"
    assert daemon.call("GET", "/api/info", headers=cookie).status == 200
    assert "failed login for admin from 127.0.0.1" in daemon.log()
    eventually(lambda: daemon.call("GET", "/api/info").status == 200)


def test_other_origins_are_refused(daemon: Daemon) -> None:
    cookie = daemon.log_in()
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
        for credentials in (cookie, ADMIN):
            assert daemon.call("POST", "/api/hid/print", "x", credentials | foreign).status == 403
            with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
                WebSocketClient(daemon, PIKVM, credentials | foreign)
    assert daemon.call("POST", "/api/hid/print", "y", cookie | {"Origin": daemon.url}).status == 200
    daemon.expect_screen("y")


def test_secrets_are_private_and_the_fingerprint_is_the_servers(tls_daemon: Daemon) -> None:
    token = tls_daemon.manage("token", "add", "ci", "--user", "admin")
    tls_daemon.call("POST", "/api/v1/jobs", {"text": "a"}, ADMIN | {"Idempotency-Key": "1"})
    files = list(tls_daemon.state.iterdir())
    assert {"accounts.json", "key.pem", "idempotency-keys"} <= {file.name for file in files}
    assert [path for path in [tls_daemon.state, *files] if path.stat().st_mode & 0o077] == []
    accounts = (tls_daemon.state / "accounts.json").read_text()
    assert "$argon2id$" in accounts and PASSWORD not in accounts and token not in accounts

    served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", tls_daemon.port)))
    assert hashlib.sha256(served).digest().hex(":").upper() in tls_daemon.cli("status").stdout

    # Only root can change a file's owner. For another user, the owner is right already.
    owner = 4242 if os.geteuid() == 0 else os.geteuid()
    os.chown(tls_daemon.state, owner, -1)
    tls_daemon.add_user("ops", "status")
    assert (tls_daemon.state / "accounts.json").stat().st_uid == owner


def test_a_reload_keeps_logins_and_follows_the_configuration(tls_daemon: Daemon) -> None:
    cookie, fingerprint = tls_daemon.log_in(), tls_daemon.status()["tls_fingerprint"]
    (tls_daemon.state / "certificate.pem").unlink()
    tls_daemon.configure('[typing]\nlayout = "de"')
    tls_daemon.reload()
    assert tls_daemon.call("GET", "/api/v1/session", headers=cookie).json["layout"] == "de"
    assert tls_daemon.status()["tls_fingerprint"] != fingerprint

    tls_daemon.config.write_text(f'state_dir = "{tls_daemon.state}"')
    tls_daemon.reload()
    assert tls_daemon.status()["http_address"] is None
    with pytest.raises(ConnectionRefusedError):
        tls_daemon.call("GET", "/login")
