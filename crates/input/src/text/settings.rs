//! The layouts and the defaults that jobs are planned with.

use ps2kbd_core::key::KeySet;
use ps2kbd_core::time::Duration;
use ps2kbd_core::words::quoted;

use super::alt_code::AltCodes;
use super::error::{Refusal, TextError};
use super::layout::{Layout, suggest};
use super::planner::{self, JobSettings, Plan};
use super::request::JobRequest;
use super::source::Source;

#[derive(Clone, Debug, PartialEq)]
pub struct TypingSettings {
    pub layouts: Layouts,
    /// The layout that the PC uses.
    pub layout: Layout,
    /// Characters a second. 0 is as fast as the wire goes.
    pub cps: f64,
    /// The extra pause after Enter.
    pub enter_pause: Duration,
    pub alt_codes: AltCodes,
    /// The keys that this keyboard can send.
    pub keys: KeySet,
    /// On an 83-key XT, right Alt reaches the PC as left Alt, and Pause works only under Ctrl.
    pub has_83_keys: bool,
}

impl TypingSettings {
    /// Checks a whole job and turns it into steps. The request's options replace the defaults.
    pub fn plan(&self, request: &JobRequest) -> Result<Plan, TextError> {
        Ok(self.plan_or_classify(request)?)
    }

    /// Like `plan`, but a refusal also says which kind it is.
    pub fn plan_or_classify(&self, request: &JobRequest) -> Result<Plan, Refusal> {
        planner::plan(request, &self.for_job(request)?)
    }

    pub(super) fn plan_source(
        &self,
        source: &Source,
        options: &JobRequest,
    ) -> Result<Plan, TextError> {
        planner::plan_source(source, options, &self.for_job(options)?)
    }

    pub(super) fn for_job(&self, request: &JobRequest) -> Result<JobSettings<'_>, TextError> {
        let layout = match &request.layout {
            Some(name) => self.layouts.find(name).map_err(TextError::new)?,
            None => &self.layout,
        };
        Ok(JobSettings {
            layout,
            keys: self.keys,
            has_83_keys: self.has_83_keys,
            cps: request.cps.unwrap_or(self.cps),
            enter_pause: self.enter_pause,
            alt_codes: request.alt_codes.unwrap_or(self.alt_codes),
            reverse_layout: Default::default(),
        })
    }
}

/// The built-in layouts and the user's own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layouts {
    pub custom: Vec<Layout>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "no layout is named {};{} There are: {}",
    quoted(.name),
    .nearest.as_ref().map(|name| format!(" did you mean \"{name}\"?")).unwrap_or_default(),
    .known.join(" ")
)]
pub struct UnknownLayout {
    name: String,
    nearest: Option<String>,
    known: Vec<String>,
}

impl Layouts {
    /// Finds a layout by name. A user's layout overrides a built-in one of the same name.
    pub fn find(&self, name: &str) -> Result<&Layout, UnknownLayout> {
        let name = name.trim();
        let custom = self.custom.iter().find(|layout| layout.name() == name.to_lowercase());
        custom.or_else(|| Layout::built_in(name)).ok_or_else(|| UnknownLayout {
            name: name.to_owned(),
            nearest: suggest(name, &self.names()).map(str::to_owned),
            known: self.names().into_iter().map(str::to_owned).collect(),
        })
    }

    /// In alphabetical order.
    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> =
            Layout::built_in_names().chain(self.custom.iter().map(Layout::name)).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}
