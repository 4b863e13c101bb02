//! `ps2kbd matrix test`

use std::thread;

use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_input::matrix::Scanner;

use super::Failure;
use super::view::View;
use crate::cli::options::ConfigFile;
use crate::linux::clock;
use crate::linux::matrix::MatrixLines;

/// Quicker than the daemon's scan, to see more of a bounce.
const PAUSE: Duration = micros(100);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.load()?;
    let matrix = config.matrix.as_ref().ok_or_else(|| {
        Failure::bad_input("the configuration has no [matrix]; `ps2kbd matrix learn` writes one")
    })?;
    let settings = &matrix.scanner;
    let mut lines = MatrixLines::open(matrix.wiring().map_err(Failure::bad_input)?)?;
    lines.stop_watching()?;
    let mut scanner = Scanner::new(settings.debounce, settings.diodes);
    let mut view = View::new(matrix.keys.clone());
    view.show(
        &scanner,
        &[format!("Scanning {} rows and {} columns", settings.rows, settings.columns)],
    )?;
    loop {
        let (now, blocked) = (clock::now(), *scanner.blocked());
        let scan = scanner.scan(now, &lines.scan()?);
        let news = view.describe(&scan, &blocked, scanner.blocked());
        if !news.is_empty() {
            let lit = !scanner.down().is_empty();
            lines.show(Leds { num: lit, caps: lit, scroll: lit })?;
            view.show(&scanner, &news)?;
        }
        thread::sleep(PAUSE);
    }
}
