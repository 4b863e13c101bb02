//! A Mosquitto of the test's own, on loopback, and Mosquitto's clients to talk to it.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::Value;
use tempfile::TempDir;

use super::{Process, eventually, run, run_with_input};

pub const PASSWORD: &str = "zq-open sesame";
/// A topic with a retained message. A new listener that has heard it has heard all retained messages.
const MARKER: &str = "marker";

/// The broker lets in any client without a name, and the user `lathe` with `PASSWORD`.
pub struct Broker {
    pub port: u16,
    pub tls_port: u16,
    process: Option<Process>,
    folder: TempDir,
}

impl Broker {
    pub fn start() -> Self {
        Self::with_rights("topic readwrite #\nuser lathe\ntopic readwrite #\n")
    }

    /// Starts a broker whose ACL file is `rights`.
    pub fn with_rights(rights: &str) -> Self {
        let mut broker =
            Self { port: 0, tls_port: 0, process: None, folder: TempDir::new().unwrap() };
        fs::write(broker.path("rights"), rights).unwrap();
        broker.make_certificates();
        let mut add_user = Command::new("mosquitto_passwd");
        add_user.args(["-b", "-c"]).arg(broker.path("users")).args(["lathe", PASSWORD]);
        assert!(add_user.status().expect("tests/run installs Mosquitto").success());
        eventually("two free ports", || {
            [broker.port, broker.tls_port] = [free_port(), free_port()];
            broker.try_launch().then_some(())
        });
        broker
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Kills the broker, which then forgets everything, as after a power cut.
    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn launch(&mut self) {
        assert!(self.try_launch(), "{}", fs::read_to_string(self.path("log")).unwrap());
    }

    fn try_launch(&mut self) -> bool {
        let (folder, Self { port, tls_port, .. }) = (self.folder.path().display(), &self);
        // `user` keeps a broker that root starts from changing to a user who cannot read the files.
        let config = format!(
            "user root\nallow_anonymous true\npassword_file {folder}/users\nacl_file {folder}/rights\n\
             max_queued_messages 10000\nlistener {port} 127.0.0.1\nlistener {tls_port} 127.0.0.1\n\
             certfile {folder}/broker.pem\nkeyfile {folder}/broker.key\n"
        );
        fs::write(self.path("mosquitto.conf"), config).unwrap();
        let mut command = Command::new("/usr/sbin/mosquitto");
        command.arg("-c").arg(self.path("mosquitto.conf"));
        command.stderr(File::create(self.path("log")).unwrap());
        let mut process = Process::spawn(&mut command);
        let is_running = eventually("the broker", || {
            let has_ended = process.has_ended();
            let log = fs::read_to_string(self.path("log")).unwrap();
            (has_ended || log.contains(" running")).then_some(!has_ended)
        });
        self.process = Some(process);
        is_running
    }

    fn make_certificates(&self) {
        let mut authority = rcgen::CertificateParams::default();
        authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        authority.distinguished_name.push(rcgen::DnType::CommonName, "the plant");
        let [authority_key, key] = [(); 2].map(|()| rcgen::KeyPair::generate().unwrap());
        let authority_pem = authority.self_signed(&authority_key).unwrap().pem();
        let issuer = rcgen::Issuer::new(authority, authority_key);
        let broker = rcgen::CertificateParams::new(["localhost".to_owned()]).unwrap();
        fs::write(self.path("ca.pem"), authority_pem).unwrap();
        fs::write(self.path("broker.pem"), broker.signed_by(&key, &issuer).unwrap().pem()).unwrap();
        fs::write(self.path("broker.key"), key.serialize_pem()).unwrap();
    }

    fn client(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]);
        // The client must not read the options in the user's home.
        command.env("XDG_CONFIG_HOME", self.folder.path());
        command
    }

    /// Returns when the broker has the message.
    pub fn publish(&self, topic: &str, payload: impl ToString) {
        self.publish_with(&["-t", topic, "-s"], &payload.to_string());
    }

    pub fn retain(&self, topic: &str, payload: impl ToString) {
        self.publish_with(&["-t", topic, "-s", "-r"], &payload.to_string());
    }

    pub fn delete_retained(&self, topic: &str) {
        run(self.client("mosquitto_pub").args(["-q", "1", "-t", topic, "-r", "-n"])).exits(0);
    }

    pub fn publish_all(&self, topic: &str, payloads: impl Iterator<Item = Value>) {
        let lines: String = payloads.map(|payload| format!("{payload}\n")).collect();
        self.publish_with(&["-t", topic, "-l"], &lines);
    }

    fn publish_with(&self, args: &[&str], input: &str) {
        let mut command = self.client("mosquitto_pub");
        run_with_input(command.args(["-q", "1"]).args(args), input.as_bytes()).exits(0);
    }

    /// Returns a listener once it has subscribed, and has heard the retained messages.
    pub fn listen(&self, filter: &str) -> Listener {
        self.retain(MARKER, "here");
        let mut command = self.client("mosquitto_sub");
        command.args(["-t", filter, "-t", MARKER, "-F", "%t %p"]).stdout(Stdio::piped());
        let mut process = Process::spawn(&mut command);
        let mut messages = BufReader::new(process.child.stdout.take().unwrap()).lines();
        let heard = Arc::<Mutex<Vec<(String, String)>>>::default();
        let listener = Listener { heard: heard.clone(), _process: process };
        std::thread::spawn(move || {
            while let Some(Ok(line)) = messages.next() {
                let (topic, payload) = line.split_once(' ').unwrap();
                heard.lock().unwrap().push((topic.to_owned(), payload.to_owned()));
            }
        });
        listener.wait_for_last(MARKER, |_| true);
        listener
    }
}

/// The port is below those that Linux hands out by itself, so it stays free while the broker is down.
fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(20_000..32_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

pub struct Listener {
    heard: Arc<Mutex<Vec<(String, String)>>>,
    _process: Process,
}

impl Listener {
    /// Each topic and payload so far.
    pub fn heard(&self) -> Vec<(String, String)> {
        let mut heard = self.heard.lock().unwrap().clone();
        heard.retain(|(topic, _)| topic != MARKER);
        heard
    }

    pub fn payloads(&self, topic: &str) -> Vec<String> {
        let heard = self.heard.lock().unwrap();
        heard.iter().filter(|it| it.0 == topic).map(|it| it.1.clone()).collect()
    }

    #[track_caller]
    pub fn wait_for_last(&self, topic: &str, condition: impl Fn(&str) -> bool) -> String {
        eventually(topic, || self.payloads(topic).pop().filter(|last| condition(last)))
    }

    /// Waits for the message with this number on the topic. The first is 0.
    #[track_caller]
    pub fn nth(&self, topic: &str, number: usize) -> Value {
        let payload = eventually(topic, || self.payloads(topic).into_iter().nth(number));
        serde_json::from_str(&payload).unwrap()
    }
}
