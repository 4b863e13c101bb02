//! The input that waits for a packet. Motion adds up between changes of the buttons, so a fast mouse
//! builds no backlog, and each click stays where it was made.

use super::reports::Loss;
use super::{Buttons, Motion, MouseEvent, Report, Speed};
use crate::time::Instant;

/// More changes of the buttons than this empty the queue.
pub const MAX_CHANGES: usize = 256;

/// The resolution at which one count goes out for each that comes in.
pub const FULL_RESOLUTION: u8 = 3;

/// No more of a hand's motion waits than the packets of this time can carry, as in a real mouse.
/// Otherwise the pointer would run on after the hand has stopped, and a click would come late.
const MAX_LAG_MS: u32 = 100;

/// How fast packets take motion away, at most.
#[derive(Clone, Copy, Debug)]
pub struct Throughput {
    pub packets_a_second: u32,
    /// The most counts that one packet carries on each axis.
    pub counts_a_packet: u32,
}

/// What packets can say at present. Other input is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketFormat {
    pub buttons: Buttons,
    pub has_wheel: bool,
    /// Each step below `FULL_RESOLUTION` halves the motion.
    pub resolution: u8,
}

/// Motion, and then the buttons that are down after it.
#[derive(Clone, Copy, Default)]
struct Segment {
    report: Report,
    /// When a source saw the segment's oldest event that is in no packet yet.
    event_time: Option<Instant>,
    /// The segment has a program's motion or the wheel's, which keys must not overtake.
    keeps_order: bool,
}

pub struct InputQueue {
    speed: Speed,
    format: PacketFormat,
    /// Each change of the buttons, with the motion before it. The one spare place is for
    /// `put_back`.
    changes: heapless::Deque<Segment, { MAX_CHANGES + 1 }>,
    /// The motion since the last change. Its buttons have no meaning.
    latest_motion: Segment,
    /// The parts of a count that are left over, on each axis.
    remainders: [i64; 2],
    held: Buttons,
    /// Held buttons whose press was dropped. They count as up until they are pressed again.
    ignored: Buttons,
    /// The buttons of the last report that was taken.
    last_buttons: Buttons,
}

impl InputQueue {
    /// An empty queue. If the PC has buttons `down`, their release is the first report.
    pub fn new(speed: Speed, format: PacketFormat, down: Buttons) -> Self {
        let mut queue = Self {
            speed,
            format,
            changes: heapless::Deque::new(),
            latest_motion: Segment::default(),
            remainders: [0; 2],
            held: Buttons::NONE,
            ignored: Buttons::NONE,
            last_buttons: down,
        };
        queue.queue_buttons(None);
        queue
    }

    /// The buttons that the PC has down once the queue is empty.
    pub fn buttons(&self) -> Buttons {
        (self.held - self.ignored) & self.format.buttons
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.latest_motion.report.motion.is_none()
    }

    /// Whether anything waits but a hand's motion.
    pub fn has_ordered_events(&self) -> bool {
        !self.changes.is_empty() || (self.latest_motion.keeps_order && !self.is_empty())
    }

    /// Adds an event, and returns what that has made the queue drop.
    pub fn push(&mut self, event: MouseEvent, at: Instant, throughput: Throughput) -> Loss {
        match event {
            MouseEvent::Move(motion) => self.add_motion(motion, Some(throughput), at),
            MouseEvent::ExactMove(motion) => self.add_motion(motion, None, at),
            MouseEvent::Hold(buttons) => {
                self.hold(buttons, at);
                if self.changes.len() > MAX_CHANGES { self.clear() } else { Loss::default() }
            }
            MouseEvent::Drop(buttons) => {
                self.hold(buttons, at);
                let (down, Loss { clicks, .. }) = (self.last_buttons, self.clear_with_presses());
                self.put_back(down);
                // The engine may have dropped a move before it came here, so motion counts as lost.
                Loss { clicks, motion: true }
            }
        }
    }

    fn hold(&mut self, buttons: Buttons, at: Instant) {
        (self.held, self.ignored) = (buttons, self.ignored & buttons);
        self.queue_buttons(Some(at));
    }

    /// Adds motion after the last change. Only a hand's motion has a `limit`.
    fn add_motion(&mut self, motion: Motion, limit: Option<Throughput>, at: Instant) -> Loss {
        let before = self.latest_motion.report.motion;
        let wanted = before.plus(self.scale(motion));
        let kept = limit.map_or(wanted, |throughput| self.limit_lag(before, wanted, throughput));
        let Segment { report, event_time, keeps_order } = &mut self.latest_motion;
        report.motion = kept;
        *event_time = event_time.or(Some(at)).filter(|_| !kept.is_none());
        *keeps_order = (*keeps_order && !before.is_none()) || limit.is_none() || motion.wheel != 0;
        Loss { clicks: 0, motion: kept != wanted }
    }

