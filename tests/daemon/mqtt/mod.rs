//! MQTT, against Debian's Mosquitto.

mod connection;
mod home_assistant;
mod plant;
mod proxy;
mod requests;

use serde_json::{Value, json};

use crate::harness::broker::{Broker, Listener};
use crate::harness::{Daemon, reload};

const RUN: &str = "plant/lathe/run";
const RECEIPT: &str = "plant/lathe/receipt";
const STATUS: &str = "plant/lathe/status";
const ONLINE: &str = "plant/lathe/online";

const MACROS: &str = "
[[macro]]
name = 'say'
script = '{{word}}'
params = { word = '[a-z]+' }
[[macro]]
name = 'Home'
script = 'h'
[[macro]]
name = 'erase'
script = 'e'
confirm = true
[[macro]]
name = 'hold'
script = '<leftShiftOn><wait10m>'
";

/// A configuration with the macros and this broker. `keys` are further lines of `[mqtt]`.
fn config(port: u16, keys: &str) -> String {
    format!("{MACROS}[mqtt]\nurl = 'mqtt://127.0.0.1:{port}'\ntopic = 'plant/lathe'\n{keys}\n")
}

fn say(word: &str) -> Value {
    json!({"macro": "say", "params": {"word": word}})
}

fn with_id(id: &str, mut job: Value) -> Value {
    job["id"] = id.into();
    job
}

#[track_caller]
fn wait_until_connected(daemon: &Daemon) -> Value {
    daemon.wait_for("the broker", |status| status["mqtt"]["connected"] == true)
}

/// Publishes a request, and returns the next answer.
#[track_caller]
fn ask(broker: &Broker, listener: &Listener, request: impl ToString) -> Value {
    let earlier = listener.payloads(RECEIPT).len();
    broker.publish(RUN, request);
    listener.nth(RECEIPT, earlier)
}

/// A broker, a daemon that is connected to it, and a listener to its receipts.
struct Plant {
    daemon: Daemon,
    listener: Listener,
    broker: Broker,
}

impl Plant {
    fn start(keys: &str) -> Self {
        let broker = Broker::start();
        let daemon = Daemon::start(&config(broker.port, keys));
        Self::join(broker, daemon)
    }

    fn join(broker: Broker, daemon: Daemon) -> Self {
        wait_until_connected(&daemon);
        Self { daemon, listener: broker.listen(RECEIPT), broker }
    }

    fn reload(&self, keys: &str) {
        reload(&self.daemon, &config(self.broker.port, keys));
    }

    #[track_caller]
    fn ask(&self, request: impl ToString) -> Value {
        ask(&self.broker, &self.listener, request)
    }

    /// Publishes a request, checks that its job is done, and returns the answer.
    #[track_caller]
    fn types(&self, request: impl ToString) -> Value {
        let answer = self.ask(request);
        assert_eq!(answer["receipt"]["state"], "done", "{answer}");
        answer
    }

    #[track_caller]
    fn refuses(&self, request: impl ToString, code: &str, words: &str) -> Value {
        is_refusal(self.ask(request), code, words)
    }
}

#[track_caller]
fn is_refusal(answer: Value, code: &str, words: &str) -> Value {
    assert_eq!(answer["error"]["code"], code, "{answer}");
    assert!(answer["error"]["message"].as_str().unwrap().contains(words), "{answer}");
    answer
}
