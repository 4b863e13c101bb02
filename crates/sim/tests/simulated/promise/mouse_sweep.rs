//! A stall at every edge of every mouse frame, under each driver, while keys go out on the other port.

use ps2kbd_sim::MouseDriver;

use super::oracle::{MouseCost, judge};
use super::search::{Totals, judge_all};

/// The stall lengths. They are closest together around the hosts' time-outs, as in the keyboard's
/// sweep.
const ALL_LENGTHS_US: &[u32] =
    &[45, 100, 250, 400, 900, 1100, 1400, 1800, 2000, 2700, 5000, 20_000, 60_000, 600_000];

/// A move, a drag with a turn of the wheel, and a command. That is five packets and two replies.
const GESTURES: &str = "move 14 -14\nbutton press left\nmove -8 6\nscroll 1\nbutton release left\n\
                        move 2 2\nburst ArrowUp KeyQ\nmouse after 400ms command F2\nwait 500ms\n";

/// Each stall step, without its length.
fn stalls(driver: MouseDriver) -> Vec<String> {
    let has_wheel = !matches!(driver, MouseDriver::Edk2 | MouseDriver::Cutemouse);
    let sent = 5 * (3 + u32::from(has_wheel)) + 2;
    let frames = (1..=sent).map(|frame| ("mouse stall", frame));
    // A stall in a key's frame delays the mouse too.
    let frames = frames.chain([("mouse stall-receiving", 1), ("stall", 1), ("stall", 2)]);
    let edges = frames.flat_map(|(step, frame)| (1..=11).map(move |edge| (step, frame, edge)));
    let points = |(step, frame, edge)| {
        [
            format!("{step}-before {frame} {edge}"),
            format!("{step} {frame} {edge}"),
            format!("{step} {frame} {edge}+50us"),
        ]
    };
    edges.flat_map(points).collect()
}

/// Plays every `stride`th run.
fn sweep(host: &str, driver: MouseDriver, lengths_us: &[u32], stride: usize) -> Totals {
    let stalls = stalls(driver);
    let totals =
        judge_all((stalls.len() * lengths_us.len() / stride) as u64, |number, count_in| {
            let number = number as usize * stride;
            let (stall, length) =
                (&stalls[number % stalls.len()], lengths_us[number / stalls.len()]);
            let start =
                format!("set mouse.enabled = true\nhost {host}\nboot linux\nmouse boot {driver}");
            let text = format!("{start}\n{stall} {length}us\n{GESTURES}wait {length}us\n");
            let judgement = judge(&text);
            assert!(judgement.is_kept(), "{:?}\n{text}", judgement.verdict);
            count_in(judgement);
        });
    println!("{driver} on {host}: {} runs; {}", totals.scenarios, totals.mouse_costs());
    totals
}

fn count(totals: &Totals, has: fn(&MouseCost) -> bool) -> usize {
    totals.mice.iter().filter(|cost| has(cost)).count()
}

#[test]
fn no_stall_invents_a_click_and_only_a_driver_without_a_known_timer_loses_the_mouse() {
    for &driver in MouseDriver::ALL {
        let totals = sweep("i8042", driver, &[1100, 3000, 20_000], 7);
        assert!(count(&totals, |it| it.paused) > 0, "the stalls did not bite");
        let has_known_timer =
            !matches!(driver, MouseDriver::Edk2 | MouseDriver::Cutemouse | MouseDriver::Win98);
        // A stall in the reply to `F2` stops any mouse with a wheel, until the ID is read again.
        let stops = count(&totals, |it| it.stopped);
        assert_eq!(
            stops < count(&totals, |it| it.paused) / 5,
            has_known_timer,
            "{driver}: {stops}"
        );
    }
    sweep("gpio", MouseDriver::Linux, &[250, 3000], 7);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn every_edge_and_length_under_each_driver() {
    for &driver in MouseDriver::ALL {
        sweep("i8042", driver, ALL_LENGTHS_US, 1);
    }
    sweep("i8042-slow", MouseDriver::Cutemouse, ALL_LENGTHS_US, 1);
    sweep("gpio", MouseDriver::Linux, ALL_LENGTHS_US, 1);
}
