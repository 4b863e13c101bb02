//! What the log says of the engine's notices. It never names a key or a button.

use ps2kbd_core::engine::{LossCause, Notice};
use ps2kbd_core::mouse::MouseNotice;

use crate::daemon::log::Event;

pub fn log_notice(notice: Notice) {
    let start = |text| Event::PcStart.info(text).topic(text);
    let entry = match notice {
        Notice::KeysLost { events, cause } => Event::KeysLost
            .warn(format!("did not reach the PC: {cause}"))
            .counting(events.into(), "key event")
            .cause(word_for(cause)),
        Notice::HostPower(true) => start("the PC's power came on"),
        Notice::HostReset => start("the PC reset the keyboard"),
        Notice::SelfTest { passed: true } => start("the keyboard passed its self test"),
        Notice::SelfTest { passed: false } => {
            Event::PcStart.warn("the keyboard failed its self test: no source of keys works")
        }
        Notice::HostSettled => start("the PC takes keys"),
        Notice::UncertainKey => Event::Wire
            .warn(
                "a key may not have reached the PC as it was meant: the CPU stalled, or the PC \
                 interrupted it",
            )
            .cause("uncertain-key"),
        Notice::CommandLost => Event::Wire
            .warn("a command from the PC may be lost: the CPU stalled")
            .cause("command-lost"),
        Notice::ScanningResumed => Event::Wire
            .warn("the PC did not repeat a lost command, so keys are sent again without it")
            .cause("command-not-repeated"),
        Notice::DataStuckLow(true) => {
            Event::Wire.warn("DATA is stuck low; check the wiring").cause("data-stuck")
        }
        Notice::DataStuckLow(false) => Event::Wire.info("DATA is free again").cause("data-stuck"),
        // `PcWatch` reports a PC that is off. The rest would tell what was typed.
        _ => return,
    };
    entry.log();
}

pub fn log_mouse_notice(notice: MouseNotice) {
    let warn = |cause, text| Event::Mouse.warn(text).cause(cause);
    let entry = match notice {
        MouseNotice::HostReset => Event::Mouse.info("the PC reset the mouse").cause("reset"),
        MouseNotice::InputLost { clicks, cause } => {
            let why = format!("did not reach the PC: {}", cause.explanation());
            match clicks {
                0 => Event::MouseLost.warn(format!("mouse motion {why}")).topic("motion"),
                _ => Event::MouseLost.warn(why).counting(clicks.into(), "click"),
            }
            .cause(cause)
        }
        MouseNotice::UncertainPacket => warn(
            "uncertain-packet",
            "a mouse packet may not have reached the PC as it was meant: the CPU stalled; look at \
             the PC's screen",
        ),
        MouseNotice::SplitPacket => {
            warn("split-packet", "a mouse packet was held up, so the PC may have dropped it")
        }
        MouseNotice::CommandLost => {
            warn("command-lost", "a command to the mouse may be lost: the CPU stalled")
        }
        MouseNotice::Stopped => warn(
            "stopped",
            "the mouse is silent until the PC resets it, because the driver could read motion as \
             clicks; a button may be down on the PC",
        ),
        MouseNotice::ButtonLeftDown => {
            warn("button-left-down", "the mouse stopped before the PC took a button's release")
        }
    };
    entry.log();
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
