//! Keyboards through evdev. They have a thread and an event loop of their own, so that no TLS
//! handshake or busy process can make the kernel's small buffer overrun.

mod keyboard;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ps2kbd_config::Config;
use ps2kbd_config::evdev::DeviceRule;
use ps2kbd_core::key::{Chord, KeySet};
use ps2kbd_core::time::Duration;
use tokio::sync::{oneshot, watch};
use tokio::time::sleep;

use crate::hub::Hub;
use crate::linux::evdev::{Finding, Watch, survey};
use crate::linux::scheduling::{INPUT_PRIORITY, set_fifo_priority};

/// A reload may lock all of it in memory.
const STACK_BYTES: usize = 512 << 10;
const RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// Dropping it releases the keyboards' keys and ends their grabs.
pub struct Inputs {
    stop: Option<oneshot::Sender<()>>,
    thread: Option<std::thread::JoinHandle<()>>,
    open: Arc<AtomicUsize>,
}

/// What the keyboards share.
struct Desk {
    hub: Hub,
    rules: Vec<DeviceRule>,
    console_chord: Option<Chord>,
    at_console: watch::Sender<bool>,
    /// The physical keys that are down on each device. One keyboard may be several devices.
    down: RefCell<BTreeMap<PathBuf, KeySet>>,
    open: Arc<AtomicUsize>,
}

impl Inputs {
    pub fn start(config: &Config, hub: &Hub, realtime: bool) -> anyhow::Result<Self> {
        let console_chord = config.evdev.console_chord.clone();
        let at_console = hub.facts().at_console && console_chord.is_some();
        hub.update_facts(|facts| facts.at_console = at_console);
        let open = Arc::<AtomicUsize>::default();
        let desk = Desk {
            hub: hub.clone(),
            rules: config.evdev.rules.clone(),
            console_chord,
            at_console: watch::Sender::new(at_console),
            down: RefCell::default(),
            open: open.clone(),
        };
        let (stop, stopped) = oneshot::channel();
        let builder = std::thread::Builder::new().name("input".into()).stack_size(STACK_BYTES);
        let thread = builder.spawn(move || {
            if realtime {
                // The wire's thread has already said so if this is refused.
                let _ = set_fifo_priority(INPUT_PRIORITY);
            }
            if let Err(error) = desk.serve(stopped) {
                tracing::error!("cannot watch the input devices: {error}");
            }
        })?;
        Ok(Self { stop: Some(stop), thread: Some(thread), open })
    }

    pub fn has_keyboard(&self) -> bool {
        self.open.load(Ordering::Relaxed) > 0
    }

    pub fn has_failed(&self) -> bool {
        self.thread.as_ref().is_none_or(|thread| thread.is_finished())
    }
}

impl Drop for Inputs {
    fn drop(&mut self) {
        self.stop = None;
        let _ = self.thread.take().map(|thread| thread.join());
    }
}

impl Desk {
    fn serve(&self, stopped: oneshot::Receiver<()>) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            tokio::select! {
                biased;
                result = self.follow_devices() => result,
                _ = stopped => Ok(()),
            }
        })
    }

    async fn follow_devices(&self) -> io::Result<()> {
        let watch = Watch::new()?;
        let mut keyboards = FuturesUnordered::new();
        let mut in_use = BTreeSet::new();
        let mut troubles = Troubles { hub: &self.hub, failures: BTreeMap::new() };
        loop {
            let findings = survey(&self.rules);
            troubles.keep_only(&findings);
            for finding in findings {
                if let Ok(rule) = finding.verdict
                    && in_use.insert(finding.path.clone())
                {
                    keyboards.push(async move {
                        let error = keyboard::serve(self, &finding, &self.rules[rule]).await;
                        (finding, error)
                    });
                }
            }
            loop {
                tokio::select! {
                    biased;
                    Some((finding, error)) = keyboards.next() => {
                        in_use.remove(&finding.path);
                        if error.raw_os_error() == Some(libc::ENODEV) {
                            tracing::info!("{} was unplugged", finding.name);
                            // Another may have its path already.
                            troubles.failures.insert(finding.path, 0);
                        } else {
                            troubles.add(&finding, &error);
                        }
                    }
                    changed = watch.changed() => break changed?,
                    () = sleep(RETRY_INTERVAL), if !troubles.failures.is_empty() => {
                        troubles.forget(&in_use);
                        break;
                    }
                }
            }
        }
    }
}

/// Devices that are wanted and cannot be had, with how often in a row each has failed.
struct Troubles<'a> {
    hub: &'a Hub,
    failures: BTreeMap<PathBuf, u32>,
}

impl Troubles<'_> {
    fn add(&mut self, Finding { path, name, .. }: &Finding, error: &io::Error) {
        // The first tries come before udev has set the permissions.
        const WORTH_REPORTING: u32 = 3;
        let failures = self.failures.entry(path.clone()).or_default();
        *failures = failures.saturating_add(1);
        if *failures == WORTH_REPORTING {
            let problem = format!("cannot use {name}: {}", crate::linux::evdev::explain(error));
            tracing::warn!("{}: {problem}", path.display());
            self.hub.set_problem(&path.to_string_lossy(), Some(problem));
        }
    }

    fn keep_only(&mut self, present: &[Finding]) {
        self.retain(|path| present.iter().any(|finding| finding.path == *path));
    }

    fn forget(&mut self, working: &BTreeSet<PathBuf>) {
        self.retain(|path| !working.contains(path));
    }

    fn retain(&mut self, keep: impl Fn(&PathBuf) -> bool) {
        for (path, _) in self.failures.extract_if(.., |path, _| !keep(path)) {
            self.hub.set_problem(&path.to_string_lossy(), None);
        }
    }
}

impl Drop for Troubles<'_> {
    fn drop(&mut self) {
        self.retain(|_| false);
    }
}
