//! `ps2kbd macro run --csv`

use std::collections::BTreeSet;
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};
use ps2kbd_core::job::JobState;
use ps2kbd_core::words::quoted;
use ps2kbd_input::table::{MAX_FILE_BYTES, Parameter, Table, TableError, letters, refuse_workbook};
use ps2kbd_input::text::JobRequest;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::args::RunArgs;
use super::row_jobs::{BadRow, RowJobs, Stop, StopCause};
use crate::client::{ClientError, DaemonClient};
use crate::commands::output::{Failure, print, print_json};
use crate::commands::typing::follow::FollowError;
use crate::commands::typing::input::read_bytes;
use crate::protocol::{MacroInfo, Receipt};

#[derive(Serialize)]
struct RowReceipt<'a> {
    row: usize,
    #[serde(flatten)]
    receipt: &'a Receipt,
}

pub async fn run(
    args: &RunArgs,
    file: &Path,
    job: JobRequest,
    daemon: &DaemonClient,
) -> Result<(), Failure> {
    let found = find_macro(args, daemon).await?;
    let table = read(args, file, &found)?;
    let count = table.numbers().len();
    let (first, last) = (table.numbers()[0], table.numbers()[count - 1]);
    let has_pattern = found.params.iter().any(|param| param.pattern.is_some());
    let columns = found.params.into_iter().map(|param| param.name).collect();
    let jobs = RowJobs { daemon, job, columns, table, rows: 0..count };
    if let Some(BadRow { number, cause }) = jobs.check().await.map_err(|it| args.explain(it))? {
        // A pattern is what refuses the units or the total in its column.
        let remedy = match number {
            _ if count == 1 || !has_pattern => String::new(),
            _ if number == first => format!("; if it is no data, add --from-row {}", first + 1),
            _ if number == last => format!("; if it is no data, add --to-row {}", last - 1),
            _ => String::new(),
        };
        return Err(args.refuse(Some(number), cause + &remedy));
    }
    let which = match count {
        1 => format!("row {first}"),
        _ => format!("{count} rows, from row {first} to row {last}"),
    };
    match (args.dry_run, args.json) {
        (true, true) => print_json(&sample_as_json(&jobs)),
        (true, false) => {
            print(&format!("{}Checked {which}. Nothing was typed.\n", describe_sample(&jobs)))
        }
        (false, true) => type_rows(args, &jobs).await,
        (false, false) => {
            type_rows(args, &jobs).await.and_then(|()| print(&format!("Typed {which}.\n")))
        }
    }
}

/// The header's row and the values of the first and the last row, which show how the file was read.
fn describe_sample(RowJobs { columns, table, rows, .. }: &RowJobs) -> String {
    let places = columns.iter().zip(&table.columns);
    let places = places.map(|(name, &index)| format!("{name} is column {}", letters(index)));
    let mut text =
        format!("The header is row {}: {}.\n", table.header_row, Vec::from_iter(places).join(", "));
    for index in BTreeSet::from([rows.start, rows.end - 1]) {
        let values = columns.iter().zip(table.row(index));
        let values: String = values.map(|(name, value)| format!(" {name}={value:?}")).collect();
        text += &format!("Row {}:{values}\n", table.numbers()[index]);
    }
    text
}

fn sample_as_json(RowJobs { columns, table, rows, .. }: &RowJobs) -> Value {
    let row = |index: usize| {
        let params: Map<_, _> =
            columns.iter().cloned().zip(table.row(index).map(Value::from)).collect();
        json!({"row": table.numbers()[index], "params": params})
    };
    json!({
        "dry_run": true, "rows": rows.len(), "header_row": table.header_row,
        "first": row(rows.start), "last": row(rows.end - 1),
    })
}

async fn find_macro(args: &RunArgs, daemon: &DaemonClient) -> Result<MacroInfo, Failure> {
    let macros = daemon.macros().await?.macros;
    let Some(found) = macros.into_iter().find(|it| it.name.eq_ignore_ascii_case(&args.name)) else {
        let cause = format!("`ps2kbd macro list` has no macro named {}", quoted(&args.name));
        return Err(args.refuse(None, cause));
    };
    if found.params.is_empty() {
        let cause = format!("the macro {} has no parameters, so it takes no --csv", found.name);
        return Err(args.refuse(None, cause));
    }
    Ok(found)
}

fn read(
    args: &RunArgs,
    file: &Path,
    MacroInfo { params, .. }: &MacroInfo,
) -> Result<Table, Failure> {
    let refuse = |cause: String| args.refuse(None, format!("{}: {cause}", file.display()));
    let bytes = read_bytes(file, MAX_FILE_BYTES).map_err(|error| refuse(error.to_string()))?;
    refuse_workbook(&bytes).map_err(|error| refuse(error.to_string()))?;
    let text = args.typing.decode(&bytes).map_err(|error| refuse(error.to_string()))?;
    drop(bytes);
    let params =
        params.iter().map(|it| Parameter { name: &it.name, has_pattern: it.pattern.is_some() });
    Table::read(&text, &Vec::from_iter(params), args.table_options()).map_err(|error| match error {
        TableError::Row { row, fault } => args.refuse(Some(row), fault),
        error => refuse(error.to_string()),
    })
}

async fn type_rows(args: &RunArgs, jobs: &RowJobs<'_>) -> Result<(), Failure> {
    let numbers = jobs.table.numbers();
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} rows, {eta} left")?;
    let bar = ProgressBar::new(jobs.rows.len() as u64).with_style(style);
    bar.tick();
    let on_end = |index: usize, receipt: &Receipt| {
        if args.json {
            // Output that cannot be written is no reason to leave a form half filled.
            let _ = bar.suspend(|| print_json(&RowReceipt { row: numbers[index], receipt }));
        }
        bar.inc(1);
    };
    let ran = jobs.run(on_end).await;
    bar.finish_and_clear();
    let Err(Stop { index, why }) = ran else { return Ok(()) };
    let row = numbers[index];
    let (cause, may_have_begun) = match &why {
        StopCause::Signal => ("stopped before it began".to_owned(), false),
        StopCause::NotDone(receipt) => {
            (receipt.to_string(), receipt.sent > 0 || receipt.state == JobState::Uncertain)
        }
        StopCause::Failed(
            error @ (FollowError::InvalidText(_)
            | FollowError::NotSubmitted(ClientError::Refused(_))
            | FollowError::Io(_)),
        ) => (error.to_string(), false),
        StopCause::Failed(error) => (error.to_string(), true),
    };
    if args.json && !matches!(why, StopCause::NotDone(_)) {
        let state = if may_have_begun { JobState::Uncertain } else { JobState::Refused };
        print_json(&json!({"row": row, "state": state, "cause": cause}))?;
    }
    let done = match index - jobs.rows.start {
        0 => "No row is done".to_owned(),
        1 => "1 row is done".to_owned(),
        count => format!("{count} rows are done"),
    };
    let advice = advise(row, numbers.get(index + 1), may_have_begun);
    Err(Failure::failed(format!("row {row}: {cause}\n{done}. {advice}")))
}

fn advise(row: usize, next: Option<&usize>, may_have_begun: bool) -> String {
    if !may_have_begun {
        return format!("Nothing of row {row} was typed. To go on, add --from-row {row}");
    }
    let skip = next.map(|next| format!(", or --from-row {next} if you finish it by hand"));
    format!(
        "Row {row} may be typed in part, so check the PC's screen.\n\
         Add --from-row {row} to type that whole row again{}",
        skip.unwrap_or_default()
    )
}
