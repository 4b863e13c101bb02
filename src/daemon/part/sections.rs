//! The fields of the status that the parts fill in themselves.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::profile::Profile;

use crate::protocol::mqtt::MqttStatus;
use crate::protocol::{ButtonsStatus, PcStatus, RealtimeStatus, RecordingStatus};
use crate::support::sync::lock;

#[derive(Clone)]
pub struct StatusDetails(Arc<Mutex<Details>>);

#[derive(Clone)]
pub struct Details {
    pub started: Instant,
    pub profile: Profile,
    pub mode: Mode,
    pub at_console: bool,
    pub buttons: ButtonsStatus,
    pub recording: Option<RecordingStatus>,
    pub input_overruns: u64,
    pub realtime: RealtimeStatus,
    pub http_address: Option<SocketAddr>,
    pub tls_fingerprint: Option<String>,
    pub mqtt: Option<MqttStatus>,
    pub read_simulated_pc: Option<Arc<dyn Fn() -> PcStatus + Send + Sync>>,
}

impl StatusDetails {
    pub fn new(config: &Config) -> Self {
        Self(Arc::new(Mutex::new(Details {
            started: Instant::now(),
            profile: config.profile,
            mode: config.mode,
            at_console: false,
            buttons: ButtonsStatus::default(),
            recording: None,
            input_overruns: 0,
            realtime: RealtimeStatus::default(),
            http_address: None,
            tls_fingerprint: None,
            mqtt: None,
            read_simulated_pc: None,
        })))
    }

    pub fn configure(&self, config: &Config) {
        self.update(|details| (details.profile, details.mode) = (config.profile, config.mode));
    }

    pub fn get(&self) -> Details {
        lock(&self.0).clone()
    }

    pub fn update(&self, edit: impl FnOnce(&mut Details)) {
        edit(&mut lock(&self.0));
    }
}
