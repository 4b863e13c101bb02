//! The ways in which a request proves who sent it.

use serde_json::json;

use crate::harness::shape::{our_error, pikvm_error};
use crate::harness::web::{self, PASSWORD, Web, token};

const SESSION: &str = "GET /api/v1/session";
const FORM: &str = "application/x-www-form-urlencoded";

/// A client with the cookie that this body earns.
fn log_in(web: &Web, media_type: &str, body: &str) -> Web {
    let stranger = web.anonymous();
    let reply = stranger.header("Content-Type", media_type).send("POST /api/auth/login", body);
    let cookie = reply.header("set-cookie").to_owned();
    reply.gives(200, json!({"ok": true, "result": {}}));
    let parts: Vec<_> = cookie.split(';').map(str::trim).collect();
    assert!(parts[0].starts_with("auth_token="), "{cookie}");
    for attribute in ["Path=/", "HttpOnly", "SameSite=Strict"] {
        assert!(parts.contains(&attribute), "{cookie}");
    }
    stranger.header("Cookie", &format!("other=1; {}", parts[0]))
}

#[test]
fn every_form_of_credentials_is_taken() {
    let (_daemon, web) = web::start("");
    let authorization = |value: &str| web.anonymous().header("Authorization", value);
    let secret = token("only-type");
    for client in [
        web.user("ALICE", PASSWORD),
        web.user("alice", &secret),
        authorization("Basic YWxpY2U6Y29ycmVjdCBob3JzZQ=="),
        authorization(&format!("bearer {secret}")),
        // The first form that is present decides.
        web.user("alice", PASSWORD).header("Authorization", "Bearer wrong"),
        log_in(&web, FORM, "user=alice&passwd=correct+horse").header("Authorization", "Bearer x"),
        log_in(&web, FORM, &format!("user=alice&passwd={secret}&expire=0")),
        log_in(
            &web,
            "application/json",
            r#"{"user":"alice","passwd":"correct horse","expire":600}"#,
        ),
        web.header("Origin", &format!("http://{}", web.address)),
    ] {
        client.ask(SESSION).gives(200, json!({"user": "alice"}));
    }
}

#[test]
fn wrong_credentials_are_forbidden_and_malformed_ones_invalid() {
    let (_daemon, web) = web::start("");
    let header = |name, value: &str| web.anonymous().header(name, value);
    let (forbidden, invalid) =
        ((403, "forbidden", "ForbiddenError"), (400, "invalid", "ValidatorError"));
    for (client, (status, code, name)) in [
        (web.user("alice", "wrong password"), forbidden),
        (web.user("nobody", PASSWORD), forbidden),
        (header("Authorization", "Bearer wrong"), forbidden),
        (header("Cookie", &format!("auth_token={}", "0".repeat(64))), forbidden),
        (web.header("Origin", "http://elsewhere.example"), forbidden),
        (web.header("Sec-Fetch-Site", "cross-site"), forbidden),
        (header("Authorization", "Digest x"), invalid),
        (header("Cookie", "auth_token=short"), invalid),
    ] {
        client.ask(SESSION).gives(status, our_error(code));
        client.ask("GET /api/auth/check").gives(status, pikvm_error(name));
    }
    let log_in = |body| header("Content-Type", FORM).send("POST /api/auth/login", body);
    log_in("user=alice&passwd=wrong").gives(403, pikvm_error("ForbiddenError"));
    log_in("user=alice").gives(400, pikvm_error("ValidatorError"));
}

#[test]
fn a_logout_ends_one_login_or_with_pikvms_route_all() {
    let (_daemon, web) = web::start("");
    let [one, two, three] = [(); 3].map(|()| log_in(&web, FORM, "user=alice&passwd=correct+horse"));
    let reply = one.ask("DELETE /api/v1/session");
    assert!(reply.header("set-cookie").starts_with("auth_token=;"));
    reply.gives(200, json!({}));
    one.ask(SESSION).is(403);
    two.ask("POST /api/auth/logout").gives(200, json!({"ok": true, "result": {}}));
    three.ask(SESSION).is(403);
}

#[test]
fn many_wrong_passwords_are_too_many_failures() {
    let (_daemon, web) = web::start("");
    for (request, error) in [
        (SESSION, our_error("too-many-failures")),
        ("GET /api/auth/check", pikvm_error("ForbiddenError")),
    ] {
        let mut replies = (0..100).map(|_| web.user("alice", "wrong password").ask(request));
        let reply = replies.find(|reply| reply.code() != 403).unwrap();
        assert!(reply.header("retry-after").parse::<u32>().is_ok());
        reply.gives(429, error);
    }
    web.ask(SESSION).is(200);
}
