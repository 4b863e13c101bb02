//! Answers the PLCs' requests, and makes a job of each command.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ps2kbd_config::modbus::ModbusSettings;
use ps2kbd_core::engine::HostState;
use ps2kbd_core::job::{JobState, StopReason};
use ps2kbd_core::key::Led;
use ps2kbd_core::time::Instant;
use ps2kbd_input::text::JobRequest;
use tokio::sync::Notify;
use tokio_modbus::ExceptionCode;

use super::handshake::{Ending, Handshake, NUMBER, Order, State};
use super::reason::{self, Refusal};
use super::status::{ClientStatus, ModbusSection, ModbusStatus, update_status};
use super::values;
use crate::daemon::{Actor, Services, Submission};
use crate::linux::clock;
use crate::protocol::RequestResult;
use crate::support::rate::RateLimit;
use crate::support::sync::lock;

/// Past this many addresses, the one that has been silent longest is forgotten. It then sees state 6.
const MAX_CLIENTS: usize = 64;
/// One address gets 1,000 answers a second, and after a quiet time 100 without a pause.
const TIME_PER_REQUEST: Duration = Duration::from_millis(1);
const BURST: Duration = Duration::from_millis(100);

pub struct Server {
    pub services: Services,
    clients: Mutex<HashMap<IpAddr, Client>>,
    heartbeat: AtomicU16,
}

/// All of this belongs to an address, because PLCs reconnect.
#[derive(Default)]
struct Client {
    handshake: Handshake,
    last_answer: Instant,
    pace: RateLimit,
    /// Stops the command that runs.
    cancel: Arc<Notify>,
}

/// Where a request has come from, and when.
#[derive(Clone, Copy)]
pub struct Origin {
    pub address: IpAddr,
    /// Later connections have higher numbers.
    pub connection: u64,
    /// The request is younger than this, unless the PLC did not wait for its last answer.
    pub not_before: Instant,
}

pub fn actor(address: IpAddr) -> Actor {
    Actor::Configured { via: "modbus", name: format!("modbus {address}"), is_remote: true }
}

impl Server {
    pub fn new(services: Services) -> Self {
        Self { services, clients: Mutex::default(), heartbeat: AtomicU16::new(0) }
    }

    pub fn allows(&self, address: IpAddr) -> bool {
        self.services.config().modbus.as_ref().is_some_and(|settings| settings.allows(address))
    }

    fn with_client<T>(&self, address: IpAddr, work: impl FnOnce(&mut Client) -> T) -> T {
        let mut clients = lock(&self.clients);
        if clients.len() >= MAX_CLIENTS && !clients.contains_key(&address) {
            let idle = clients.iter().filter(|(_, client)| !client.handshake.is_busy());
            if let Some((&oldest, _)) = idle.min_by_key(|(_, client)| client.last_answer) {
                clients.remove(&oldest);
            }
        }
        work(clients.entry(address).or_default())
    }

    pub fn last_answer(&self, address: IpAddr) -> Instant {
        self.with_client(address, |client| client.last_answer)
    }

    /// Returns how long the address must wait before its next request is read.
    pub fn note_answer(&self, address: IpAddr) -> Duration {
        self.with_client(address, |client| {
            let now = std::time::Instant::now();
            client.last_answer = clock::now();
            client.pace.charge(TIME_PER_REQUEST, now);
            client.pace.debt(now).saturating_sub(BURST)
        })
    }

    pub fn read(&self, address: IpAddr, range: Range<usize>) -> Vec<u16> {
        let Services { keyboard, router, jobs, .. } = &self.services;
        let (snapshot, gate, jobs) = (keyboard.snapshot(), router.gate(), jobs.active_count());
        let (takes_jobs, heartbeat) = (
            Services::admit_job_in(gate, snapshot.host).is_ok(),
            self.heartbeat.load(Ordering::Relaxed),
        );
        self.with_client(address, |Client { handshake, .. }| {
            let bits = [
                !gate.offline && snapshot.host == HostState::Ready,
                gate.lockout.is_on(),
                jobs > usize::from(handshake.is_busy()),
                snapshot.leds.is_lit(Led::Num),
                snapshot.leds.is_lit(Led::Caps),
                snapshot.leds.is_lit(Led::Scroll),
            ];
            let flags = bits.iter().rev().fold(0, |flags, &bit| flags << 1 | u16::from(bit));
            handshake.read(takes_jobs, heartbeat, flags)[range].to_vec()
        })
    }

