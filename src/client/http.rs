//! The client of the HTTP API, `/api/v1`.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use base64::prelude::{BASE64_STANDARD, Engine};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use hyper::client::conn::http1::SendRequest;
use hyper::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, HOST, HeaderValue};
use hyper::{Method, Response};
use hyper_util::rt::TokioIo;
use ps2kbd_input::text::JobRequest;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::error::{ClientError, ClientResult};
use super::url::DaemonUrl;
use crate::credentials::accounts::AccountName;
use crate::credentials::trust::CertificateTrust;
use crate::protocol::http::ErrorBody;

/// Our choice, for the TCP and TLS handshakes together.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// Our choice: time to upload the largest job over a slow network.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(150);
const MAX_RESPONSE_BYTES: usize = 16 << 20;

pub enum HttpLogin {
    Token(String),
    Password { user: AccountName, password: String },
}

pub struct HttpClient {
    url: DaemonUrl,
    tls: Option<TlsConnector>,
    authorization: HeaderValue,
}

impl HttpClient {
    pub fn new(url: DaemonUrl, trust: CertificateTrust, login: HttpLogin) -> anyhow::Result<Self> {
        let authorization = match login {
            HttpLogin::Token(token) => format!("Bearer {}", token.trim()),
            HttpLogin::Password { user, password } => {
                format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
            }
        };
        let authorization = authorization.try_into().ok().context("a token is a single line")?;
        Ok(Self { tls: url.tls.then(|| trust.connector()), url, authorization })
    }

    pub(super) async fn submit(&self, request: &JobRequest) -> ClientResult<EventStream> {
        let job = serde_json::to_string(request).context("cannot write the job as JSON")?;
        self.send(Method::POST, "jobs", Some(job)).await.map(EventStream::new)
    }

    pub(super) async fn trace(&self) -> ClientResult<EventStream> {
        self.send(Method::GET, "events?status=false&trace=true", None).await.map(EventStream::new)
    }

    pub(super) async fn request_json<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
    ) -> ClientResult<T> {
        self.read_reply(self.send(method, path, None).await?).await
    }

    pub(super) async fn post_json<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl Serialize,
    ) -> ClientResult<T> {
        let body = serde_json::to_string(body).context("cannot write the request as JSON")?;
        self.read_reply(self.send(Method::POST, path, Some(body)).await?).await
    }

    async fn read_reply<T: DeserializeOwned>(&self, reply: Incoming) -> ClientResult<T> {
        if let Some(value) = read_json(reply).await {
            return Ok(value);
        }
        let daemon_version = self.ask_version().await;
        daemon_version
            .as_ref()
            .with_context(|| format!("{} did not answer as ps2kbd does", self.url))?;
        Err(ClientError::Unreadable { daemon_version })
    }

    /// Reads the one field that the status of every release has.
    async fn ask_version(&self) -> Option<String> {
        let status: serde_json::Value =
            read_json(self.send(Method::GET, "status", None).await.ok()?).await?;
        status["version"].as_str().map(str::to_owned)
    }

    /// A request with a job asks for a stream of receipts. The daemon stops the job if that stream
    /// closes.
    async fn send(
        &self,
        method: Method,
        path: &str,
        job: Option<String>,
    ) -> ClientResult<Incoming> {
        let mut request = hyper::Request::builder()
            .method(method)
            .uri(format!("/api/v1/{path}"))
            .header(HOST, &self.url.authority)
            .header(AUTHORIZATION, &self.authorization);
        if job.is_some() {
            request = request.header(ACCEPT, "text/event-stream, application/json");
            request = request.header(CONTENT_TYPE, "application/json");
        }
        let request = request.body(job.unwrap_or_default()).context("the address is malformed")?;
        let connection =
            timeout(CONNECT_TIMEOUT, self.connect()).await.context("no answer").flatten();
        let mut connection = connection.with_context(|| format!("cannot reach {}", self.url))?;
        let response = timeout(RESPONSE_TIMEOUT, connection.send_request(request)).await;
        let response = response.context("no answer").and_then(|response| Ok(response?));
        let response = response.with_context(|| format!("lost the connection to {}", self.url))?;
        if response.status().is_success() {
            return Ok(response.into_body());
        }
        Err(read_error(response).await)
    }

    async fn connect(&self) -> anyhow::Result<SendRequest<String>> {
        let addresses = crate::linux::lookup_host(&self.url.host, self.url.port).await?;
        let stream = TcpStream::connect(&*addresses).await?;
        stream.set_nodelay(true)?;
        let Some(tls) = &self.tls else { return start_http(stream).await };
        match tls.connect(self.url.host.clone().try_into()?, stream).await {
            Ok(stream) => start_http(stream).await,
            Err(error) => match error.get_ref().and_then(|cause| cause.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(cause)) => Err(anyhow!(
                    "its certificate is not trusted ({cause}); give --ca-file, or --fingerprint \
                     with what `ps2kbd status` shows on the Pi"
                )),
                Some(rustls::Error::General(cause)) => Err(anyhow!("{cause}")),
                _ => Err(error).context("TLS failed"),
            },
        }
    }
}

async fn start_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> anyhow::Result<SendRequest<String>> {
    let (sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(sender)
}

async fn read_json<T: DeserializeOwned>(body: Incoming) -> Option<T> {
    let body = timeout(RESPONSE_TIMEOUT, Limited::new(body, MAX_RESPONSE_BYTES).collect())
        .await
        .ok()?
        .ok()?;
    serde_json::from_slice(&body.to_bytes()).ok()
}

async fn read_error(response: Response<Incoming>) -> ClientError {
    let status = response.status();
    match read_json::<ErrorBody>(response.into_body()).await {
        Some(error) => ClientError::Refused(error.into()),
        None => {
            anyhow!("the server answered {status}; is the address right, https:// included?").into()
        }
    }
}

/// Our choice. The daemon sends a keep-alive every second, so this much silence is a lost
/// connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);

pub struct EventStream {
    body: Incoming,
    unread: Vec<u8>,
}

impl EventStream {
    pub fn new(body: Incoming) -> Self {
        Self { body, unread: Vec::new() }
    }

    /// The next event's data. This is cancel safe.
    pub async fn next<T: DeserializeOwned>(&mut self) -> Result<T> {
        loop {
            while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
                let line: Vec<_> = self.unread.drain(..=end).collect();
                if let Some(data) = line.strip_prefix(b"data:") {
                    return serde_json::from_slice(data).context("the daemon's event is malformed");
                }
            }
            let frame = tokio::time::timeout(IDLE_TIMEOUT, self.body.frame()).await;
            let frame = frame.ok().flatten().and_then(Result::ok);
            let frame = frame.context("the connection to the daemon was lost")?;
            self.unread.extend(frame.into_data().unwrap_or_default());
        }
    }
}
