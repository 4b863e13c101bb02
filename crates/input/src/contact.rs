//! One contact, such as a foot switch: when it counts as closed, and when a closing counts at all.

use ps2kbd_core::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContactState {
    Open,
    Closed,
    /// The contact does nothing until it has opened.
    Ignored,
}

/// Each `Closed` is followed by one `Opened`, unless `Contact::ignore` is called between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContactChange {
    /// `at` is when the contact had been closed for the debounce time.
    Closed {
        at: Instant,
    },
    Opened,
}

/// Debounces one contact, from its edges and from readings of its level.
#[derive(Clone, Debug)]
pub struct Contact {
    debounce: Duration,
    state: ContactState,
    /// The latest level, which may still be bouncing.
    is_closed: bool,
    /// When the contact came to that level.
    since: Instant,
}

impl Contact {
    /// A new contact is ignored until it has been open for the debounce time, since nobody saw it
    /// close.
    pub fn new(debounce: Duration, is_closed: bool, now: Instant) -> Self {
        Self { debounce, state: ContactState::Ignored, is_closed, since: now }
    }

    pub fn state(&self) -> ContactState {
        self.state
    }

    /// Takes an edge, which may be read long after `at`. Returns what had settled before it.
    pub fn edge(&mut self, is_closed: bool, at: Instant) -> Option<ContactChange> {
        let change = self.settle(at);
        self.edge_after_gap(is_closed, at);
        change
    }

    /// Takes an edge that follows lost edges. The level before it cannot count as steady.
    pub fn edge_after_gap(&mut self, is_closed: bool, at: Instant) {
        (self.is_closed, self.since) = (is_closed, at.max(self.since));
    }

    /// Takes a reading of the line. One that differs from the last edge stands for a lost edge.
    pub fn level(&mut self, is_closed: bool, now: Instant) -> Option<ContactChange> {
        if is_closed != self.is_closed {
            self.edge_after_gap(is_closed, now);
        }
        self.settle(now)
    }

    /// When the line must next be read, if no edge comes first.
    pub fn deadline(&self) -> Instant {
        let is_settled = self.is_closed != (self.state == ContactState::Open);
        if is_settled { Instant::NEVER } else { self.since + self.debounce }
    }

    /// Ignores the contact until it opens. Call this if its closing was refused, or if someone else
    /// has released its key.
    pub fn ignore(&mut self) {
        self.state = ContactState::Ignored;
    }

    fn settle(&mut self, now: Instant) -> Option<ContactChange> {
        let at = self.deadline();
        if now < at {
            return None;
        }
        let next = if self.is_closed { ContactState::Closed } else { ContactState::Open };
        match std::mem::replace(&mut self.state, next) {
            ContactState::Open => Some(ContactChange::Closed { at }),
            ContactState::Closed => Some(ContactChange::Opened),
            ContactState::Ignored => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::{micros, millis};

    use super::ContactChange::{Closed, Opened};
    use super::*;

    const DEBOUNCE: Duration = millis(20);

    fn ms(time: u64) -> Instant {
        Instant::ZERO + millis(time)
    }

    /// Each edge turns the level over. Edges are read when they come, and the line once at 10 s.
    fn changes(mut is_closed: bool, edges: &[u64]) -> Vec<ContactChange> {
        let (mut contact, mut changes) = (Contact::new(DEBOUNCE, is_closed, ms(0)), Vec::new());
        for &time in edges {
            is_closed = !is_closed;
            changes.extend(contact.edge(is_closed, ms(time)));
        }
        changes.extend(contact.level(is_closed, ms(10_000)));
        changes
    }

    #[test]
    fn a_bouncing_press_closes_once_and_opens_once() {
        let edges = [100, 101, 103, 110, 129, 300, 302, 305];
        assert_eq!(changes(false, &edges), [Closed { at: ms(149) }, Opened]);
    }

    #[test]
    fn a_pulse_or_a_gap_shorter_than_the_debounce_time_is_nothing() {
        assert_eq!(changes(false, &[100, 119]), []);
        assert_eq!(changes(false, &[100, 120]), [Closed { at: ms(120) }, Opened]);
        assert_eq!(changes(false, &[100, 200, 219]), [Closed { at: ms(120) }]);
    }

    #[test]
    fn a_contact_that_is_closed_or_bouncing_at_the_start_must_open_first() {
        assert_eq!(changes(true, &[]), []);
        assert_eq!(changes(true, &[100, 110]), []);
        assert_eq!(changes(false, &[5]), []);
        assert_eq!(changes(true, &[100, 200]), [Closed { at: ms(220) }]);
    }

    #[test]
    fn an_ignored_closing_is_not_revived_by_a_bounce() {
        let mut contact = Contact::new(DEBOUNCE, false, ms(0));
        contact.edge(true, ms(100));
        assert_eq!(contact.level(true, ms(120)), Some(Closed { at: ms(120) }));
        contact.ignore();
        for (is_closed, time) in [(false, 200), (true, 205), (false, 400), (true, 500)] {
            assert_eq!(contact.edge(is_closed, ms(time)), None);
        }
        assert_eq!(contact.level(true, ms(520)), Some(Closed { at: ms(520) }));
    }

    #[test]
    fn lost_edges_make_no_press_and_leave_none_held() {
        let mut contact = Contact::new(DEBOUNCE, false, ms(0));
        contact.edge(true, ms(100));
        contact.edge_after_gap(true, ms(200));
        assert_eq!(contact.level(false, ms(300)), None);
        assert_eq!((contact.state(), contact.deadline()), (ContactState::Open, Instant::NEVER));

        assert_eq!(contact.level(true, ms(400)), None);
        assert_eq!(contact.level(true, contact.deadline()), Some(Closed { at: ms(420) }));
        assert_eq!(contact.level(false, ms(900)), None);
        assert_eq!(contact.level(false, contact.deadline()), Some(Opened));
    }

    #[test]
    fn any_bounce_gives_one_closing_for_each_press() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut contact, mut now) = (Contact::new(DEBOUNCE, false, ms(0)), ms(20));
        for is_closed in [true, false].repeat(500) {
            for bounce in 0..2 * random.u32(0..10) + 1 {
                now += micros(random.u64(1..20_000));
                assert_eq!(contact.edge(is_closed == (bounce % 2 == 0), now), None);
            }
            now += DEBOUNCE;
            let wanted = if is_closed { Closed { at: now } } else { Opened };
            assert_eq!((contact.deadline(), contact.level(is_closed, now)), (now, Some(wanted)));
        }
    }
}
