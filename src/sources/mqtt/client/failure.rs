//! Why there is no connection, and what to do about it. These words go to the status and the log,
//! so none of them comes from a packet.

use std::io;

use rumqttc::{ConnectReturnCode, ConnectionError, DisconnectReasonCode, StateError};
use rustls::CertificateError;

use crate::sources::mqtt::freshness::SILENCE_LIMIT;

const SAME_TOPIC: &str = "check that no other Pi has the same topic or client_id";
const WRONG_PORT: &str =
    "check the port and mqtts:// or mqtt:// in mqtt.url, and that the broker has MQTT 5";

#[derive(Debug, thiserror::Error)]
pub enum DialError {
    #[error("cannot find its address from mqtt.url: {0}")]
    Name(io::Error),
    #[error("{0}; check that the broker runs, and listens on this address and port")]
    Tcp(io::Error),
    #[error("TLS failed: {}; {}", .0, tls_advice(.0))]
    Tls(io::Error),
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{}", explain_connecting(.0))]
    Connecting(Box<ConnectionError>),
    #[error("{}", explain_loss(.0))]
    Lost(Box<ConnectionError>),
    #[error("it refuses the subscription; let this user read {0}")]
    NotSubscribed(String),
    #[error(
        "it has not answered for {} s; check the network, and that no sender floods the topic",
        SILENCE_LIMIT.as_secs()
    )]
    Silent,
    #[error("the MQTT client cannot send a message")]
    Unsendable,
}

impl From<rumqttc::ClientError> for Failure {
    fn from(_: rumqttc::ClientError) -> Self {
        Self::Unsendable
    }
}

fn tls_advice(error: &io::Error) -> &'static str {
    let Some(rustls::Error::InvalidCertificate(error)) =
        error.get_ref().and_then(|it| it.downcast_ref())
    else {
        return "check that this port of the broker has TLS, and asks for no client certificate";
    };
    match error {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "set mqtt.ca_file to the certificate of the authority that signed the broker's"
        }
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            "the host in mqtt.url must be a subject alternative name of the broker's certificate"
        }
        CertificateError::Expired | CertificateError::NotValidYet => {
            "check the Pi's date, and the dates of the broker's certificate"
        }
        _ => "the broker needs a version 3 certificate that is not an authority's own",
    }
}

/// The error for a wrong date quotes the time. Without it, the log has that problem only once.
pub fn without_time(error: io::Error) -> io::Error {
    let timeless = match error.get_ref().and_then(|it| it.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::ExpiredContext { .. })) => {
            CertificateError::Expired
        }
        Some(rustls::Error::InvalidCertificate(CertificateError::NotValidYetContext {
            ..
        })) => CertificateError::NotValidYet,
        _ => return error,
    };
    io::Error::other(rustls::Error::InvalidCertificate(timeless))
}

fn explain_connecting(error: &ConnectionError) -> String {
    use ConnectReturnCode::*;
    match error {
        ConnectionError::Io(error) if error.get_ref().is_some_and(|it| it.is::<DialError>()) => {
            error.to_string()
        }
        ConnectionError::Timeout(_) => {
            "it does not answer; check mqtt.url, the network and any firewall".to_owned()
        }
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            "it refuses the login; check mqtt.user and the password in mqtt.password_file".into()
        }
        ConnectionError::ConnectionRefused(RefusedProtocolVersion | UnsupportedProtocolVersion) => {
            "it does not have MQTT 5; use a broker that does".to_owned()
        }
        ConnectionError::ConnectionRefused(BadClientId | ClientIdentifierNotValid) => {
            "it refuses the client's identifier; set mqtt.client_id".to_owned()
        }
        ConnectionError::ConnectionRefused(code) => {
            format!("it refuses the connection with {code:?}; see the broker's log")
        }
        _ => format!("it does not answer as an MQTT 5 broker; {WRONG_PORT}"),
    }
}

fn explain_loss(error: &ConnectionError) -> String {
    let ConnectionError::MqttState(error) = error else { return "the connection broke".into() };
    match error {
        StateError::ServerDisconnect {
            reason_code: DisconnectReasonCode::SessionTakenOver,
            ..
        } => format!("another client has taken the daemon's place; {SAME_TOPIC}"),
        StateError::ServerDisconnect { reason_code, .. } => {
            format!("it ended the connection with {reason_code:?}; see the broker's log")
        }
        StateError::AwaitPingResp => Failure::Silent.to_string(),
        StateError::ConnectionAborted
        | StateError::Io(_)
        | StateError::Deserialization(rumqttc::mqttbytes::Error::Io(_)) => {
            format!("the connection was closed; if that happens again and again, {SAME_TOPIC}")
        }
        StateError::OutgoingPacketTooLarge { pkt_size, max } => {
            format!("it takes packets of {max} bytes, and one has {pkt_size}; raise its limit")
        }
        _ => "it sent a packet that MQTT 5 does not allow; see the broker's log".to_owned(),
    }
}
