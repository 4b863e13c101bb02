//! Compares JSON with a pattern, which leaves room for what later releases add.
//!
//! An object may have more fields than its pattern. `"<int|null>"` stands for any value of those
//! types, and `["<each>", PATTERN]` for a list that is not empty. All else must be equal.

use serde_json::{Value, json};

#[track_caller]
pub fn expect(actual: &Value, pattern: Value) {
    if let Err(place) = compare(actual, &pattern) {
        panic!("at {place}\nin {actual}");
    }
}

pub fn fits(actual: &Value, pattern: &Value) -> bool {
    compare(actual, pattern).is_ok()
}

fn compare(actual: &Value, pattern: &Value) -> Result<(), String> {
    let is_met = match (actual, pattern) {
        (Value::Object(fields), Value::Object(wanted)) => {
            return wanted.iter().try_for_each(|(name, pattern)| {
                let field = fields.get(name).ok_or(format!(".{name}: it is missing"))?;
                compare(field, pattern).map_err(|place| format!(".{name}{place}"))
            });
        }
        (Value::Array(items), Value::Array(wanted)) => {
            let wanted = match &wanted[..] {
                [mark, each] if mark == "<each>" => vec![each; items.len().max(1)],
                all => all.iter().collect(),
            };
            for (index, (item, pattern)) in items.iter().zip(&wanted).enumerate() {
                compare(item, pattern).map_err(|place| format!("[{index}]{place}"))?;
            }
            items.len() == wanted.len()
        }
        (_, Value::String(types)) if types.starts_with('<') && types.ends_with('>') => {
            actual == pattern || types.split(['<', '|', '>']).any(|name| has_type(actual, name))
        }
        (Value::Number(number), Value::Number(wanted)) if wanted.is_f64() => {
            number.as_f64() == wanted.as_f64()
        }
        _ => actual == pattern,
    };
    if is_met { Ok(()) } else { Err(format!(": {actual} is not {pattern}")) }
}

fn has_type(value: &Value, name: &str) -> bool {
    match name {
        "null" => value.is_null(),
        "bool" => value.is_boolean(),
        "int" => value.is_u64(),
        "number" => value.is_number(),
        "string" => value.is_string(),
        "list" => value.is_array(),
        "object" => value.is_object(),
        _ => false,
    }
}

/// Returns the pattern with these fields replaced or added.
pub fn with(mut pattern: Value, fields: Value) -> Value {
    pattern.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    pattern
}

/// A pattern that asks for each field of this value, with the same type. A field that is null here
/// may have any type.
pub fn types_of(value: &Value) -> Value {
    match value {
        Value::Null => "<null|bool|number|string|list|object>".into(),
        Value::Bool(_) => "<bool>".into(),
        Value::Number(number) => if number.is_u64() { "<int>" } else { "<number>" }.into(),
        Value::String(_) => "<string>".into(),
        Value::Array(items) => match items.first() {
            Some(first) if first.is_object() => json!(["<each>", types_of(first)]),
            _ => "<list>".into(),
        },
        Value::Object(fields) => fields.iter().map(|(name, it)| (name, types_of(it))).collect(),
    }
}

/// A receipt with every field that 0.1.0 had, and with these values.
pub fn receipt(fields: Value) -> Value {
    let any = json!({
        "id": "<int>", "state": "<string>", "sent": "<int>", "total": "<int>",
        "reason": "<string|null>", "by": "<string>",
    });
    with(any, fields)
}

pub fn done(characters: u32) -> Value {
    receipt(json!({"state": "done", "sent": characters, "total": characters, "reason": null}))
}

pub fn interrupted(reason: &str) -> Value {
    receipt(json!({"state": "interrupted", "reason": reason}))
}

/// An error of `/api/v1`.
pub fn our_error(code: &str) -> Value {
    json!({"error": {"code": code, "message": "<string>"}})
}

pub fn pikvm_error(name: &str) -> Value {
    json!({"ok": false, "result": {"error": name, "error_msg": "<string>"}})
}

pub fn frame(from: &str, byte: u8) -> Value {
    json!({
        "kind": "frame", "at_us": "<int>", "from": from, "byte": byte, "outcome": "complete",
        "text": "<string>", "changes": ["<each>", ["<int>", "<bool>", "<bool>"]],
    })
}

/// Checks that a history begins with the simulated PC's reset, and the keyboard's answer.
#[track_caller]
pub fn expect_history(entries: &[Value]) {
    expect(&entries[..2].into(), json!([frame("host", 0xFF), frame("keyboard", 0xFA)]));
}

pub fn realtime() -> Value {
    json!({
        "priority": "<int|null>", "memory_locked": "<bool>", "cpu": "<int|null>",
        "cpu_isolated": "<bool>", "deep_idle_held_off": "<bool>", "access_cost_ns": "<int>",
        "tick_us": "<int|null>", "warnings": "<list>",
    })
}

/// The status of an idle simulation with the default keyboard.
pub fn status() -> Value {
    with(status_without_secrets(), json!({"held": [], "pc": {"screen": "", "held": []}}))
}

pub fn status_without_secrets() -> Value {
    json!({
        "version": env!("CARGO_PKG_VERSION"), "uptime_s": "<int>",
        "profile": "standard", "mode": "ps2", "host": "ready",
        "lines": {"clock": true, "data": true},
        "scan_code_set": 2, "leds": {"num": false, "caps": false, "scroll": false},
        "repeat_delay_ms": 500, "repeat_period_ms": 91,
        "sources": [], "at_console": false, "input_overruns": 0, "jobs": [],
        "lockout": {"command": false, "switch": false},
        "counters": integers(COUNTERS),
        "latency": integers("count p50_us p90_us p99_us max_us"),
        "realtime": realtime(), "problems": {},
        "http_address": "<string|null>", "tls_fingerprint": "<string|null>",
    })
}

pub const COUNTERS: &str = "frames_sent frames_received aborts stalls abandoned undecidable \
    resends errors overruns lost_events uncertain_keys lost_commands host_resets";

/// An object whose fields of these names are whole numbers.
pub fn integers(names: &str) -> Value {
    names.split_whitespace().map(|name| (name, "<int>")).collect()
}

#[test]
fn a_pattern_permits_additions_and_nothing_else() {
    let pattern = json!({"a": "<int|null>", "b": ["<each>", {"c": "word"}]});
    for (actual, is_met) in [
        (json!({"a": 1, "b": [{"c": "word", "new": 1}], "new": 1}), true),
        (json!({"a": null, "b": [{"c": "word"}]}), true),
        (json!({"b": [{"c": "word"}]}), false),
        (json!({"a": 1.5, "b": [{"c": "word"}]}), false),
        (json!({"a": 1, "b": []}), false),
        (json!({"a": 1, "b": [{"c": "word"}, {"c": "Word"}]}), false),
    ] {
        assert_eq!(fits(&actual, &pattern), is_met, "{actual}");
    }
}
