//! Sums up floods, so that no client can fill the journal, and no flood hides another event.

use std::time::{Instant, SystemTime};

use super::Event;
use super::entry::{Entry, Fields};
use super::event::Rate;
use crate::support::rate::RateLimit;

/// Each kind of event has this many series. Further actors and topics share one more series.
const MAX_SERIES: usize = 32;

/// The limiter is told the time, and does no I/O.
#[derive(Default)]
pub struct FloodLimiter {
    series: Vec<Series>,
}

/// Events that are alike.
struct Series {
    event: Event,
    /// The actor and the topic. None for the series of those that found no room.
    key: Option<(Fields, String)>,
    lines: RateLimit,
    held_back: Option<Sum>,
}

struct Sum {
    last: Entry,
    count: u64,
    first_at: Instant,
    last_at: Instant,
    has_several_actors: bool,
}

impl FloodLimiter {
    /// Returns the entry if it is to be written at once.
    pub fn admit(&mut self, entry: Entry, now: Instant) -> Option<Entry> {
        let series = self.series_of(&entry);
        if series.held_back.is_none() && series.take_turn(now) {
            return Some(entry);
        }
        series.held_back = Some(Sum::add(series.held_back.take(), entry, now));
        None
    }

    pub fn take_due_sums(&mut self, now: Instant) -> Vec<Entry> {
        self.series
            .retain(|series| series.held_back.is_some() || !series.lines.debt(now).is_zero());
        let take = |series: &mut Series| {
            let is_due = series.held_back.is_some() && series.take_turn(now);
            series.held_back.take_if(|_| is_due)
        };
        in_order(self.series.iter_mut().filter_map(take).collect(), now)
    }

    pub fn take_all_sums(&mut self, now: Instant) -> Vec<Entry> {
        in_order(self.series.iter_mut().filter_map(|it| it.held_back.take()).collect(), now)
    }

    /// True if no sum can fall due before the next entry is written.
    pub fn is_idle(&self) -> bool {
        self.series.is_empty()
    }

    fn series_of(&mut self, entry: &Entry) -> &mut Series {
        let event = entry.event.series();
        let actor =
            if event.has_series_for_each_actor() { entry.actor.clone() } else { Fields::default() };
        let find = |key: &_| self.series.iter().position(|it| it.event == event && it.key == *key);
        let mut key = Some((actor, entry.topic.clone()));
        let is_full = || self.series.iter().filter(|it| it.event == event).count() >= MAX_SERIES;
        if find(&key).is_none() && is_full() {
            key = None;
        }
        let index = find(&key).unwrap_or(self.series.len());
        if index == self.series.len() {
            self.series.push(Series { event, key, lines: RateLimit::default(), held_back: None });
        }
        &mut self.series[index]
    }
}

impl Series {
    /// True if the rate allows a line now. That line is then counted.
    fn take_turn(&mut self, now: Instant) -> bool {
        let Rate { burst, interval } = self.event.rate();
        let has_turn = self.lines.has_room(interval, burst, now);
        if has_turn {
            self.lines.charge(interval, now);
        }
        has_turn
    }
}

impl Sum {
    fn add(earlier: Option<Self>, entry: Entry, now: Instant) -> Self {
        let (count, first_at, has_several_actors) = earlier.map_or((0, now, false), |sum| {
            (sum.count, sum.first_at, sum.has_several_actors || sum.last.actor != entry.actor)
        });
        let count = count.saturating_add(entry.count);
        Self { last: entry, count, first_at, last_at: now, has_several_actors }
    }

    /// The last entry's words, with how many there were and when.
    fn into_entry(self, now: Instant) -> Entry {
        let Self { last: mut entry, count, has_several_actors, .. } = self;
        let [first, last] = [self.first_at, self.last_at].map(|at| (now - at).as_secs());
        let mut notes = Vec::new();
        if entry.noun.is_none() && count > 1 {
            notes.push(format!("the last of {count} such events"));
        }
        if has_several_actors {
            notes.push("not all from this sender".to_owned());
            // A search by user must not put the whole count down to the last one.
            entry.actor = Fields::default();
        }
        notes.push(match first == last {
            true => format!("{last} s ago"),
            false => format!("{first} to {last} s ago"),
        });
        entry.text += &format!(" ({})", notes.join(", "));
        (entry.count, entry.at) = (count, SystemTime::now());
        entry
    }
}

