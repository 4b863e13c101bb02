//! What the log says of the engine's notices. It never names a key or a button.

use ps2kbd_core::engine::{LossCause, Notice};
use ps2kbd_core::mouse::MouseNotice;
use tracing::{info, warn};

use crate::daemon::log::Event;

pub fn log_notice(notice: Notice) {
    let start = |text: &str| info!(event = %Event::PcStart, topic = text, "{text}");
    let fault = |cause: &str, text: &str| warn!(event = %Event::Wire, cause, "{text}");
    match notice {
        Notice::KeysLost { events, cause } => warn!(
            event = %Event::KeysLost, count = events, noun = "key event", cause = word_for(cause),
            "did not reach the PC: {cause}"
        ),
        Notice::HostPower(true) => start("the PC's power came on"),
        Notice::HostReset => start("the PC reset the keyboard"),
        Notice::SelfTest { passed: true } => start("the keyboard passed its self test"),
        Notice::SelfTest { passed: false } => {
            warn!(event = %Event::PcStart, "the keyboard failed its self test: no source of keys works")
        }
        Notice::HostSettled => start("the PC takes keys"),
        Notice::UncertainKey => fault(
            "uncertain-key",
            "a key may not have reached the PC as it was meant: the CPU stalled, or the PC \
             interrupted it",
        ),
        Notice::CommandLost => {
            fault("command-lost", "a command from the PC may be lost: the CPU stalled")
        }
        Notice::ScanningResumed => fault(
            "command-not-repeated",
            "the PC did not repeat a lost command, so keys are sent again without it",
        ),
        Notice::DataStuckLow(true) => fault("data-stuck", "DATA is stuck low; check the wiring"),
        Notice::DataStuckLow(false) => {
            info!(event = %Event::Wire, cause = "data-stuck", "DATA is free again")
        }
        // `PcWatch` reports a PC that is off. The other notices would tell what was typed.
        _ => {}
    }
}

pub fn log_mouse_notice(notice: MouseNotice) {
    let fault = |cause: &str, text: &str| warn!(event = %Event::Mouse, cause, "{text}");
    match notice {
        MouseNotice::HostReset => {
            info!(event = %Event::Mouse, cause = "reset", "the PC reset the mouse")
        }
        MouseNotice::InputLost { clicks: 0, cause } => warn!(
            event = %Event::MouseLost, topic = "motion", %cause,
            "mouse motion did not reach the PC: {}", cause.explanation()
        ),
        MouseNotice::InputLost { clicks, cause } => warn!(
            event = %Event::MouseLost, count = clicks, noun = "click", %cause,
            "did not reach the PC: {}", cause.explanation()
        ),
        MouseNotice::UncertainPacket => fault(
            "uncertain-packet",
            "a mouse packet may not have reached the PC as it was meant: the CPU stalled; look at \
             the PC's screen",
        ),
        MouseNotice::SplitPacket => {
            fault("split-packet", "a mouse packet was held up, so the PC may have dropped it")
        }
        MouseNotice::CommandLost => {
            fault("command-lost", "a command to the mouse may be lost: the CPU stalled")
        }
        MouseNotice::Stopped => fault(
            "stopped",
            "the mouse is silent until the PC resets it, because the driver could read motion as \
             clicks; a button may be down on the PC",
        ),
        MouseNotice::ButtonLeftDown => {
            fault("button-left-down", "the mouse stopped before the PC took a button's release")
        }
    }
}

fn word_for(cause: LossCause) -> &'static str {
    match cause {
        LossCause::Overrun => "overrun",
        LossCause::Flush => "flush",
        LossCause::LongInhibit => "long-inhibit",
        LossCause::NotScanning => "not-scanning",
        LossCause::Shutdown => "shutdown",
        LossCause::NoCode => "no-code",
    }
}
