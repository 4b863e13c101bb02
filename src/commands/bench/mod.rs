//! `ps2kbd bench`

mod baseline;
mod engine;
mod lines;
pub mod measure;
pub mod stats;
pub mod verdict;

use std::fmt;
use std::fmt::Write;

use lines::BenchLines;
use measure::BenchReport;
use ps2kbd_core::time::Duration;
use stats::{Implementation, Measurement, PHASE_BUCKETS_US};

use super::options::ConfigFile;
use super::output::{Failure, print};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Two spare GPIO lines with nothing on them, as in 20,21 [default: lines in memory]
    #[arg(long, value_name = "CLOCK,DATA", value_parser = parse_two_lines)]
    lines: Option<[u32; 2]>,
    /// About how long to measure
    #[arg(long, default_value_t = 24, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

fn parse_two_lines(text: &str) -> Result<[u32; 2], &'static str> {
    let parsed = text
        .split_once(',')
        .and_then(|(clock, data)| Some([clock.trim().parse().ok()?, data.trim().parse().ok()?]));
    parsed.ok_or("write two line numbers, as in 20,21")
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.load()?;
    let lines = match args.lines {
        None => BenchLines::InMemory,
        Some(lines) => BenchLines::spare_gpio(&config, lines).map_err(Failure::bad_input)?,
    };
    eprintln!(
        "Measuring for about {} s, half of it with every CPU busy…",
        args.seconds.max(4) * 9 / 8 + 2
    );
    let report = measure::measure(&config, lines, Duration::from_secs(args.seconds))?;
    let mut text = String::new();
    if args.json {
        writeln!(text, "{}", serde_json::to_string_pretty(&report)?)?;
    } else {
        write_report(&mut text, &report)?;
    }
    print(&text)
}

fn write_report(out: &mut String, report: &BenchReport) -> fmt::Result {
    let realtime = &report.realtime;
    writeln!(out, "Timed {}", realtime.describe_access())?;
    write!(out, "Clock phases of {} µs; ", report.half_period_us)?;
    write!(out, "{}", if realtime.priority.is_some() { "realtime" } else { "ordinary priority" })?;
    if let Some(cpu) = realtime.cpu {
        write!(out, " on CPU {cpu}{}", if realtime.cpu_isolated { " (isolated)" } else { "" })?;
    }
    writeln!(out)?;
    for (under_load, title) in [(false, "Idle"), (true, "Under load")] {
        let measurements: Vec<_> = report
            .measurements
            .iter()
            .filter(|measurement| measurement.under_load == under_load)
            .collect();
        write_table(out, title, &measurements, report.avoid_tick)?;
    }
    let throughput = &report.throughput;
    writeln!(
        out,
        "\nWith byte_gap_us = {}: {:.0} bytes a second, {:.1}% of what clock and gap allow",
        throughput.byte_gap_us,
        throughput.bytes_per_second,
        100.0 * throughput.bytes_per_second / throughput.max_bytes_per_second,
    )?;
    writeln!(out, "\nVerdict: {}. {}", report.verdict.grade, report.verdict.summary)?;
    report.verdict.advice.iter().try_for_each(|advice| writeln!(out, "  - {advice}"))
}

/// Writes a table with one column for each implementation.
fn write_table(
    out: &mut String,
    title: &str,
    measurements: &[&Measurement],
    avoid_tick: bool,
) -> fmt::Result {
    let mut write_row = |label: &str, cell: &dyn Fn(&Measurement) -> String| {
        let cells: String =
            measurements.iter().map(|measurement| format!("{:>15}", cell(measurement))).collect();
        writeln!(out, "{label:<20}{cells}")
    };
    let heading = |measurement: &Measurement| match measurement.implementation {
        Implementation::Ps2kbd => "ps2kbd",
        Implementation::OtherTickSetting if avoid_tick => "avoid_tick off",
        Implementation::OtherTickSetting => "avoid_tick on",
        Implementation::Spinning => "spinning loop",
        Implementation::Sleeping => "sleeping loop",
    };
    write_row(&format!("\n{title:<20}"), &|measurement| heading(measurement).to_owned())?;
    for bucket in 0..=PHASE_BUCKETS_US.len() {
        let label = match PHASE_BUCKETS_US.get(bucket) {
            Some(end) => format!("  phases ≤ {end} µs"),
            None => "  longer phases".to_owned(),
        };
        write_row(&label, &|measurement| measurement.stats.phases[bucket].to_string())?;
    }
    let percent =
        |measurement: &Measurement, frames| format!("{:.2}%", measurement.stats.percent(frames));
    write_row("  longest, µs", &|measurement| measurement.stats.longest_phase_us.to_string())?;
    write_row("  frames", &|measurement| measurement.stats.frames.to_string())?;
    write_row("    late", &|measurement| percent(measurement, measurement.stats.late))?;
    write_row("    abandoned", &|measurement| percent(measurement, measurement.stats.abandoned))?;
    write_row("    undecidable", &|measurement| {
        percent(measurement, measurement.stats.undecidable)
    })?;
    let summary = |measurement: &Measurement| measurement.stats.latencies.summary();
    write_row("  latency mean, µs", &|measurement| {
        summary(measurement).map_or("-".into(), |summary| summary.mean.to_string())
    })?;
    write_row("    median", &|measurement| {
        summary(measurement).map_or("-".into(), |summary| summary.median.to_string())
    })?;
    write_row("    p99", &|measurement| {
        summary(measurement).map_or("-".into(), |summary| summary.p99.to_string())
    })
}