    pub fn write(
        self: &Arc<Self>,
        origin: Origin,
        start: usize,
        values: &[u16],
    ) -> Result<(), ExceptionCode> {
        let config = self.services.config();
        let settings = config.modbus.as_ref().ok_or(ExceptionCode::ServerDeviceFailure)?;
        self.with_client(origin.address, |client| {
            match client.handshake.write(start, values, origin.connection)? {
                Order::Nothing => {}
                Order::Cancel => client.cancel.notify_one(),
                Order::Start => {
                    let work = self
                        .services
                        .admit_job()
                        .and_then(|()| read_job(&client.handshake, settings));
                    let mut submission = Submission::new(work, actor(origin.address));
                    submission.waited_before = submission.called_at - origin.not_before;
                    submission.rules = settings.rules;
                    client.cancel = Arc::default();
                    tokio::spawn(self.clone().run(
                        origin.address,
                        submission,
                        client.cancel.clone(),
                    ));
                }
            }
            Ok(())
        })
    }

    async fn run(self: Arc<Self>, address: IpAddr, submission: Submission, cancel: Arc<Notify>) {
        let ending = self.follow(address, submission, &cancel).await;
        update_status(&self.services, |status| status.count(ending.state));
        self.with_client(address, |client| client.handshake.finish(ending));
    }

    async fn follow(&self, address: IpAddr, submission: Submission, cancel: &Notify) -> Ending {
        let untyped = |reason| Ending { state: State::Failed, reason };
        let submitted = tokio::select! {
            biased;
            () = cancel.notified() => return untyped(reason::of_stop(StopReason::Cancelled)),
            submitted = self.services.jobs.submit(submission) => submitted,
        };
        let mut job = match submitted {
            Ok(job) => job,
            Err(error) => return untyped(Refusal::of(error.kind) as u16),
        };
        tokio::select! {
            biased;
            _ = job.finished() => {}
            () = cancel.notified() => {
                actor(address).log_cancel(Some(job.receipt().id));
                job.cancel();
            }
        }
        let receipt = job.finished().await;
        let state = match receipt.state {
            JobState::Done => return Ending { state: State::Done, reason: 0 },
            _ if job.has_typed() || receipt.state == JobState::Uncertain => State::CutOff,
            _ => State::Failed,
        };
        Ending { state, reason: receipt.reason.map_or(Refusal::QueueFull as u16, reason::of_stop) }
    }

    /// Raises register 102 each second, as long as the realtime thread takes steps.
    pub async fn count_heartbeats(self: Arc<Self>) {
        let mut seconds = tokio::time::interval(Duration::from_secs(1));
        seconds.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        let mut last = None;
        loop {
            seconds.tick().await;
            let steps = self.services.heartbeat.steps();
            if std::mem::replace(&mut last, steps) != steps && steps.is_some() {
                self.heartbeat.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    pub fn show_address(&self, address: Option<SocketAddr>) {
        let status =
            address.map(|it| ModbusStatus { address: it.to_string(), ..Default::default() });
        self.services.sections.update(|section: &mut ModbusSection| section.modbus = status);
    }

    pub fn show_clients(&self) {
        let (takes_jobs, now) = (self.services.admit_job().is_ok(), clock::now());
        let show =
            |(address, Client { handshake, last_answer, .. }): (&IpAddr, &Client)| ClientStatus {
                address: address.to_string(),
                state: handshake.state(takes_jobs).to_string(),
                commands: handshake.commands,
                reason: handshake.last.map_or(0, |it| it.reason),
                silent_s: (now - *last_answer).as_secs(),
            };
        let mut clients = Vec::from_iter(
            lock(&self.clients).iter().filter(|it| it.1.last_answer > Instant::ZERO).map(show),
        );
        clients.sort_by(|one, other| one.address.cmp(&other.address));
        update_status(&self.services, |status| status.clients = clients);
    }
}

/// The job that the PLC's registers ask for now.
fn read_job(handshake: &Handshake, settings: &ModbusSettings) -> RequestResult<JobRequest> {
    let refuse = |refusal: Refusal| refusal.kind().because(refusal);
    let number = handshake.written(NUMBER..NUMBER + 1).ok_or(refuse(Refusal::NotWritten))?[0];
    let command = settings.commands.iter().find(|command| command.number == number);
    let command = command.ok_or(refuse(Refusal::UnknownCommand))?;
    let mut job =
        JobRequest { macro_name: Some(command.macro_name.clone()), ..JobRequest::default() };
    for (name, field) in &command.params {
        let registers = handshake.written(field.registers()).ok_or(refuse(Refusal::NotWritten))?;
        let value =
            values::read(field, registers, settings.format).ok_or(refuse(Refusal::Untypable))?;
        job.params.insert(name.clone(), value);
    }
    Ok(job)
}
