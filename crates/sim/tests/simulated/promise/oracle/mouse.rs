//! Holds what the PC's driver made of the mouse against what was meant and what was reported.

use ps2kbd_core::mouse::{
    Button, Buttons, Motion, MouseCounters, MouseEvent, MouseLossCause, MouseNotice, MouseState,
};
use ps2kbd_core::time::millis;
use ps2kbd_sim::{JournalEntry, Pointer, Simulation, UnseenFault};

use super::run::{Breach, Outside, Verdict};

/// What a run has cost.
#[derive(Clone, Copy, Debug, Default)]
pub struct MouseCost {
    pub has_report: bool,
    /// The mouse fell silent for a while.
    pub paused: bool,
    /// The mouse fell silent for good.
    pub stopped: bool,
    pub wrong_motion: bool,
    pub lost_click: bool,
    /// A click that was meant came at another place.
    pub misplaced_click: bool,
    pub invented_click: bool,
    pub button_left_down: bool,
}

/// What a perfect mouse with these buttons would have given this driver.
fn meant(simulation: &Simulation, buttons: Buttons) -> Pointer {
    let mouse = simulation.mouse_snapshot();
    let halvings = 3 - mouse.ps2_settings.unwrap()[2];
    let mut pointer = Pointer::default();
    for (_, entry) in simulation.pc().journal.entries() {
        match *entry {
            JournalEntry::Mouse(MouseEvent::Move(Motion { x, y, wheel })) => {
                pointer.x += i64::from(x >> halvings);
                pointer.y += i64::from(y >> halvings);
                pointer.wheel += i64::from(wheel * i32::from(mouse.has_wheel));
            }
            JournalEntry::Mouse(MouseEvent::Hold(held)) => {
                let pressed = (held - pointer.held) & buttons;
                pointer.clicks.extend(pressed.iter().map(|it| (it, pointer.x, pointer.y)));
                pointer.held = held;
            }
            _ => {}
        }
    }
    pointer
}

/// Whether the driver reads one more move and click correctly.
fn is_in_step(simulation: &mut Simulation) -> bool {
    *simulation.mouse_pc_mut().pointer_mut() = Pointer::default();
    let counts = 2 << simulation.mouse_snapshot().ps2_settings.unwrap()[2];
    simulation.move_mouse(Motion { x: 16, y: -16, wheel: 0 });
    simulation.set_button(Button::Right, true);
    simulation.set_button(Button::Right, false);
    simulation.wait(millis(400));
    let clicks = vec![(Button::Right, counts, -counts)];
    *simulation.mouse_pc().pointer()
        == Pointer { x: counts, y: -counts, clicks, ..Pointer::default() }
}

/// Whether clicks are dropped, and reported, behind a key that cannot go. The keyboard waits for ever
/// for the rest of a command, if the 8042 has dropped its reply in silence and the driver never goes on.
fn is_behind_stuck_key(simulation: &mut Simulation) -> bool {
    let is_silent_drop = |(_, entry): &(_, JournalEntry)| {
        matches!(entry, JournalEntry::Unseen(UnseenFault::SilentDrop))
    };
    let earlier = simulation.link.mouse_notices.len();
    simulation.wait(millis(400));
    let is_reported = |notice: &MouseNotice| {
        matches!(notice, MouseNotice::InputLost { cause: MouseLossCause::OutOfOrder, .. })
    };
    simulation.pc().journal.entries().iter().any(is_silent_drop)
        && simulation.link.mouse_notices[earlier..].iter().any(is_reported)
        && simulation.mouse_pc().pointer().clicks.is_empty()
}

/// Waits until the timers of the mouse and the driver have run out, which takes up to 2.2 s after a
/// fault.
fn wait_for_calm(simulation: &mut Simulation) {
    let mut calm_since = simulation.now();
    for _ in 0..300 {
        simulation.wait(millis(100));
        let (mouse, pc) = (simulation.mouse_snapshot(), simulation.mouse_pc());
        if matches!(mouse.state, MouseState::Paused | MouseState::Inhibiting) || !pc.is_idle() {
            calm_since = simulation.now();
        }
        let MouseCounters { split_packets, uncertain_packets, lost_commands, .. } = mouse.counters;
        let silence =
            if split_packets + uncertain_packets + lost_commands > 0 { 2400 } else { 200 };
        if simulation.now() > (calm_since + millis(250)).max(pc.last_byte_at + millis(silence)) {
            return;
        }
    }
}

/// Lets the mouse recover, and judges the run. Every button must have been released.
pub fn judge(simulation: &mut Simulation) -> (Verdict, MouseCost) {
    simulation.cancel_faults();
    wait_for_calm(simulation);
    // A button that has arrived was usable then, even if a reset has lowered the ID since.
    let seen = simulation.mouse_pc().pointer().clone();
    let arrived: Buttons = seen.clicks.iter().map(|click| click.0).collect();
    let meant = meant(simulation, simulation.mouse_snapshot().usable_buttons | arrived);
    let notices = simulation.link.mouse_notices.clone();
    let reported = |notice| notices.contains(&notice);
    let presses =
        |pointer: &Pointer, button| pointer.clicks.iter().filter(|it| it.0 == button).count();
    let with = |more: &Pointer, less: &Pointer| -> Buttons {
        Buttons::FIVE.iter().filter(|&it| presses(more, it) > presses(less, it)).collect()
    };
    let invented = with(&seen, &meant);
    let cost = MouseCost {
        has_report: notices.iter().any(|&notice| notice != MouseNotice::HostReset),
        paused: reported(MouseNotice::UncertainPacket) || reported(MouseNotice::CommandLost),
        stopped: simulation.mouse_snapshot().state != MouseState::Ready
            || !simulation.mouse_pc().has_driver(),
        wrong_motion: (seen.x, seen.y, seen.wheel) != (meant.x, meant.y, meant.wheel),
        lost_click: !with(&meant, &seen).is_empty(),
        misplaced_click: seen
            .clicks
            .iter()
            .any(|it| !meant.clicks.contains(it) && !invented.contains(it.0)),
        invented_click: !invented.is_empty(),
        button_left_down: !seen.held.is_empty(),
    };
    let unseen = simulation.mouse_pc().unseen.first().copied();
    let breach = if !cost.has_report && seen != meant {
        "it went wrong without a report"
    } else if cost.stopped && !cost.paused {
        "it stopped without a report"
    } else if !cost.stopped && cost.button_left_down {
        "a button stayed down"
    } else if !cost.stopped && !is_in_step(simulation) {
        if is_behind_stuck_key(simulation) {
            return (Verdict::Outside(Outside::Unseen(UnseenFault::SilentDrop)), cost);
        }
        "the driver stayed out of step"
    } else if !cost.invented_click {
        return (Verdict::Kept, cost);
    } else if simulation.mouse_pc().has_made_up_buttons() && cost.paused {
        return (Verdict::Outside(Outside::MadeUpButtons), cost);
    } else {
        "a click was invented"
    };
    let breach = Breach::Mouse(format!("{breach}: meant {meant:?}, seen {seen:?}, {notices:?}"));
    (unseen.map_or(Verdict::Broken(breach), |it| Verdict::Outside(Outside::Unseen(it))), cost)
}
