//! Opens each wanted device as it appears, and tries again those that fail.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::sleep;
use tracing::{info, warn};

use super::shared::SharedInput;
use super::{device, scanner};
use crate::daemon::{Event, PartHealth};
use crate::linux::evdev::{
    DeviceWatch, FoundDevice, NO_SCANNER, SkipReason, explain_open_error, list_devices,
    missing_scanners,
};
use crate::support::text::Explanation;

/// Nothing tells us when another program ends its grab, so a device is simply tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// The first tries come before udev has set the device's permissions.
const FAILURES_BEFORE_REPORT: u32 = 3;

/// A device that is wanted and cannot be had.
#[derive(Default)]
struct FailingDevice {
    failures: u32,
    report: Option<PartHealth>,
}

pub async fn follow_devices(shared: &SharedInput) -> io::Result<()> {
    let watch = DeviceWatch::new()?;
    let rules = &shared.settings.rules;
    let mut keyboards = FuturesUnordered::new();
    let mut in_use = BTreeSet::new();
    let mut failing = BTreeMap::<PathBuf, FailingDevice>::new();
    let mut refused = BTreeSet::new();
    loop {
        let present = list_devices(rules);
        refused = report_refused(&present, &refused);
        failing.retain(|path, _| present.iter().any(|found| found.path == *path));
        missing_scanners(rules, &present)
            .for_each(|it| shared.reader(it).report(Explanation::from(NO_SCANNER)));
        for found in present {
            if let Ok(rule) = found.rule
                && in_use.insert(found.path.clone())
            {
                keyboards.push(async move {
                    let rule = &rules[rule];
                    let error = match &rule.scanner {
                        Some(settings) => scanner::serve(shared, &found, rule, settings).await,
                        None => device::serve(shared, &found, rule).await,
                    };
                    (found, error)
                });
            }
        }
        loop {
            tokio::select! {
                biased;
                Some((found, error)) = keyboards.next() => {
                    in_use.remove(&found.path);
                    // Even an unplugged device is tried again, as another may have its path
                    // already.
                    failing.entry(found.path.clone()).or_default().note(&found, &error, shared);
                }
                changed = watch.changed() => break changed?,
                () = sleep(RETRY_INTERVAL), if !failing.is_empty() => {
                    failing.retain(|path, _| !in_use.contains(path));
                    break;
                }
            }
        }
    }
}

/// Someone who plugs a touchscreen in expects it to work, so the log says once why it does not.
fn report_refused(present: &[FoundDevice], reported: &BTreeSet<PathBuf>) -> BTreeSet<PathBuf> {
    let refused = || present.iter().filter(|found| found.rule == Err(SkipReason::Absolute));
    for FoundDevice { name, .. } in refused().filter(|found| !reported.contains(&found.path)) {
        let text = format!("{name} is not used: {}", SkipReason::Absolute);
        warn!(event = %Event::Keyboard, part = name, state = "refused", "{text}");
    }
    refused().map(|found| found.path.clone()).collect()
}

impl FailingDevice {
    fn note(&mut self, found: &FoundDevice, error: &io::Error, shared: &SharedInput) {
        let FoundDevice { path, name, .. } = found;
        if error.raw_os_error() == Some(libc::ENODEV) {
            *self = Self::default();
            return info!(event = %Event::Keyboard, part = name, state = "unplugged", "{name} was unplugged");
        }
        self.failures = self.failures.saturating_add(1);
        if self.failures == FAILURES_BEFORE_REPORT {
            let problem = format!("cannot use {name}: {}", explain_open_error(error));
            let report = shared.services.health.register(path.to_string_lossy());
            self.report.insert(report).warn(problem);
        }
    }
}
