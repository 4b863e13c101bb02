//! What the `macro` right allows, and a user or a token that is limited to some macros.

use ps2kbd_core::words::quoted;
use ps2kbd_input::text::JobRequest;

use super::Caller;
use crate::credentials::accounts::Right;
use crate::protocol::{ErrorKind, Receipt, RequestError, RequestResult};

impl Caller {
    pub fn may_use_macro(&self, name: &str) -> bool {
        self.rights.has(Right::Macro) && self.grant.lists_macro(name)
    }

    /// The refusal is the same whether the macro exists or not.
    pub fn require_for_job(&self, job: &JobRequest) -> RequestResult<()> {
        match &job.macro_name {
            None => self.require(Right::Type),
            Some(name) if self.may_use_macro(name) => Ok(()),
            Some(name) => Err(ErrorKind::Forbidden.because(format!(
                "{} may not use the macro {}",
                self.account(),
                quoted(name)
            ))),
        }
    }

    /// The error's message quotes the request, so the log lacks it.
    pub fn log_forbidden_check(&self, error: &RequestError) {
        self.actor().log_refused_request(error.kind, "it may not have this job checked");
    }

    pub fn require_to_follow(&self, job: &Receipt) -> RequestResult<()> {
        if job.macro_name.as_ref().is_some_and(|name| self.may_use_macro(name)) {
            return Ok(());
        }
        self.require(Right::Type).or(self.require(Right::Status))
    }

    /// Without `type`, a caller can stop only what it has started.
    pub fn require_to_stop(&self, job: &Receipt) -> RequestResult<()> {
        if job.by == self.actor().receipt_name() { Ok(()) } else { self.require(Right::Type) }
    }
}
