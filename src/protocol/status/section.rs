//! What one way in adds to the status.

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::metrics::Metrics;

/// A label and its lines, in the text of `ps2kbd status`. A row with no lines is left out.
pub type Row = (&'static str, Vec<String>);

/// A part's own struct in the status. Its fields stand beside the status's other fields, in the
/// JSON and in the OpenAPI document.
pub trait Section:
    Clone + Default + Serialize + DeserializeOwned + ToSchema + Send + 'static
{
    /// The section for a reader who may not see what others type.
    fn without_secrets(self) -> Self {
        self
    }

    fn rows(&self) -> Vec<Row> {
        Vec::new()
    }

    fn add_metrics(&self, _: &mut Metrics) {}
}

/// The section of a part that shows only its problems.
impl Section for () {}
