//! The driver's side of a command: which byte waits for its `FA`, and which data should follow.

use ps2kbd_core::time::{Duration, Instant, millis};

use super::settings::{KeyboardModel, Request};

/// Linux waits this long for the ID or the set number. No other firmware that gives up waits longer.
const DATA_TIMEOUT: Duration = millis(500);

/// A byte that the keyboard has received and not answered.
#[derive(Clone, Copy)]
struct Unanswered {
    request: Request,
    is_argument: bool,
    /// The program gives the request up if no `FA` comes.
    is_checked: bool,
    /// The controller has told the CPU that the reply failed. A late `FA` still counts.
    failed: bool,
}

/// The bytes that should follow the `FA`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AwaitedData {
    Id { index: usize },
    SetNumber,
}

#[derive(Clone, Copy)]
pub struct Exchange {
    model: KeyboardModel,
    /// The last command, if a byte below `ED` would be its argument.
    command: Option<u8>,
    unanswered: Option<Unanswered>,
    /// The PC has sent a damaged byte after the unanswered one, so the next `FE` is for that.
    wrote_damaged: bool,
    /// The keyboard's last `FE` was for a damaged byte, and it may send that `FE` again.
    last_was_for_damaged: bool,
    data: Option<AwaitedData>,
    data_deadline: Instant,
}

impl Exchange {
    pub fn new(model: KeyboardModel) -> Self {
        Self {
            model,
            command: None,
            unanswered: None,
            wrote_damaged: false,
            last_was_for_damaged: false,
            data: None,
            data_deadline: Instant::ZERO,
        }
    }

    /// The unanswered request, if the PC takes it for granted.
    pub fn take_unchecked(&mut self) -> Option<Request> {
        if self.unanswered.is_some_and(|byte| !byte.is_checked) {
            self.acknowledged()
        } else {
            None
        }
    }

    /// The keyboard has received a good byte other than `FE`.
    pub fn written(&mut self, byte: u8, is_checked: bool, now: Instant) -> Request {
        let request = Request::new(self.command, byte);
        if byte >= 0xED {
            self.command = Some(byte);
        }
        self.unanswered =
            Some(Unanswered { request, is_argument: byte < 0xED, is_checked, failed: false });
        (self.wrote_damaged, self.last_was_for_damaged) = (false, false);
        self.data = match request {
            Request::Id => self.model.id[0].map(|_| AwaitedData::Id { index: 0 }),
            Request::SetNumber => Some(AwaitedData::SetNumber),
            _ => None,
        };
        self.data_deadline = now + DATA_TIMEOUT;
        request
    }

    /// `FA` has come. Returns the request that it answers.
    pub fn acknowledged(&mut self) -> Option<Request> {
        let Unanswered { request, is_argument, .. } = self.unanswered.take()?;
        self.command.take_if(|command| is_argument && !(0xFB..=0xFD).contains(command));
        Some(request)
    }

    /// The keyboard has answered with `FE` or `EE`. Returns true if that was for a good byte.
    pub fn answered_without_ack(&mut self) -> bool {
        self.last_was_for_damaged = std::mem::take(&mut self.wrote_damaged);
        let was_due = !self.last_was_for_damaged && self.acknowledged().is_some();
        self.data.take_if(|_| was_due);
        was_due
    }

    /// The keyboard has received a damaged byte, or else `FE`.
    pub fn wrote_no_command(&mut self, is_damaged: bool) {
        self.wrote_damaged |= is_damaged || self.last_was_for_damaged;
    }

    pub fn has_open_command(&self) -> bool {
        matches!(self.command, Some(0xED | 0xF0 | 0xFB..=0xFD))
    }

    pub fn reply_failed(&mut self) {
        if let Some(unanswered) = &mut self.unanswered {
            unanswered.failed = true;
        }
    }

    pub fn unanswered_request(&self) -> Option<Request> {
        self.unanswered.map(|byte| byte.request)
    }

    pub fn give_up_data(&mut self) {
        self.data = None;
    }

    pub fn awaits_data(&self) -> bool {
        self.data.is_some() && self.unanswered.is_none()
    }

    pub fn awaits_reply(&self) -> bool {
        self.unanswered.is_some_and(|byte| !byte.failed)
    }

    pub fn awaits_second_id_byte(&self, now: Instant) -> bool {
        now <= self.data_deadline
            && self.unanswered.is_none()
            && self.data == Some(AwaitedData::Id { index: 1 })
    }

    /// The bus was busy from `since` until `now`. Unless it had run out before, the time-out restarts.
    pub fn bus_was_busy(&mut self, since: Instant, now: Instant) {
        self.data.take_if(|_| since > self.data_deadline);
        self.data_deadline = now + DATA_TIMEOUT;
    }

    /// Returns true if `byte` is part of the ID or the set number. After `FA` any byte counts. If
    /// the `FA` was lost, only a byte with the right value does.
    pub fn take_data(&mut self, byte: u8) -> bool {
        let (fits, rest) = match self.data {
            None => return false,
            Some(AwaitedData::SetNumber) => ((1..=3).contains(&byte), None),
            Some(AwaitedData::Id { index }) => {
                let second = self.model.id[1].filter(|_| index == 0);
                (self.model.id[index] == Some(byte), second.map(|_| AwaitedData::Id { index: 1 }))
            }
        };
        let is_data = fits || self.unanswered.is_none();
        if is_data {
            self.acknowledged();
            self.data = rest;
        }
        is_data
    }
}
