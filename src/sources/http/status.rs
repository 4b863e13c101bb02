//! The server's section of the status, and `/metrics`.

use std::sync::atomic::Ordering;

use axum::http::header;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::app::Call;
use crate::credentials::accounts::Right;
use crate::protocol::{Metrics, Row, Section};

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct HttpStatus {
    pub http_address: Option<String>,
    pub tls_fingerprint: Option<String>,
}

impl Section for HttpStatus {
    fn rows(&self) -> Vec<Row> {
        vec![
            ("Network", self.http_address.iter().cloned().collect()),
            ("TLS SHA-256", self.tls_fingerprint.iter().cloned().collect()),
        ]
    }
}

pub async fn metrics(Call { app, caller }: Call) -> impl IntoResponse {
    let status = app.services.status_without_secrets();
    let status =
        if caller.rights.has(Right::Trace) { status } else { status.with_rounded_traffic() };
    let mut page = Metrics::of(&status);
    app.services.sections.add_metrics(&mut page);
    page.describe("job_outcomes_total", "counter", "Jobs that have ended or were refused.");
    for (outcome, count) in app.services.jobs.outcomes() {
        page.sample(format!("job_outcomes_total{{outcome=\"{outcome}\"}}"), count);
    }
    let refused = app.live_clients.refused_keys.load(Ordering::Relaxed);
    page.counter("refused_live_keys", "Key presses from the network that were refused.", refused);
    if status.mouse.is_some() {
        let refused = app.live_clients.refused_mouse_events.load(Ordering::Relaxed);
        let help = "Mouse events from the network that were refused.";
        page.counter("mouse_refused_events", help, refused);
    }
    page.counter("failed_logins", "Wrong passwords.", app.auth.failures());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], page.0)
}
