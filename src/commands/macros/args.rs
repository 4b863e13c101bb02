//! The arguments of `ps2kbd macro run`, and its refusals.

use std::fmt::Display;
use std::path::PathBuf;

use ps2kbd_core::job::JobState;
use ps2kbd_core::words::quoted;
use ps2kbd_input::table::{Separator, TableOptions};
use ps2kbd_input::text::{JobRequest, Values};
use serde_json::json;

use crate::client::ClientError;
use crate::commands::options::DaemonAddress;
use crate::commands::output::{Failure, print_json};
use crate::commands::typing::input::TextOptions;
use crate::commands::typing::secret_values::SecretValues;
use crate::protocol::ErrorKind;

#[derive(clap::Args)]
#[command(
    after_help = "Only a user on the Pi may give the options that change how a macro is typed: \
    --layout, --fold, --alt-codes, --cps, --from, --patient and --through-resets."
)]
pub struct RunArgs {
    /// The macro
    pub name: String,
    /// The value of each parameter. It is typed as text
    #[arg(value_name = "KEY=VALUE", value_parser = parse_value)]
    values: Vec<(String, String)>,
    #[command(flatten)]
    secrets: SecretValues,
    /// Run it once for each row. The header names the parameters; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["values", "value_file", "ask", "from"])]
    pub csv: Option<PathBuf>,
    /// Begin at this row, as the spreadsheet numbers it
    #[arg(
        long,
        value_name = "N",
        requires = "csv",
        conflicts_with = "values",
        overrides_with = "from_row"
    )]
    from_row: Option<usize>,
    /// End with this row
    #[arg(long, value_name = "N", requires = "csv", conflicts_with = "values")]
    to_row: Option<usize>,
    /// The row of the header, if another row could be taken for it
    #[arg(long, value_name = "N", requires = "csv", conflicts_with = "values")]
    header_row: Option<usize>,
    /// What separates the cells, if the file does not show it: comma, semicolon or tab
    #[arg(long, value_name = "NAME", requires = "csv", conflicts_with = "values")]
    separator: Option<Separator>,
    /// Print the receipt as JSON; with --csv, one line for each row
    #[arg(long)]
    pub json: bool,
    /// Have the daemon check the values, and type nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub typing: TextOptions,
    /// Characters a second; 0 is as fast as the wire goes [default: typing.cps]
    #[arg(long, value_name = "N")]
    cps: Option<f64>,
    /// Go on from this offset of an interrupted job's receipt
    #[arg(long, value_name = "OFFSET")]
    from: Option<u32>,
    /// Wait however long for a PC that is not listening yet, instead of 5 s
    #[arg(long)]
    patient: bool,
    /// Type nothing if the job cannot begin within this many seconds; with --csv, each row's job
    #[arg(long, value_name = "SECONDS")]
    max_wait: Option<f64>,
    /// Go on if the PC resets or disables the keyboard during a <wait>
    #[arg(long)]
    through_resets: bool,
}

fn parse_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write KEY=VALUE, as in part=AB-12")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

impl RunArgs {
    pub fn request(&self, daemon: &DaemonAddress) -> Result<JobRequest, Failure> {
        let mut values = Values::new();
        for (name, value) in &self.values {
            if values.insert(name.clone(), value.clone()).is_some() {
                return Err(self.refuse(None, format!("{} is given twice", quoted(name))));
            }
        }
        let values =
            self.secrets.add_to(values, false).map_err(|cause| self.refuse(None, cause))?;
        // JSON would turn NaN and infinity into null, and the daemon would use its default.
        if self.cps.is_some_and(|cps| !cps.is_finite()) {
            return Err(self.refuse(None, "cps must be a number"));
        }
        let Self { cps, patient, through_resets, max_wait: max_wait_s, .. } = *self;
        let (start, plain) = (self.from.unwrap_or(0), JobRequest::run_macro(&self.name, values));
        let request = self.typing.apply(JobRequest {
            cps,
            start,
            patient,
            through_resets,
            max_wait_s,
            ..plain
        });
        request.max_wait().map_err(|error| self.refuse(None, error))?;
        if daemon.url.is_some() && request.is_macro_with_options() {
            let cause =
                "only a user on the Pi may change how a macro is typed; leave that option out";
            return Err(self.refuse(None, cause));
        }
        Ok(request)
    }

    pub fn table_options(&self) -> TableOptions {
        let Self { separator, header_row, from_row, to_row, .. } = *self;
        TableOptions { separator, header_row, from_row, to_row }
    }

    /// Refuses a mistake in what the user gave. `row` is where it is in a CSV file.
    pub fn refuse(&self, row: Option<usize>, cause: impl Display) -> Failure {
        if self.json {
            let (state, cause) = (JobState::Refused, cause.to_string());
            let _ = print_json(&json!({"state": state, "sent": 0, "row": row, "cause": cause}));
        }
        let file = self.csv.as_ref().map(|file| format!("{}: ", file.display()));
        let place = file.zip(row).map(|(file, row)| format!("{file}row {row}: "));
        Failure::bad_input(format!("{}{cause}\nNothing was typed.", place.unwrap_or_default()))
    }

    /// Explains the failure of a request that came before the first key.
    pub fn explain(&self, error: ClientError) -> Failure {
        match &error {
            ClientError::Refused(refusal) if refusal.kind == ErrorKind::NotFound => {
                self.refuse(None, format!("{error}; `ps2kbd macro list` names them"))
            }
            ClientError::Refused(refusal) if refusal.kind == ErrorKind::Untypable => {
                self.refuse(None, error)
            }
            _ => error.into(),
        }
    }
}
