//! `/metrics`, in Prometheus's text format.

use std::fmt::Display;

use ps2kbd_core::engine::HostState;
use ps2kbd_core::key::Led;
use ps2kbd_core::mouse::MouseState;

use crate::protocol::{Latency, MouseStatus, ReaderStatus, Status};

/// A page of metrics. Each name gets the prefix `ps2kbd_`.
#[derive(Default)]
pub struct Metrics(pub String);

impl Metrics {
    /// The metrics of the daemon's own fields. Each [`Section`](super::Section) adds its own.
    pub fn of(status: &Status) -> Self {
        let mut page = Self::default();
        page.state(status);
        page.traffic(status);
        status.mouse.iter().for_each(|mouse| page.mouse(mouse));
        page.readers(&status.readers);
        let help = "Lines that the log had no room for.";
        page.counter("dropped_log_lines", help, status.dropped_log_lines);
        page
    }

    fn state(&mut self, status: &Status) {
        let Status { version, profile, mode, .. } = status;
        self.describe("info", "gauge", "The release and the kind of keyboard.");
        self.sample(format!("info{{version={version:?},profile={profile:?},mode={mode:?}}}"), 1);
        self.describe("host_state", "gauge", "1 for the state that the PC is in.");
        for &state in HostState::ALL {
            self.sample(format!("host_state{{state=\"{state}\"}}"), u8::from(status.host == state));
        }
        self.describe("led", "gauge", "1 for a lock light that is lit.");
        for &led in Led::ALL {
            self.sample(format!("led{{led=\"{led}\"}}"), u8::from(status.leds.is_lit(led)));
        }
        self.gauge("uptime_seconds", "Time since the daemon started.", status.uptime_s);
        self.gauge("scan_code_set", "The scan code set in force.", status.scan_code_set);
        self.gauge("sources", "Keyboards, matrices and live clients.", status.sources.len());
        self.gauge("jobs", "Jobs that are queued or running.", status.jobs.len());
        self.gauge("locked_out", "1 during a lock-out.", u8::from(status.lockout.is_on()));
        self.gauge(
            "recording",
            "1 while a macro is recorded.",
            u8::from(status.recording.is_some()),
        );
        self.gauge(
            "problems",
            "Parts that do not work; the status names them.",
            status.problems.len(),
        );
    }

    fn traffic(&mut self, Status { counters, latency, .. }: &Status) {
        for (name, count) in counters.named() {
            self.counter(name, &format!("The status's {name} counter."), count);
        }
        self.latency("key_latency_seconds", "From a key event to its first clock edge.", latency);
    }

    fn mouse(&mut self, mouse: &MouseStatus) {
        self.describe("mouse_state", "gauge", "1 for the state that the mouse is in.");
        for &state in MouseState::ALL {
            self.sample(
                format!("mouse_state{{state=\"{state}\"}}"),
                u8::from(mouse.state == state),
            );
        }
        for (name, count) in mouse.counters.named() {
            self.counter(&format!("mouse_{name}"), &format!("The mouse's {name} counter."), count);
        }
        let help = "From a mouse event to its first clock edge.";
        self.latency("mouse_latency_seconds", help, &mouse.latency);
    }

    fn latency(&mut self, name: &str, help: &str, latency: &Latency) {
        self.describe(name, "summary", help);
        let quantiles = [
            (0.5, latency.p50_us),
            (0.9, latency.p90_us),
            (0.99, latency.p99_us),
            (1.0, latency.max_us),
        ];
        for (quantile, micros) in quantiles {
            self.sample(format!("{name}{{quantile=\"{quantile}\"}}"), micros as f64 / 1e6);
        }
        self.sample(format!("{name}_sum"), latency.sum_us as f64 / 1e6);
        self.sample(format!("{name}_count"), latency.count);
    }

    fn readers(&mut self, readers: &[ReaderStatus]) {
        if readers.is_empty() {
            return;
        }
        self.describe("reader_devices", "gauge", "The devices that a reader has open.");
        for ReaderStatus { name, devices, .. } in readers {
            self.sample(format!("reader_devices{{reader={name:?}}}"), devices.len());
        }
        self.describe("readings_total", "counter", "Readings of scanners and serial lines.");
        for ReaderStatus { name, readings, .. } in readers {
            for (fate, count) in readings {
                self.sample(format!("readings_total{{reader={name:?},fate={fate:?}}}"), count);
            }
        }
    }

    pub fn gauge(&mut self, name: &str, help: &str, value: impl Display) {
        self.describe(name, "gauge", help);
        self.sample(name, value);
    }

    pub fn counter(&mut self, name: &str, help: &str, count: u64) {
        let name = format!("{name}_total");
        self.describe(&name, "counter", help);
        self.sample(name, count);
    }

    pub fn describe(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP ps2kbd_{name} {help}\n# TYPE ps2kbd_{name} {kind}\n");
    }

    pub fn sample(&mut self, series: impl Display, value: impl Display) {
        self.0 += &format!("ps2kbd_{series} {value}\n");
    }
}
