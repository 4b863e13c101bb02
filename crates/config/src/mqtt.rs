//! `[mqtt]`: the broker, and what it may ask for. The daemon reads the files that this names.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::SettingError;
use crate::macros::{JobRules, MacroSettings};

const MAX_NAME_BYTES: usize = 200;
/// The longest host name that DNS allows.
const MAX_HOST_BYTES: usize = 253;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MqttConfig {
    url: String,
    allow_plain: bool,
    user: Option<String>,
    password_file: Option<PathBuf>,
    ca_file: Option<PathBuf>,
    client_id: Option<String>,
    topic: Option<String>,
    macros: MacroNames,
    allow_text: bool,
    max_wait_s: f64,
    home_assistant: bool,
    publish_readings: bool,
}

impl Default for MqttConfig {
    fn default() -> Self {
        Self {
            url: String::new(),
            allow_plain: false,
            user: None,
            password_file: None,
            ca_file: None,
            client_id: None,
            topic: None,
            macros: MacroNames::List(Vec::new()),
            allow_text: false,
            max_wait_s: 10.0,
            home_assistant: false,
            publish_readings: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "it must be a list of names, or \"*\"")]
enum MacroNames {
    One(String),
    List(Vec<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct MqttSettings {
    pub url: BrokerUrl,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    /// The authorities to trust. With `None`, those of the system are trusted.
    pub ca_file: Option<PathBuf>,
    pub client_id: Option<String>,
    /// The start of every topic. With `None`, the daemon makes one of the host name.
    pub topic: Option<String>,
    pub macros: AllowedMacros,
    /// The broker may send texts, scripts and keys, and not only the names of macros.
    pub allow_text: bool,
    pub rules: JobRules,
    pub home_assistant: bool,
    pub publish_readings: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AllowedMacros {
    All,
    Only(Vec<String>),
}

impl AllowedMacros {
    pub fn contains(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(names) => names.iter().any(|it| it.eq_ignore_ascii_case(name)),
        }
    }
}

impl MqttConfig {
    pub(crate) fn resolve(&self, macros: &mut MacroSettings) -> Result<MqttSettings, SettingError> {
        let url = self.url.parse().map_err(|cause| SettingError::new("mqtt.url", cause))?;
        self.check_security(&url)?;
        for (key, name) in
            [("user", &self.user), ("client_id", &self.client_id), ("topic", &self.topic)]
        {
            let checked = name.as_deref().map_or(Ok(()), check_name);
            checked.map_err(|cause| SettingError::new(format!("mqtt.{key}"), cause))?;
        }
        let checked = self.topic.as_deref().map_or(Ok(()), check_topic);
        checked.map_err(|cause| SettingError::new("mqtt.topic", cause))?;
        let Self { user, password_file, ca_file, client_id, topic, .. } = self.clone();
        Ok(MqttSettings {
            url,
            user,
            password_file,
            ca_file,
            client_id,
            topic,
            macros: self.macros.resolve(macros)?,
            allow_text: self.allow_text,
            rules: JobRules::new("mqtt", self.max_wait_s, true)?,
            home_assistant: self.home_assistant,
            publish_readings: self.publish_readings,
        })
    }

    /// Checks TLS and the login. No message quotes a value, since it may be a misplaced password.
    fn check_security(&self, url: &BrokerUrl) -> Result<(), SettingError> {
        let is_relative = |path: &Option<PathBuf>| path.as_ref().is_some_and(|it| it.is_relative());
        let (key, cause) = if url.is_exposed() && !self.allow_plain {
            let cause = "without TLS, the password and the jobs would cross the network in the \
                         clear; use mqtts://, or set allow_plain = true to accept that";
            ("mqtt.url", cause)
        } else if self.ca_file.is_some() && !url.tls {
            ("mqtt.ca_file", "has no use with mqtt://; use mqtts://")
        } else if self.password_file.is_some() && self.user.is_none() {
            ("mqtt.password_file", "needs user too")
        } else if is_relative(&self.password_file) {
            ("mqtt.password_file", "the path must begin with /")
        } else if is_relative(&self.ca_file) {
            ("mqtt.ca_file", "the path must begin with /")
        } else {
            return Ok(());
        };
        Err(SettingError::new(key, cause))
    }
}

impl MacroNames {
    fn resolve(&self, macros: &mut MacroSettings) -> Result<AllowedMacros, SettingError> {
        let names = match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::List(names) => names,
        };
        for name in names.iter().filter(|name| *name != "*") {
            macros.require("mqtt.macros", name)?;
        }
        let has_all = names.iter().any(|name| name == "*");
        Ok(if has_all { AllowedMacros::All } else { AllowedMacros::Only(names.to_vec()) })
    }
}

fn check_name(name: &str) -> Result<(), String> {
    let is_valid = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control);
    is_valid.then_some(()).ok_or(format!("it must be one line of 1 to {MAX_NAME_BYTES} bytes"))
}

/// Checks the daemon's topic. With a wildcard in it, the daemon would type other machines' requests.
pub fn check_topic(topic: &str) -> Result<(), &'static str> {
    if topic.contains(['+', '#']) || topic.starts_with('$') {
        Err("it must not have + or #, or begin with $")
    } else if topic.split('/').any(|level| level.is_empty() || level.trim() != level) {
        Err("write it as ps2kbd/lathe, with no / or space at either end of a part")
    } else {
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct BrokerUrl {
    pub tls: bool,
    /// The host's name or address. An IPv6 address has no brackets here.
    pub host: String,
    pub port: u16,
}

impl BrokerUrl {
    /// Whether others on the network could read what is sent.
    pub fn is_exposed(&self) -> bool {
        let is_loopback = |address: IpAddr| address.to_canonical().is_loopback();
        !self.tls && self.host != "localhost" && !self.host.parse().is_ok_and(is_loopback)
    }
}

impl FromStr for BrokerUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "write it as mqtts://HOST, mqtts://HOST:PORT or mqtt://HOST:PORT";
        if text.contains('@') {
            return Err("give the login with user and password_file, not in the URL");
        }
        let text = text.trim().to_ascii_lowercase();
        let (tls, default_port, rest) = match text.split_once("://") {
            Some(("mqtts", rest)) => (true, 8883, rest),
            Some(("mqtt", rest)) => (false, 1883, rest),
            _ => return Err(FORM),
        };
        let (host, port) = host_and_port(rest, Some(default_port)).ok_or(FORM)?;
        Ok(Self { tls, host, port })
    }
}

/// Reads what follows the scheme of a URL. An IPv6 address loses its brackets.
pub(crate) fn host_and_port(rest: &str, default_port: Option<u16>) -> Option<(String, u16)> {
    let rest = rest.strip_suffix('/').unwrap_or(rest);
    let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0)?),
        None => (rest, default_port?),
    };
    let is_name = (1..=MAX_HOST_BYTES).contains(&host.len())
        && host.chars().all(|it| it.is_ascii_alphanumeric() || "-._".contains(it));
    let bracketed = host.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
    let address = bracketed.filter(|it| it.parse::<Ipv6Addr>().is_ok());
    Some((address.or(is_name.then_some(host))?.to_owned(), port))
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { tls, host, port } = self;
        let scheme = if *tls { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(formatter, "{scheme}://[{host}]:{port}")
        } else {
            write!(formatter, "{scheme}://{host}:{port}")
        }
    }
}
