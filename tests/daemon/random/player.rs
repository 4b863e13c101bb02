//! Plays the steps of one seed against a daemon, and writes down what the PC and the clients see.

use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::oracle::{CPS, Job, Life, Run, Sample};
use crate::harness::broker::{Broker, Listener};
use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, Port, Socket, eventually};

/// Each job has a letter of its own, so there can be at most 26.
const STEPS: usize = 18;
const SAMPLE_INTERVAL: Duration = Duration::from_millis(15);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Socket,
    HttpPlain,
    HttpWaiting,
    Mqtt,
    Serial,
}

/// A client that has sent a job. Its answer is read when the daemon is killed, or the run ends.
struct Client {
    job: usize,
    way: Way,
    answer: Box<dyn Read>,
}

struct Player<'a> {
    rng: fastrand::Rng,
    broker: &'a Broker,
    listener: &'a Listener,
    topic: String,
    port: Port,
    daemon: Daemon,
    control: Socket,
    web: Web,
    run: Run,
    /// The jobs that have an idempotency key, and so may be sent again.
    keyed: Vec<(usize, Way)>,
    clients: Vec<Client>,
    /// How many MQTT requests and serial readings the daemon has been sent since its last start.
    mqtt_requests: u64,
    readings: u64,
}

pub fn play(seed: u64, broker: &Broker, listener: &Listener) -> Run {
    let (port, topic) = (Port::plugged(), format!("plant/{seed}"));
    let mut daemon = web::prepare(&config(&port, broker, &topic, 36));
    let (control, web) = launch(&mut daemon);
    let (rng, mut run) = (fastrand::Rng::with_seed(seed), Run::default());
    run.lives.push(Life::default());
    let (keyed, clients, mqtt_requests, readings) = Default::default();
    #[rustfmt::skip]
    let mut player = Player {
        rng, broker, listener, topic, port, daemon, control, web, run, keyed, clients, mqtt_requests, readings,
    };
    for _ in 0..STEPS {
        player.step();
        let pause = player.rng.choice([0, 0, 0, 10, 30, 120]).unwrap();
        player.watch(Duration::from_millis(pause));
    }
    player.finish()
}

fn config(port: &Port, broker: &Broker, topic: &str, half_period_us: u32) -> String {
    format!(
        "{PLAIN_HTTP}[typing]\ncps = {CPS}\n[wire]\nhalf_period_us = {half_period_us}\n\
         [[serial]]\ndevice = {:?}\nscript = '{{{{text}}}}'\n\
         [mqtt]\nurl = 'mqtt://127.0.0.1:{}'\ntopic = '{topic}'\nallow_text = true\n",
        port.path(),
        broker.port,
    )
}

fn launch(daemon: &mut Daemon) -> (Socket, Web) {
    daemon.launch();
    let mut control = Socket::to(daemon);
    eventually("the port and the broker", || {
        let status = control.send("status", json!({})).next("status");
        (status["readers"][0]["devices"][0].is_string() && status["mqtt"]["connected"] == true)
            .then_some(())
    });
    (control, Web::of(daemon))
}