    /// Cuts `wanted` down to what the packets of `MAX_LAG_MS` can carry. The motion from `before`
    /// stays, because it may be a program's.
    fn limit_lag(&self, before: Motion, wanted: Motion, throughput: Throughput) -> Motion {
        let Throughput { packets_a_second, counts_a_packet } = throughput;
        let carried = packets_a_second * counts_a_packet * MAX_LAG_MS / 1000;
        let earlier = self.changes.iter().map(|change| change.report.motion.counts());
        let room = earlier.fold(carried, u32::saturating_sub) as i32;
        let limit = |before: i32, wanted: i32| wanted.clamp(before.min(-room), before.max(room));
        Motion { x: limit(before.x, wanted.x), y: limit(before.y, wanted.y), ..wanted }
    }

    /// Turns a source's motion into the packets' counts.
    fn scale(&mut self, motion: Motion) -> Motion {
        const ONE_COUNT: i64 = (Speed::NORMAL.thousandths as i64) << FULL_RESOLUTION;
        let factor = i64::from(self.speed.thousandths) << self.format.resolution;
        let scale = |input: i32, remainder: &mut i64| {
            let exact = *remainder + i64::from(input) * factor;
            *remainder = exact % ONE_COUNT;
            (exact / ONE_COUNT).clamp(-i64::from(i32::MAX), i32::MAX.into()) as i32
        };
        let [x, y] = &mut self.remainders;
        let wheel = if self.format.has_wheel { motion.wheel } else { 0 };
        Motion { x: scale(motion.x, x), y: scale(motion.y, y), wheel }
    }

    fn queue_buttons(&mut self, at: Option<Instant>) {
        let buttons = self.buttons();
        if buttons != self.changes.back().map_or(self.last_buttons, |last| last.report.buttons) {
            let mut change = core::mem::take(&mut self.latest_motion);
            (change.report.buttons, change.event_time) = (buttons, change.event_time.or(at));
            // If the spare place is used too, `push` clears the queue next.
            let _ = self.changes.push_back(change);
        }
    }

    /// The next report, with as much motion as `fit` allows. A change of the buttons has no motion.
    pub fn next(&self, fit: impl FnOnce(Motion) -> Motion) -> Option<Report> {
        match self.changes.front().unwrap_or(&self.latest_motion).report {
            _ if self.is_empty() => None,
            change if change.motion.is_none() => Some(change),
            Report { motion, .. } => {
                Some(Report { motion: fit(motion), buttons: self.last_buttons })
            }
        }
    }

    pub fn event_time(&self) -> Option<Instant> {
        self.changes.front().unwrap_or(&self.latest_motion).event_time
    }

    /// A report that changes nothing.
    pub fn empty_report(&self) -> Report {
        Report { motion: Motion::NONE, buttons: self.last_buttons }
    }

    /// Removes what `next` has just given. Taking an `empty_report` does nothing.
    pub fn take(&mut self, report: Report) {
        if report.buttons != self.last_buttons {
            self.last_buttons = report.buttons;
            self.changes.pop_front();
        } else if !report.motion.is_none() {
            let first = self.changes.front_mut().unwrap_or(&mut self.latest_motion);
            (first.report.motion, first.event_time) =
                (first.report.motion.minus(report.motion), None);
        }
    }

    /// Undoes the buttons of the last report, which did not arrive: the PC has these `down`. The
    /// report's motion stays lost.
    pub fn put_back(&mut self, down: Buttons) {
        if down != self.last_buttons {
            let change = Segment { report: self.empty_report(), ..Segment::default() };
            let _ = self.changes.push_front(change);
            self.last_buttons = down;
        }
    }

    /// Drops everything, and queues the buttons that are held now, in the order of their presses.
    pub fn clear(&mut self) -> Loss {
        // Going backwards, find the buttons that stay down from each change on.
        let mut steps = heapless::Vec::<Buttons, 5>::new();
        let mut down = self.buttons();
        for change in self.changes.iter().rev() {
            let earlier = down & (change.report.buttons | self.last_buttons);
            if earlier != down && !(earlier - self.last_buttons).is_empty() {
                // Each step has a button less, so there is room.
                let _ = steps.push(earlier);
            }
            down = earlier;
        }
        let Loss { clicks, motion } = self.drop_all();
        for &buttons in steps.iter().rev() {
            let report = Report { motion: Motion::NONE, buttons };
            let _ = self.changes.push_back(Segment { report, ..Segment::default() });
        }
        self.queue_buttons(None);
        Loss { clicks: clicks.saturating_sub((self.buttons() - self.last_buttons).count()), motion }
    }

    /// Like [`Self::clear`], and changes to a new packet format.
    pub fn clear_for(&mut self, format: PacketFormat) -> Loss {
        (self.format, self.remainders) = (format, [0; 2]);
        self.clear()
    }

    /// Drops everything, also the presses of held buttons, because the pointer is not where the
    /// sources think. Only a button that has been down all the time stays so. The caller must send
    /// an `empty_report` to release the others.
    pub fn clear_with_presses(&mut self) -> Loss {
        let kept = self.changes.iter().fold(self.last_buttons, |kept, it| kept & it.report.buttons);
        let loss = self.drop_all();
        (self.last_buttons, self.ignored) = (kept, self.held - kept);
        loss
    }

