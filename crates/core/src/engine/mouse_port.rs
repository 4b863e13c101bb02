//! The mouse on the second port, with what the engine keeps about it.

use super::Link;
use super::shutdown::Shutdown;
use crate::mouse::ps2::{Mouse, MouseSettings, SavedMouse};
use crate::mouse::{Buttons, MouseEvent, MouseNotice};
use crate::port::{FrameRecord, Port, Transfer};
use crate::time::{Duration, Instant, millis};
use crate::wire::{Framing, Hardware, MachineTiming, PortName, WireTiming};

/// The mouse's longest gap between bytes. A longer `wire.byte_gap_us` is for a slow keyboard
/// controller, and would make the pointer crawl.
const MAX_BYTE_GAP: Duration = millis(2);

pub struct MousePort {
    pub port: Port<Mouse>,
    last_saved: Option<SavedMouse>,
    shutdown: Shutdown,
    /// A packet may have gone wrong, and the jobs have not been stopped for it yet.
    has_uncertain_packet: bool,
}

impl MousePort {
    pub fn new(
        settings: MouseSettings,
        timing: WireTiming,
        machine: MachineTiming,
        saved: Option<&SavedMouse>,
        now: Instant,
    ) -> Self {
        let byte_gap = timing.byte_gap.min(MAX_BYTE_GAP);
        let timing = WireTiming { framing: Framing::Ps2, byte_gap, ..timing };
        let mouse = Mouse::new(settings, saved, now);
        Self {
            port: Port::new(PortName::Mouse, mouse, timing, machine, now),
            last_saved: None,
            shutdown: Shutdown::NotBegun,
            has_uncertain_packet: false,
        }
    }

    pub fn watch(&mut self, hardware: &mut impl Hardware) -> Instant {
        on_mouse_lines(hardware, |hardware| self.port.watch(hardware))
    }

    pub fn run(
        &mut self,
        transfer: Transfer,
        hardware: &mut impl Hardware,
        link: &mut impl Link,
    ) -> Option<FrameRecord> {
        // If the daemon dies in mid-frame, the next one must know that the host has half a packet.
        self.save_state(matches!(transfer, Transfer::Send(_)), link);
        let record = on_mouse_lines(hardware, |hardware| self.port.run(transfer, hardware));
        self.save_state(false, link);
        if record.as_ref().is_some_and(|record| record.frame.late) {
            self.port.device.count_stall();
        }
        record
    }

    pub fn poll(&mut self, link: &mut impl Link, now: Instant) {
        let bus = self.port.bus.status();
        self.port.device.poll(bus, now);
        self.shutdown.poll_mouse(&mut self.port.device, now);
        self.save_state(false, link);
        while let Some(notice) = self.port.device.take_notice() {
            self.has_uncertain_packet |= notice == MouseNotice::UncertainPacket;
            link.notify_of_mouse(notice);
        }
    }

    fn save_state(&mut self, is_sending: bool, link: &mut impl Link) {
        let state = self.port.device.saved_state(is_sending);
        if self.last_saved.replace(state) != Some(state) {
            link.save_mouse(&state);
        }
    }

    pub fn input(&mut self, event: MouseEvent, at: Instant, now: Instant) {
        if self.shutdown == Shutdown::NotBegun {
            self.port.device.input(event, at, now);
        }
    }

    pub fn take_uncertain_packet(&mut self) -> bool {
        core::mem::take(&mut self.has_uncertain_packet)
    }

    pub fn shut_down(&mut self, now: Instant) {
        self.input(MouseEvent::Hold(Buttons::NONE), now, now);
        self.shutdown = Shutdown::begin(now);
    }

    pub fn has_stopped(&self) -> bool {
        self.shutdown == Shutdown::Done
    }
}

fn on_mouse_lines<H: Hardware, T>(hardware: &mut H, action: impl FnOnce(&mut H) -> T) -> T {
    hardware.select(PortName::Mouse);
    let result = action(hardware);
    hardware.select(PortName::Keyboard);
    result
}
