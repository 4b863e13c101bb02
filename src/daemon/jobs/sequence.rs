//! A job's `after`. Between two jobs of a client, such as the rows of a file, there is no job for a
//! cancel or a key to stop. So the second job is refused if one of those came.

use std::sync::Arc;

use ps2kbd_core::job::JobId;
use ps2kbd_input::text::{Macro, TypingSettings};

use crate::protocol::{ErrorKind, RequestResult};

/// What a job was planned from, apart from its request. A reload can change it.
pub struct Recipe {
    pub of_macro: Option<Arc<Macro>>,
    pub typing: Arc<TypingSettings>,
}

impl Recipe {
    /// Whether the same request would be typed in another way than before.
    fn has_changed_since(&self, earlier: &Self) -> bool {
        let is_new_script = |(new, old): (&Arc<Macro>, &Arc<Macro>)| {
            !Arc::ptr_eq(new, old)
                && new.name.eq_ignore_ascii_case(&old.name)
                && new.template != old.template
        };
        let is_new_layout = !Arc::ptr_eq(&self.typing, &earlier.typing)
            && self.typing.layout != earlier.typing.layout;
        is_new_layout
            || self.of_macro.as_ref().zip(earlier.of_macro.as_ref()).is_some_and(is_new_script)
    }
}

/// The job that was queued last, and the counts that must not rise before the next.
pub struct LatestJob {
    pub id: JobId,
    pub recipe: Recipe,
    /// The router's count of keys, cancels and lock-outs when the job was queued.
    pub interruptions: u64,
    /// The PC's resets at the job's end, not at its start: a script may restart the PC on purpose.
    pub host_resets: Option<u64>,
}

/// Refuses `next` if anything has come since the job `after`. `host_resets` is today's count.
pub fn check_after(
    after: JobId,
    latest: Option<&LatestJob>,
    next: &LatestJob,
    host_resets: u64,
) -> RequestResult<()> {
    let what = match latest.filter(|latest| latest.id == after) {
        None => "another job or a restart of the daemon",
        Some(latest) if latest.interruptions != next.interruptions => {
            "a key, a cancel or a lock-out"
        }
        Some(latest) if latest.host_resets.is_some_and(|it| it != host_resets) => {
            "a reset by the PC"
        }
        Some(latest) if next.recipe.has_changed_since(&latest.recipe) => {
            "a change of the macro or the layout"
        }
        Some(_) => return Ok(()),
    };
    Err(ErrorKind::Conflict.because(format!("{what} has come since job {after}")))
}