    fn drop_all(&mut self) -> Loss {
        let motion = !core::mem::take(&mut self.latest_motion).report.motion.is_none();
        let (mut loss, mut before) = (Loss { clicks: 0, motion }, self.last_buttons);
        while let Some(Segment { report, .. }) = self.changes.pop_front() {
            loss.clicks += (report.buttons - before).count();
            loss.motion |= !report.motion.is_none();
            before = report.buttons;
        }
        loss
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    const FORMAT: PacketFormat =
        PacketFormat { buttons: Buttons::THREE, has_wheel: true, resolution: FULL_RESOLUTION };

    const THROUGHPUT: Throughput = Throughput { packets_a_second: 40, counts_a_packet: 100 };

    fn queue_of(speed: u32, resolution: u8) -> InputQueue {
        let speed = Speed { thousandths: speed };
        InputQueue::new(speed, PacketFormat { resolution, ..FORMAT }, Buttons::NONE)
    }

    fn hold(queue: &mut InputQueue, bits: u8) -> Loss {
        queue.push(MouseEvent::Hold(Buttons::from_bits(bits)), Instant::ZERO, THROUGHPUT)
    }

    fn move_by(queue: &mut InputQueue, x: i32) {
        let _ =
            queue.push(MouseEvent::Move(Motion { x, ..Motion::NONE }), Instant::ZERO, THROUGHPUT);
    }

    /// Each report as its X and its buttons' bits.
    fn drain(queue: &mut InputQueue) -> Vec<(i32, u8)> {
        core::iter::from_fn(|| {
            let report = queue.next(|motion| motion.limited(100, 7))?;
            queue.take(report);
            Some((report.motion.x, report.buttons.bits()))
        })
        .collect()
    }

    #[test]
    fn clearing_keeps_the_order_of_the_buttons_that_stay_down() {
        let mut queue = queue_of(1000, FULL_RESOLUTION);
        for bits in [1, 0, 4, 6, 7] {
            move_by(&mut queue, 5);
            let _ = hold(&mut queue, bits);
        }
        assert_eq!(queue.clear(), Loss { clicks: 1, motion: true });
        assert_eq!(drain(&mut queue), [(0, 4), (0, 6), (0, 7)]);
    }

    #[test]
    fn motion_adds_up_between_changes_and_each_change_stands_alone() {
        let mut queue = queue_of(1000, 3);
        [70, 70].into_iter().for_each(|x| move_by(&mut queue, x));
        let _ = hold(&mut queue, 1);
        move_by(&mut queue, -3);
        let _ = (hold(&mut queue, 1), hold(&mut queue, 0b1_1001), hold(&mut queue, 0));
        assert_eq!(drain(&mut queue), [(100, 0), (40, 0), (0, 1), (-3, 1), (0, 0)]);
    }

    #[test]
    fn a_hands_motion_waits_for_a_tenth_of_a_second_at_most_and_a_programs_stays_exact() {
        let far = Motion { x: -1000, ..Motion::NONE };
        let sum = |queue: &mut InputQueue| drain(queue).iter().map(|&(x, _)| x).sum::<i32>();
        let mut queue = queue_of(1000, 3);
        move_by(&mut queue, 300);
        let _ = hold(&mut queue, 1);
        assert!(queue.push(MouseEvent::Move(far), Instant::ZERO, THROUGHPUT).motion);
        assert_eq!(drain(&mut queue), [(100, 0), (100, 0), (100, 0), (0, 1), (-100, 1)]);

        assert!(!queue.push(MouseEvent::ExactMove(far), Instant::ZERO, THROUGHPUT).motion);
        move_by(&mut queue, -5);
        assert_eq!(sum(&mut queue), -1000);
    }

    #[test]
    fn scaling_rounds_towards_zero_and_keeps_the_remainder() {
        for sign in [1, -1] {
            let mut queue = queue_of(1500, 1);
            let sent = [1; 8].map(|x| {
                move_by(&mut queue, x * sign);
                drain(&mut queue).first().map_or(0, |&(x, _)| x * sign)
            });
            assert_eq!(sent, [0, 0, 1, 0, 0, 1, 0, 1]);
        }
    }

    #[test]
    fn the_change_after_the_last_that_fits_leaves_only_the_held_buttons() {
        let mut queue = queue_of(1000, 3);
        for change in 1..=MAX_CHANGES {
            assert_eq!(hold(&mut queue, change as u8 % 2), Loss::default());
        }
        assert_eq!(hold(&mut queue, 2), Loss { clicks: 128, motion: false });
        assert_eq!(drain(&mut queue), [(0, 2)]);
    }

    #[test]
    fn a_dropped_press_is_not_sent_later_and_a_drag_goes_on() {
        let mut queue = queue_of(1000, 3);
        let _ = hold(&mut queue, 0b101);
        drain(&mut queue);
        let _ = (hold(&mut queue, 0b001), hold(&mut queue, 0b111));
        assert_eq!(queue.clear_with_presses(), Loss { clicks: 2, motion: false });
        move_by(&mut queue, 5);
        let _ = (hold(&mut queue, 0b101), hold(&mut queue, 0b111));
        assert_eq!(drain(&mut queue), [(5, 0b001), (0, 0b011)]);
    }
}
