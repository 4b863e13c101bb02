//! `ps2kbd matrix test`

use super::view::MatrixView;
use crate::cli::Failure;
use crate::cli::options::ConfigFile;
use crate::tools::matrix::MatrixTester;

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
    let mut tester = MatrixTester::open(matrix.wiring().map_err(Failure::bad_input)?, settings)?;
    let mut view = MatrixView::new(matrix.keys.clone());
    let title = format!("Scanning {} rows and {} columns", settings.rows, settings.columns);
    view.show(tester.monitor(), &[title])?;
    loop {
        let lines: Vec<_> =
            tester.next_events()?.iter().map(|event| view.describe(event)).collect();
        view.show(tester.monitor(), &lines)?;
    }
}