impl Player<'_> {
    fn step(&mut self) {
        let step = match self.rng.u32(..40) {
            0..=22 => self.new_job(),
            23..=26 => self.retry(),
            27..=31 => self.leave(),
            32..=34 => {
                let jobs = self.sample()["jobs"].take();
                let id = self
                    .rng
                    .choice(jobs.as_array().unwrap())
                    .map_or(json!(0), |it| it["id"].clone());
                self.control.send("cancel", json!({"id": id})).next("cancelled");
                format!("cancel {id}")
            }
            35 => {
                self.web.ask("DELETE /api/v1/jobs").is(200);
                "cancel all".to_owned()
            }
            36 => {
                self.control.send("lockout", json!({"on": true})).next("lockout");
                let refused = self.new_job();
                self.control.send("lockout", json!({"on": false})).next("lockout");
                format!("lock-out, with {refused}")
            }
            37 => {
                let half_period_us = self.rng.u32(36..=38);
                self.daemon.configure(&config(
                    &self.port,
                    self.broker,
                    &self.topic,
                    half_period_us,
                ));
                self.daemon.signal(Signal::SIGHUP);
                format!("reload with {half_period_us} µs")
            }
            _ => self.kill(),
        };
        self.run.steps.push(step);
    }

    fn new_job(&mut self) -> String {
        use Way::{HttpPlain, HttpWaiting, Mqtt, Serial};
        let way = self
            .rng
            .choice([Way::Socket, HttpPlain, HttpWaiting, HttpWaiting, Mqtt, Serial])
            .unwrap();
        let is_new = |length: &usize| self.run.jobs.iter().all(|job| job.length != *length);
        let length = self.rng.choice(Vec::from_iter((3..24).filter(is_new))).unwrap();
        let max_wait_s = (way != Serial && self.rng.u32(..4) == 0).then_some(0.1);
        let job = self.run.jobs.len();
        self.run.jobs.push(Job {
            letter: char::from(b'a' + job as u8),
            length,
            max_wait_s,
            tries: 0,
            left_at: None,
        });
        if !matches!(way, Way::Socket | Serial) && self.rng.u32(..3) > 0 {
            self.keyed.push((job, way));
        }
        self.send(job, way)
    }

    fn retry(&mut self) -> String {
        match self.rng.choice(self.keyed.clone()) {
            Some((job, way)) => self.send(job, way),
            None => "nothing to retry".to_owned(),
        }
    }

    fn send(&mut self, job: usize, way: Way) -> String {
        self.run.jobs[job].tries += 1;
        let Job { letter, length, max_wait_s, .. } = self.run.jobs[job];
        let (text, has_key) = (letter.to_string().repeat(length), self.keyed.contains(&(job, way)));
        let mut request = json!({"text": text});
        max_wait_s.inspect(|&seconds| request["max_wait_s"] = seconds.into());
        match way {
            Way::Socket => {
                let mut socket = Socket::to(&self.daemon);
                socket.job(request);
                self.clients.push(Client { job, way, answer: Box::new(socket.0) });
            }
            Way::HttpPlain | Way::HttpWaiting => {
                let web = match has_key {
                    true => self.web.header("idempotency-key", &letter.to_string()),
                    false => self.web.clone(),
                };
                let post = format!("POST /api/v1/jobs?wait={}", way == Way::HttpWaiting);
                let body = request.to_string();
                let stream = web.begin(&post, body.len(), &body);
                self.clients.push(Client { job, way, answer: Box::new(stream) });
            }
            Way::Mqtt => {
                request["id"] = has_key.then_some(letter.to_string()).into();
                self.broker.publish(&format!("{}/run", self.topic), request);
                self.mqtt_requests += 1;
            }
            Way::Serial => {
                self.port.send(text + "\r");
                self.readings += 1;
            }
        }
        format!("{letter} by {way:?}, key {has_key}")
    }

    /// The latest client that waits for its job gives up.
    fn leave(&mut self) -> String {
        let Some(index) = self.clients.iter().rposition(|it| it.way != Way::HttpPlain) else {
            return "nobody to leave".to_owned();
        };
        let Client { job, answer, .. } = self.clients.remove(index);
        drop(answer);
        self.run.jobs[job].left_at = Some(Instant::now());
        format!("the client of {} leaves", self.run.jobs[job].letter)
    }

    fn kill(&mut self) -> String {
        self.sample();
        self.daemon.stop(Signal::SIGKILL);
        self.life().was_killed = true;
        self.read_answers();
        (self.control, self.web) = launch(&mut self.daemon);
        (self.mqtt_requests, self.readings) = (0, 0);
        self.run.lives.push(Life::default());
        "kill -9".to_owned()
    }

    fn life(&mut self) -> &mut Life {
        self.run.lives.last_mut().unwrap()
    }

    /// Notes the receipts and then the screen, so the screen has all that they count. Returns the status.
    fn sample(&mut self) -> Value {
        let at = Instant::now();
        let Value::Array(receipts) = self.control.send("jobs", json!({})).next("jobs") else {
            panic!("jobs is a list")
        };
        let status = self.control.send("status", json!({})).next("status");
        let screen = status["pc"]["screen"].as_str().unwrap().to_owned();
        self.life().samples.push(Sample { at, receipts, screen });
        status
    }

    fn watch(&mut self, time: Duration) {
        let end = Instant::now() + time;
        while Instant::now() < end {
            self.sample();
            std::thread::sleep(SAMPLE_INTERVAL);
        }
    }

    fn wait_until_idle(&mut self) {
        eventually("every job to end", || {
            let status = self.sample();
            let fates = status["readers"][0]["readings"].as_object().unwrap().values();
            let readings: u64 = fates.map(|count| count.as_u64().unwrap()).sum();
            let has_all = readings >= self.readings
                && status["mqtt"]["requests"].as_u64() >= Some(self.mqtt_requests);
            (has_all && status["jobs"] == json!([])).then_some(())
        });
    }

    /// A daemon that was killed leaves some clients without an answer.
    fn read_answers(&mut self) {
        let was_killed = self.life().was_killed;
        for Client { job, answer, .. } in std::mem::take(&mut self.clients) {
            let lines = BufReader::new(answer).lines().map_while(Result::ok);
            let mut answers = lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok());
            let answer = answers.find(|answer| answer.get("progress").is_none());
            assert!(answer.is_some() || was_killed, "no answer: {}", self.run.describe());
            let receipt = answer.map(|it| it.get("receipt").unwrap_or(&it).clone());
            self.run.answers.extend(receipt.filter(|it| it["id"].is_u64()).map(|it| (job, it)));
        }
    }

    fn finish(mut self) -> Run {
        self.wait_until_idle();
        self.read_answers();
        let topic = format!("{}/receipt", self.topic);
        let answers = eventually("the answers on the broker", || {
            Some(self.listener.payloads(&topic)).filter(|it| it.len() as u64 >= self.mqtt_requests)
        });
        for answer in answers.iter().map(|it| serde_json::from_str::<Value>(it).unwrap()) {
            if let (Some(id), Some(receipt)) = (answer["id"].as_str(), answer.get("receipt")) {
                self.run.answers.push((usize::from(id.as_bytes()[0] - b'a'), receipt.clone()));
            }
        }
        // A job can be queued between a sample's receipts and its status, so the run ends only when two
        // samples in a row are the same.
        eventually("a still screen", || {
            self.wait_until_idle();
            self.sample();
            let [.., before, last] = &self.life().samples[..] else { return None };
            (before.receipts == last.receipts && before.screen == last.screen).then_some(())
        });
        self.run
    }
}
