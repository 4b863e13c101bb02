//! What a request offers as proof of who sent it.

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use base64::Engine as _;

use crate::credentials::accounts::AccountName;
use crate::protocol::{ErrorKind, RequestResult};

/// The cookie of a program's login, under PiKVM's name.
pub const SESSION_COOKIE: &str = "auth_token";
/// A login with this header gets the console's cookie.
const CONSOLE_HEADER: &str = "x-ps2kbd-console";

#[derive(Debug, PartialEq)]
pub enum Credentials {
    /// The secret is the user's password, or one of the user's tokens.
    Password(AccountName, Vec<u8>),
    Session(String),
    Token(Vec<u8>),
}

impl Credentials {
    /// As in PiKVM, the first form that is present decides.
    pub fn from_headers(headers: &HeaderMap) -> RequestResult<Self> {
        if let Some(user) = headers.get("x-kvmd-user").filter(|user| !user.is_empty()) {
            let password = headers.get("x-kvmd-passwd").map(|password| password.as_bytes());
            return Self::password(user.as_bytes(), password.unwrap_or_default());
        }
        if let Some(session) = session_cookie(headers)? {
            return Ok(Self::Session(session.to_owned()));
        }
        let Some(authorization) = headers.get(header::AUTHORIZATION) else {
            return Err(ErrorKind::Unauthorized.because("this needs a password or a token"));
        };
        let malformed = || ErrorKind::Malformed.because("Authorization must be Basic or Bearer");
        let parts = authorization.to_str().ok().and_then(|value| value.split_once(' '));
        let (scheme, value) = parts.ok_or_else(malformed)?;
        match scheme.to_ascii_lowercase().as_str() {
            "bearer" => Ok(Self::Token(value.trim().into())),
            "basic" => {
                let pair = base64::prelude::BASE64_STANDARD.decode(value.trim());
                let pair = pair.map_err(|_| malformed())?;
                let colon = pair.iter().position(|&byte| byte == b':').ok_or_else(malformed)?;
                Self::password(&pair[..colon], &pair[colon + 1..])
            }
            _ => Err(malformed()),
        }
    }

    pub fn password(user: &[u8], password: &[u8]) -> RequestResult<Self> {
        let user = String::from_utf8_lossy(user).parse();
        // Python's HTTP clients send headers in Latin-1.
        let password = String::from_utf8(password.to_vec())
            .unwrap_or_else(|_| password.iter().map(|&byte| char::from(byte)).collect());
        Ok(Self::Password(
            user.map_err(|error| ErrorKind::Malformed.because(error))?,
            password.into(),
        ))
    }
}

/// The header that gives the sender of `request` its session, or takes it away.
pub fn set_cookie(
    session: Option<&str>,
    request: &HeaderMap,
    uses_tls: bool,
) -> [(header::HeaderName, String); 1] {
    let console = console_cookie_name(request);
    let is_console = request.contains_key(CONSOLE_HEADER) || cookie(request, &console).is_some();
    let name = if is_console { &console } else { SESSION_COOKIE };
    let value = session.unwrap_or("; Max-Age=0");
    let secure = if uses_tls { "; Secure" } else { "" };
    [(header::SET_COOKIE, format!("{name}={value}; Path=/; HttpOnly; SameSite=Strict{secure}"))]
}

/// A browser shares its cookies among all ports of a host, so the name has the port that the
/// browser uses. Through a tunnel, that is not the port on which the daemon listens.
fn console_cookie_name(headers: &HeaderMap) -> String {
    let host = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    match host.and_then(|host| host.port_u16()) {
        Some(port) => format!("ps2kbd_session_{port}"),
        None => "ps2kbd_session".to_owned(),
    }
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let cookies = headers.get_all(header::COOKIE).iter();
    let mut pairs = cookies.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    pairs.find_map(|pair| {
        let value = str::from_utf8(pair).ok()?.trim().strip_prefix(name)?.strip_prefix('=')?;
        (!value.is_empty()).then_some(value)
    })
}

pub fn session_cookie(headers: &HeaderMap) -> RequestResult<Option<&str>> {
    let names = [&console_cookie_name(headers), SESSION_COOKIE];
    let session = names.into_iter().find_map(|name| Some((name, cookie(headers, name)?)));
    match session {
        Some((name, value))
            if value.len() != 64 || !value.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
        {
            Err(ErrorKind::Malformed.because(format!("the {name} cookie must be 64 hex digits")))
        }
        session => Ok(session.map(|(_, value)| value)),
    }
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;

    fn read(headers: &[(&'static str, &[u8])]) -> Result<Credentials, ErrorKind> {
        let pair = |&(name, value): &(&str, _)| {
            (name.parse().unwrap(), HeaderValue::from_bytes(value).unwrap())
        };
        Credentials::from_headers(&headers.iter().map(pair).collect()).map_err(|error| error.kind)
    }

    fn password(user: &str, password: &str) -> Result<Credentials, ErrorKind> {
        Ok(Credentials::Password(user.parse().unwrap(), password.into()))
    }

    #[test]
    fn the_first_form_present_decides() {
        let cookie = format!("other=\u{e9}; auth_token={}", "a".repeat(64));
        let forms = [
            ("x-kvmd-user", &b"Ops"[..]),
            ("x-kvmd-passwd", b"gr\xfcn"),
            ("cookie", cookie.as_bytes()),
            ("authorization", b"basic Ym9iOmE6Yg=="),
        ];
        assert_eq!(read(&forms), password("ops", "grün"));
        assert_eq!(read(&forms[2..]), Ok(Credentials::Session("a".repeat(64))));
        assert_eq!(read(&forms[3..]), password("bob", "a:b"));
        assert_eq!(read(&[]), Err(ErrorKind::Unauthorized));
    }

    #[test]
    fn malformed_credentials_are_invalid() {
        for header in [
            ("x-kvmd-user", &b"a b"[..]),
            ("cookie", b"auth_token=short"),
            ("authorization", b"Basic ???"),
            ("authorization", b"Digest x"),
        ] {
            assert_eq!(read(&[header]), Err(ErrorKind::Malformed), "{header:?}");
        }
    }
}
