//! The ring from the engine to the serial mouse's thread, and what that thread reports back. The engine
//! gives the mouse each event in its turn among the keys, as it does with a PS/2 mouse.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

use ps2kbd_core::engine::DeviceFlow;
use ps2kbd_core::mouse::{Buttons, MouseEvent, MouseSnapshot, MouseState};
use rtrb::{Consumer, Producer, RingBuffer};

/// A second of a fast mouse. The thread empties the ring every few milliseconds.
const EVENT_SLOTS: usize = 1024;
/// This flag is in `overflow`, beside the bits of the buttons.
const HAS_OVERFLOWED: u8 = 0x80;

#[derive(Default)]
struct Progress {
    is_ready: AtomicBool,
    packets_sent: AtomicU32,
    /// How many of the events that keep their order have left the UART, or are lost.
    ordered_events: AtomicU32,
    /// This is not 0 while the ring's reader is owed a `Drop` for events that found no room.
    overflow: AtomicU8,
}

pub struct SerialSender {
    events: Producer<MouseEvent>,
    progress: Arc<Progress>,
    ordered_events: u32,
    buttons: Buttons,
    /// The engine has given up waiting for the events so far. A thread that hangs must not hold keys up.
    is_given_up: bool,
}

pub struct SerialReceiver {
    events: Consumer<MouseEvent>,
    progress: Arc<Progress>,
    ordered_events: u32,
}

pub fn connect() -> (SerialSender, SerialReceiver) {
    let ((producer, events), progress) = (RingBuffer::new(EVENT_SLOTS), Arc::<Progress>::default());
    let (buttons, ordered_events, is_given_up) = Default::default();
    let sender = SerialSender {
        events: producer,
        progress: progress.clone(),
        ordered_events,
        buttons,
        is_given_up,
    };
    (sender, SerialReceiver { events, progress, ordered_events })
}

impl SerialSender {
    /// Sending neither allocates nor waits, and a release is never lost.
    pub fn send(&mut self, event: MouseEvent) {
        if let MouseEvent::Hold(buttons) | MouseEvent::Drop(buttons) = event {
            self.buttons = buttons;
        }
        if event.keeps_order() {
            self.is_given_up = matches!(event, MouseEvent::Drop(_));
        }
        if self.progress.overflow.load(SeqCst) == 0 && self.events.push(event).is_ok() {
            self.ordered_events = self.ordered_events.wrapping_add(event.keeps_order().into());
        } else {
            self.progress.overflow.store(HAS_OVERFLOWED | self.buttons.bits(), SeqCst);
        }
    }

    pub fn flow(&self) -> DeviceFlow {
        let Progress { is_ready, packets_sent, ordered_events, .. } = &*self.progress;
        let takes_input = is_ready.load(SeqCst);
        DeviceFlow {
            is_busy: takes_input
                && !self.is_given_up
                && ordered_events.load(SeqCst) != self.ordered_events,
            takes_input,
            is_held: false,
            sent: packets_sent.load(SeqCst).into(),
        }
    }
}

impl SerialReceiver {
    pub fn take(&mut self, mut input: impl FnMut(MouseEvent)) {
        // The flag is read first, because the `Drop` belongs behind all that is in the ring.
        let has_overflowed = self.progress.overflow.load(SeqCst) != 0;
        while let Ok(event) = self.events.pop() {
            self.ordered_events = self.ordered_events.wrapping_add(event.keeps_order().into());
            input(event);
        }
        if has_overflowed {
            let bits = self.progress.overflow.swap(0, SeqCst) & !HAS_OVERFLOWED;
            input(MouseEvent::Drop(Buttons::from_bits(bits)));
        }
    }

    /// `is_busy` says that events from `take` which keep their order are still on their way.
    pub fn report(&self, mouse: &MouseSnapshot, is_busy: bool) {
        self.progress.is_ready.store(mouse.state == MouseState::Ready, SeqCst);
        self.progress.packets_sent.store(mouse.counters.packets_sent as u32, SeqCst);
        if !is_busy {
            self.progress.ordered_events.store(self.ordered_events, SeqCst);
        }
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::mouse::Motion;

    use super::*;

    #[test]
    fn the_mouse_is_busy_from_a_click_until_its_thread_has_sent_that() {
        let (mut sender, mut receiver) = connect();
        let ready = MouseSnapshot { state: MouseState::Ready, ..Default::default() };
        receiver.report(&ready, false);
        sender.send(MouseEvent::Move(Motion { x: 1, ..Motion::NONE }));
        assert!(!sender.flow().is_busy);
        sender.send(MouseEvent::Hold(Buttons::TWO));
        receiver.report(&ready, false);
        assert!(sender.flow().is_busy);
        receiver.take(drop);
        for is_busy in [true, false] {
            receiver.report(&ready, is_busy);
            assert_eq!(sender.flow().is_busy, is_busy);
        }
    }

    #[test]
    fn a_thread_that_hangs_holds_no_key_up_after_a_drop() {
        let (mut sender, receiver) = connect();
        receiver.report(&MouseSnapshot { state: MouseState::Ready, ..Default::default() }, false);
        for (event, is_busy) in [(MouseEvent::Hold as fn(_) -> _, true), (MouseEvent::Drop, false)]
        {
            sender.send(event(Buttons::TWO));
            assert_eq!(sender.flow().is_busy, is_busy);
        }
    }

    #[test]
    fn a_release_that_finds_no_room_still_arrives() {
        let (mut sender, mut receiver) = connect();
        (0..EVENT_SLOTS + 5).for_each(|_| sender.send(MouseEvent::Hold(Buttons::TWO)));
        sender.send(MouseEvent::Hold(Buttons::NONE));
        let mut last = None;
        receiver.take(|event| last = Some(event));
        assert_eq!(last, Some(MouseEvent::Drop(Buttons::NONE)));
    }
}
