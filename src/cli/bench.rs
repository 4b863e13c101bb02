//! `ps2kbd bench`

use std::fmt::{self, Write};

use ps2kbd_core::time::Duration;

use super::Failure;
use super::options::ConfigFile;
use super::output::print;
use crate::tools::bench::{self, BenchLines, Contender, PHASE_BUCKETS_US, Report, Row};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Two spare GPIO lines with nothing on them, as in 20,21 [default: lines in memory]
    #[arg(long, value_name = "CLOCK,DATA", value_parser = two_lines)]
    lines: Option<[u32; 2]>,
    /// About how long to measure
    #[arg(long, default_value_t = 24, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

fn two_lines(text: &str) -> Result<[u32; 2], &'static str> {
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
    let report = bench::measure(&config, lines, Duration::from_secs(args.seconds))?;
    let mut text = String::new();
    if args.json {
        writeln!(text, "{}", serde_json::to_string_pretty(&report)?)?;
    } else {
        describe(&mut text, &report, args.lines.is_some())?;
    }
    print(&text)
}

fn describe(out: &mut String, report: &Report, on_gpio: bool) -> fmt::Result {
    let realtime = &report.realtime;
    let place = if on_gpio { "GPIO lines" } else { "Lines in memory" };
    write!(out, "{place}, {:.2} µs an access; ", realtime.access_cost_ns as f64 / 1000.0)?;
    write!(out, "clock phases of {} µs; ", report.half_period_us)?;
    write!(out, "{}", if realtime.priority.is_some() { "realtime" } else { "ordinary priority" })?;
    if let Some(cpu) = realtime.cpu {
        write!(out, " on CPU {cpu}{}", if realtime.cpu_isolated { " (isolated)" } else { "" })?;
    }
    writeln!(out)?;
    for (under_load, title) in [(false, "Idle"), (true, "Under load")] {
        let rows: Vec<_> = report.rows.iter().filter(|row| row.under_load == under_load).collect();
        table(out, title, &rows, report.avoid_tick)?;
    }
    let speed = &report.throughput;
    writeln!(
        out,
        "\nWith byte_gap_us = {}: {:.0} bytes a second, {:.1}% of what clock and gap allow",
        speed.byte_gap_us,
        speed.bytes_per_second,
        100.0 * speed.bytes_per_second / speed.most_bytes_per_second,
    )?;
    writeln!(out, "\nVerdict: {}. {}", report.verdict.grade, report.verdict.summary)?;
    report.verdict.advice.iter().try_for_each(|advice| writeln!(out, "  - {advice}"))
}

/// One column for each contender.
fn table(out: &mut String, title: &str, rows: &[&Row], avoid_tick: bool) -> fmt::Result {
    let mut line = |label: &str, cell: &dyn Fn(&Row) -> String| {
        let cells: String = rows.iter().map(|row| format!("{:>15}", cell(row))).collect();
        writeln!(out, "{label:<20}{cells}")
    };
    let heading = |row: &Row| match row.contender {
        Contender::Ps2kbd => "ps2kbd",
        Contender::OtherTickSetting if avoid_tick => "avoid_tick off",
        Contender::OtherTickSetting => "avoid_tick on",
        Contender::Spinning => "spinning loop",
        Contender::Sleeping => "sleeping loop",
    };
    line(&format!("\n{title:<20}"), &|row| heading(row).to_owned())?;
    for bucket in 0..=PHASE_BUCKETS_US.len() {
        let label = match PHASE_BUCKETS_US.get(bucket) {
            Some(end) => format!("  phases ≤ {end} µs"),
            None => "  longer phases".to_owned(),
        };
        line(&label, &|row| row.tally.phases[bucket].to_string())?;
    }
    let percent = |row: &Row, frames| format!("{:.2}%", row.tally.percent(frames));
    line("  longest, µs", &|row| row.tally.longest_phase_us.to_string())?;
    line("  frames", &|row| row.tally.frames.to_string())?;
    line("    late", &|row| percent(row, row.tally.late))?;
    line("    abandoned", &|row| percent(row, row.tally.abandoned))?;
    line("    undecidable", &|row| percent(row, row.tally.undecidable))?;
    let summary = |row: &Row| row.tally.latencies.summary();
    line("  latency mean, µs", &|row| {
        summary(row).map_or("-".into(), |summary| summary.mean.to_string())
    })?;
    line("    median", &|row| {
        summary(row).map_or("-".into(), |summary| summary.median.to_string())
    })?;
    line("    p99", &|row| summary(row).map_or("-".into(), |summary| summary.p99.to_string()))
}
