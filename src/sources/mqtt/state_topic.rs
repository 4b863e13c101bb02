//! Publishes `TOPIC/status`.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use rumqttc::AsyncClient;

use super::failure::Failure;
use super::link::{Link, RETAINED};
use crate::protocol::Status;

const MIN_INTERVAL: Duration = Duration::from_secs(1);
/// A status in which only the uptime and the measured costs have changed is published this often.
const MAX_INTERVAL: Duration = Duration::from_secs(30);

pub async fn publish(link: &Link, client: &AsyncClient) -> Result<Infallible, Failure> {
    let mut published: Option<(Status, Instant)> = None;
    loop {
        let status = link.shared.services.status().published_to(&link.shared.actor.receipt_name());
        let is_known = published.as_mut().is_some_and(|(old, at)| {
            old.uptime_s = status.uptime_s;
            old.realtime.set_costs(status.realtime.costs());
            *old == status && at.elapsed() < MAX_INTERVAL
        });
        if !is_known {
            let payload = serde_json::to_vec(&status).expect("the status has only text as keys");
            client.publish(link.broker.topics.status(), payload, RETAINED).await?;
            published = Some((status, Instant::now()));
        }
        tokio::time::sleep(MIN_INTERVAL).await;
    }
}
