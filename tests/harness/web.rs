//! A client of the HTTP server, and daemons with accounts for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use serde_json::{Value, json};
use tungstenite::client::IntoClientRequest;
use tungstenite::{Message, WebSocket};

use super::shape::{expect, fits};
use super::{Daemon, TIMEOUT, store};

pub const PLAIN_HTTP: &str = "[http]\nlisten = '127.0.0.1:0'\ntls = false\n";
/// The users and tokens of each daemon that `prepare` or `start` makes.
pub const ACCOUNTS: &str = include_str!("../compatibility/0.1.0/accounts.json");
/// The password of alice, who has every right.
pub const PASSWORD: &str = "correct horse";

/// The secret of a token in `ACCOUNTS`.
pub fn token(name: &str) -> String {
    let secrets = include_str!("../compatibility/0.1.0/token-secrets.json");
    secrets.parse::<Value>().unwrap()[name].as_str().unwrap().to_owned()
}

/// Prepares a daemon that has `ACCOUNTS`.
pub fn prepare(config: &str) -> Daemon {
    let daemon = Daemon::prepare(config);
    store(&daemon, "state/accounts.json", ACCOUNTS);
    daemon
}

/// Starts a simulation with a server that has no TLS. Returns it, and a client with every right.
pub fn start(config: &str) -> (Daemon, Web) {
    let mut daemon = prepare(&format!("{PLAIN_HTTP}{config}"));
    daemon.launch();
    let web = Web::of(&daemon);
    (daemon, web)
}

#[derive(Clone)]
pub struct Web {
    pub address: String,
    headers: Vec<(&'static str, String)>,
}

impl Web {
    /// Waits for the daemon's server, and returns a client with every right.
    pub fn of(daemon: &Daemon) -> Self {
        let status = daemon.wait_for("the server", |status| status["http_address"].is_string());
        let address = status["http_address"].as_str().unwrap().to_owned();
        Self { address, headers: Vec::new() }.token("everything")
    }

    pub fn anonymous(&self) -> Self {
        Self { address: self.address.clone(), headers: Vec::new() }
    }

    pub fn token(&self, name: &str) -> Self {
        self.bearer(&token(name))
    }

    pub fn bearer(&self, secret: &str) -> Self {
        self.anonymous().header("authorization", &format!("Bearer {}", secret.trim()))
    }

    pub fn user(&self, name: &str, password: &str) -> Self {
        self.anonymous().header("x-kvmd-user", name).header("x-kvmd-passwd", password)
    }

    pub fn header(&self, name: &'static str, value: &str) -> Self {
        let mut web = self.clone();
        web.headers.push((name, value.to_owned()));
        web
    }

    /// Sends a request with no body. `request` is a method and a path, as in `GET /metrics`.
    pub fn ask(&self, request: &str) -> Reply {
        self.send(request, "")
    }

    /// Sends a request with a body, and names no `Content-Type`.
    pub fn send(&self, request: &str, body: impl ToString) -> Reply {
        let body = body.to_string();
        self.send_claiming(request, body.len(), &body)
    }

    /// Sends a request whose `Content-Length` is `length`, however long its body is.
    pub fn send_claiming(&self, request: &str, length: usize, body: &str) -> Reply {
        let mut body = BufReader::new(self.begin(request, length, body));
        let lines = body.by_ref().lines().map(Result::unwrap);
        let head = lines.take_while(|line| !line.is_empty()).collect();
        Reply { request: request.to_owned(), head, body }
    }