fn in_order(mut sums: Vec<Sum>, now: Instant) -> Vec<Entry> {
    sums.sort_by_key(|sum| sum.last_at);
    sums.into_iter().map(|sum| sum.into_entry(now)).collect()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tracing::{Span, info, warn};

    use super::super::{Actor, entry_of};
    use super::*;

    struct TestLog {
        limiter: FloodLimiter,
        now: Instant,
        written: Vec<Entry>,
    }

    impl TestLog {
        fn new() -> Self {
            Self { limiter: FloodLimiter::default(), now: Instant::now(), written: Vec::new() }
        }

        fn add(&mut self, entry: Entry) {
            self.written.extend(self.limiter.admit(entry, self.now));
        }

        fn wait(&mut self, seconds: u32) {
            for _ in 0..seconds {
                self.now += Duration::from_secs(1);
                self.written.extend(self.limiter.take_due_sums(self.now));
            }
        }

        fn take_lines(&mut self) -> Vec<String> {
            self.written.drain(..).map(|entry| entry.message()).collect()
        }
    }

    fn client(number: u32) -> Span {
        Actor::unknown_at(std::net::Ipv4Addr::from(number).into()).span()
    }

    fn live_key(number: u32) -> Entry {
        entry_of(
            || info!(parent: &client(number), event = %Event::LiveKeys, noun = "key", "from {number}"),
        )
    }

    #[test]
    fn the_first_event_is_written_at_once_and_the_rest_as_a_sum() {
        let mut log = TestLog::new();
        for _ in 0..20 {
            log.add(live_key(1));
            log.wait(1);
        }
        log.add(live_key(2));
        log.wait(39);
        assert_eq!(log.take_lines(), ["1 key from 1", "1 key from 2"]);
        log.wait(1);
        assert_eq!(log.take_lines(), ["19 keys from 1 (59 to 41 s ago)"]);
        log.wait(60);
        assert!(log.limiter.is_idle());
        log.add(live_key(1));
        assert_eq!(log.take_lines(), ["1 key from 1"]);
    }

    #[test]
    fn the_last_line_about_a_state_is_true_whoever_set_it() {
        let mut log = TestLog::new();
        for number in 0..=100 {
            let state = if number % 2 == 0 { "on" } else { "off" };
            log.add(entry_of(
                || info!(parent: &client(number % 2), event = %Event::Lockout, "{state}"),
            ));
        }
        assert_eq!(log.take_lines().len(), 20);
        log.wait(10);
        assert_eq!(log.written[0].actor, Fields::default());
        let sum = "on (the last of 81 such events, not all from this sender, 10 s ago)";
        assert_eq!(log.take_lines(), [sum]);
    }

    #[test]
    fn an_hours_flood_from_many_addresses_is_bounded_counted_in_full_and_hides_nothing() {
        let mut log = TestLog::new();
        for number in 0..36_000 {
            log.add(entry_of(
                || warn!(parent: &client(number), event = %Event::LoginFailed, "failed"),
            ));
            log.wait(u32::from(number % 10 == 0));
            assert!(log.limiter.series.len() <= MAX_SERIES + 1);
        }
        log.add(live_key(1));
        assert_eq!(log.written.pop().unwrap().message(), "1 key from 1");
        log.written.extend(log.limiter.take_all_sums(log.now));
        assert!(log.written.len() <= (MAX_SERIES + 1) * (60 + 5), "{}", log.written.len());
        assert_eq!(log.written.iter().map(|entry| entry.count).sum::<u64>(), 36_000);
    }
}
