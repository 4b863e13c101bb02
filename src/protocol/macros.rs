//! What a client may know of macros, and how it has jobs checked. Nothing here holds a script.

use ps2kbd_input::text::{JobRequest, Macro, Param};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct MacroList {
    /// Those of the configuration in its order, and then the recorded ones.
    pub macros: Vec<MacroInfo>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct MacroInfo {
    pub name: String,
    pub description: String,
    /// A person should be asked before it runs. The daemon itself does not ask.
    pub confirm: bool,
    pub recorded: bool,
    /// In the order in which they are typed.
    pub params: Vec<ParamInfo>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ParamInfo {
    pub name: String,
    /// A regular expression that the whole value must match. Without it, any one line will do.
    #[schema(required)]
    pub pattern: Option<String>,
    /// What to enter, in words for a person.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub hint: Option<String>,
}

impl From<&Macro> for MacroInfo {
    fn from(Macro { name, description, confirm, is_recorded, template }: &Macro) -> Self {
        let param = |Param { name, pattern, hint }: &Param| ParamInfo {
            name: name.clone(),
            pattern: pattern.as_ref().map(|pattern| pattern.as_str().to_owned()),
            hint: hint.clone(),
        };
        Self {
            name: name.clone(),
            description: description.clone(),
            confirm: *confirm,
            recorded: *is_recorded,
            params: template.params().iter().map(param).collect(),
        }
    }
}

/// The job can be typed. Nothing has been queued.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct DryRun {
    /// Always true. It tells this reply from a receipt.
    pub dry_run: bool,
    /// The number of its characters. A macro's is not told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub total: Option<u32>,
}

/// Many runs of one macro, to be checked and not typed.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RowBatch {
    /// It names the macro, and has no params.
    pub job: JobRequest,
    /// The names of the parameters.
    pub columns: Vec<String>,
    /// Each has one value for each column.
    #[schema(max_items = 1000)]
    pub rows: Vec<Vec<String>>,
}

impl RowBatch {
    pub const MAX_ROWS: usize = 1000;
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RowVerdict {
    /// How many rows are good, from the first on. The daemon stops after a short time, so without
    /// a refusal, send the rest again.
    pub good: usize,
    /// What is wrong with the row after them.
    #[schema(required)]
    pub refusal: Option<String>,
}
