//! `[mqtt]`. Nothing here connects to a broker.

use super::examples_in;
use crate::Config;
use crate::mqtt::{AllowedMacros, BrokerUrl, MqttSettings};

const MACRO: &str = "[[macro]]\nname = 'home'\nscript = '<home>'\n";

fn parse(keys: &str) -> Result<MqttSettings, String> {
    let config = Config::parse(&format!("{MACRO}[mqtt]\n{keys}"));
    config.map(|config| config.mqtt.unwrap()).map_err(|error| error.message)
}

#[test]
fn urls_are_read_or_refused() {
    let read = |text: &str| text.parse::<BrokerUrl>().map(|url| url.to_string());
    assert_eq!(read(" MQTTS://Broker.Plant/ ").unwrap(), "mqtts://broker.plant:8883");
    assert_eq!(read("mqtt://[::1]").unwrap(), "mqtt://[::1]:1883");
    assert_eq!(read("mqtt://[::1]:99").unwrap(), "mqtt://[::1]:99");
    let bad = ["", "a:1883", "ws://a", "mqtt://", "mqtt://a:0", "mqtt://a:65536", "mqtt://a/b"];
    for url in bad.into_iter().chain(["mqtt://::1", "mqtt://[a]", "mqtt://a b", "mqtt://a:"]) {
        assert!(read(url).is_err(), "{url}");
    }
}

#[test]
fn plain_mqtt_off_loopback_needs_its_setting() {
    for host in ["localhost", "127.0.0.2:1", "[::1]"] {
        parse(&format!("url = 'mqtt://{host}'")).unwrap();
    }
    for host in ["broker", "192.0.2.1", "localhost.example"] {
        let url = format!("url = 'mqtt://{host}'");
        assert!(parse(&url).unwrap_err().contains("allow_plain = true"));
        parse(&format!("{url}\nallow_plain = true")).unwrap();
    }
}

#[test]
fn the_broker_may_do_nothing_unless_it_is_allowed() {
    let with = |keys: &str| parse(&format!("url = 'mqtts://a'\n{keys}")).unwrap();
    assert!(!with("").macros.contains("home") && !with("").allow_text);
    assert!(with("macros = ['HOME']").macros.contains("home"));
    assert_eq!(with("macros = '*'").macros, AllowedMacros::All);
    assert_eq!(with("macros = ['*']").macros, AllowedMacros::All);
}

#[test]
fn a_mistake_names_its_key_and_never_quotes_a_password() {
    let cases = [
        ("topic = 'ps2kbd/+'", "mqtt.topic: it must not have +"),
        ("topic = '$share/a/b'", "mqtt.topic: it must not have +"),
        ("topic = 'ps2kbd/'", "mqtt.topic: write it as"),
        ("client_id = ''", "mqtt.client_id: it must be one line"),
        ("macros = ['hoem']", "did you mean \"home\""),
        ("macros = true", "mqtt.macros: it must be a list"),
        ("max_wait_s = 0", "mqtt.max_wait_s: 0 is not between"),
        ("password_file = '/a'", "needs user too"),
        ("user = 'a'\npassword_file = 'hunter2'", "must begin with /"),
        ("password = 'hunter2'", "password_file"),
    ];
    let cases = cases.map(|(keys, words)| (format!("url = 'mqtts://a'\n{keys}"), words));
    let whole = [
        ("", "mqtt.url: write it as"),
        ("url = 'mqtts://a:hunter2@b'", "not in the URL"),
        ("url = 'mqtt://localhost'\nca_file = '/a'", "use mqtts://"),
    ];
    for (keys, words) in cases.into_iter().chain(whole.map(|(keys, it)| (keys.to_owned(), it))) {
        let message = parse(&keys).unwrap_err();
        assert!(message.contains(words) && !message.contains("hunter2"), "{keys}: {message}");
    }
}

#[test]
fn the_manuals_examples_are_valid() {
    for page in [
        include_str!("../../../../docs/guides/mqtt.md"),
        include_str!("../../../../docs/guides/many-pis.md"),
    ] {
        for example in examples_in(page) {
            let config = Config::parse(example).unwrap_or_else(|it| panic!("{it} in {example}"));
            assert!(config.mqtt.is_some(), "{example}");
        }
    }
}