    /// Sends a request, and does not wait for the reply. It uses HTTP/1.0, which has no chunks, so
    /// that a stream of events can be read as lines.
    pub fn begin(&self, request: &str, length: usize, body: &str) -> TcpStream {
        let mut text = format!("{request} HTTP/1.0\r\nhost: {}\r\n", self.address);
        for (name, value) in &self.headers {
            text += &format!("{name}: {value}\r\n");
        }
        text += &format!("content-length: {length}\r\n\r\n{body}");
        let mut stream = self.connect();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    /// Opens a lease of 10 s, and returns the request that sends events under it.
    #[track_caller]
    pub fn lease(&self) -> String {
        let terms = json!({"ttl_ms": 10_000});
        let lease = self.send("POST /api/v1/leases", &terms).gives(201, terms);
        format!("POST /api/v1/leases/{}", lease["id"].as_str().unwrap())
    }

    pub fn websocket(&self, path: &str) -> WebSocketClient {
        let mut request = format!("ws://{}{path}", self.address).into_client_request().unwrap();
        for (name, value) in &self.headers {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        WebSocketClient(tungstenite::client(request, self.connect()).unwrap().0)
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream
    }
}

pub struct Reply {
    request: String,
    head: Vec<String>,
    body: BufReader<TcpStream>,
}

impl Reply {
    pub fn code(&self) -> u16 {
        self.head[0].split(' ').nth(1).unwrap().parse().unwrap()
    }

    /// The value of this header, or an empty text if the reply lacks it.
    pub fn header(&self, name: &str) -> &str {
        let mut headers = self.head.iter().filter_map(|line| line.split_once(':'));
        headers.find(|header| header.0.eq_ignore_ascii_case(name)).map_or("", |it| it.1.trim())
    }

    #[track_caller]
    pub fn is(self, code: u16) -> Self {
        assert_eq!(self.code(), code, "{}: {:?}", self.request, self.head);
        self
    }

    #[track_caller]
    pub fn of_type(self, media_type: &str) -> Self {
        let named = self.header("content-type").split(';').next();
        assert_eq!(named, Some(media_type), "{}", self.request);
        self
    }

    pub fn text(mut self) -> String {
        let mut text = String::new();
        let length = self.header("content-length").parse().unwrap_or(u64::MAX);
        self.body.by_ref().take(length).read_to_string(&mut text).unwrap();
        text
    }

    /// Checks the status code and the JSON, and returns the JSON.
    #[track_caller]
    pub fn gives(self, code: u16, pattern: Value) -> Value {
        let json = serde_json::from_str(&self.is(code).of_type("application/json").text()).unwrap();
        expect(&json, pattern);
        json
    }

    /// The name and the data of each server-sent event.
    #[track_caller]
    pub fn events(self) -> impl Iterator<Item = (String, Value)> {
        let mut name = String::new();
        // The stream's own timeout is not enough, because the daemon sends a keep-alive each second.
        let deadline = Instant::now() + TIMEOUT;
        self.is(200).of_type("text/event-stream").body.lines().filter_map(move |line| {
            assert!(Instant::now() < deadline, "gave up waiting for an event");
            match line.unwrap().split_once(':')? {
                ("event", word) => name = word.trim().to_owned(),
                ("data", data) => return Some((name.clone(), serde_json::from_str(data).unwrap())),
                _ => {}
            }
            None
        })
    }
}

pub struct WebSocketClient(pub WebSocket<TcpStream>);

impl WebSocketClient {
    pub fn send(&mut self, message: Value) -> &mut Self {
        self.0.send(Message::text(message.to_string())).unwrap();
        self
    }

    /// Reads messages until `pick` takes one.
    #[track_caller]
    pub fn until<T>(&mut self, pick: impl Fn(Message) -> Option<T>) -> T {
        // The stream's own timeout is not enough, because the daemon keeps sending pings.
        let deadline = Instant::now() + TIMEOUT;
        loop {
            assert!(Instant::now() < deadline, "gave up waiting for a message");
            if let Some(picked) = pick(self.0.read().unwrap()) {
                return picked;
            }
        }
    }

    #[track_caller]
    pub fn json(&mut self) -> Value {
        self.until(|message| match message {
            Message::Text(text) => Some(serde_json::from_str(&text).unwrap()),
            _ => None,
        })
    }

    /// Reads until each pattern has been met, in any order.
    #[track_caller]
    pub fn hears(&mut self, mut patterns: Vec<Value>) {
        while !patterns.is_empty() {
            eprintln!("waiting for {}", Value::from(&patterns[..]));
            let message = self.json();
            eprintln!("got {message}");
            patterns.retain(|pattern| !fits(&message, pattern));
        }
    }
}
