//! The served OpenAPI document must say all that each released one said, however it is written.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{V0_1_0, releases};
use crate::harness::web;

/// A document as plain statements, such as `get /api/v1/status reply 200.host is "string"`.
struct Facts<'a> {
    document: &'a Value,
    /// What the document promises. A later one must promise all of it.
    offers: BTreeSet<String>,
    /// What a request must have, and where. A later document may demand nothing more.
    demands: BTreeSet<(String, String)>,
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// A list's items, or a value that stands alone.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        alone => std::slice::from_ref(alone),
    }
}

impl<'a> Facts<'a> {
    fn of(document: &'a Value) -> Self {
        let mut facts = Self { document, offers: BTreeSet::new(), demands: BTreeSet::new() };
        let base = document["servers"][0]["url"].as_str().unwrap_or("").trim_end_matches('/');
        for (path, methods) in entries(&document["paths"]) {
            for (method, operation) in entries(methods).filter(|(_, it)| it.is_object()) {
                facts.operation(
                    &format!("{method} {base}{path}"),
                    operation,
                    &methods["parameters"],
                );
            }
        }
        for (_, scheme) in entries(&document["components"]["securitySchemes"]) {
            let parts = ["type", "scheme", "in", "name"].map(|part| scheme[part].to_string());
            facts.offers.insert(format!("login {}", parts.join(" ")));
        }
        facts
    }

    fn resolve(&self, value: &'a Value) -> &'a Value {
        match value["$ref"].as_str() {
            Some(pointer) => self.resolve(self.document.pointer(&pointer[1..]).expect(pointer)),
            None => value,
        }
    }

    fn operation(&mut self, at: &str, operation: &'a Value, shared: &'a Value) {
        self.offers.insert(format!("{at} needs the right {}", operation["x-right"]));
        for parameter in items(&operation["parameters"]).iter().chain(items(shared)) {
            let parameter = self.resolve(parameter);
            let name = format!("{} {}", parameter["in"], parameter["name"]).to_lowercase();
            if parameter["required"] == true {
                self.demands.insert((at.into(), name.clone()));
            }
            self.schema(&format!("{at} {name}"), &parameter["schema"], true);
        }
        self.content(&format!("{at} body"), &operation["requestBody"], true);
        for (code, reply) in entries(&operation["responses"]) {
            self.offers.insert(format!("{at} reply {code}"));
            self.content(&format!("{at} reply {code}"), reply, false);
            // Errors may be listed one by one.
            if code.starts_with(['4', '5']) {
                self.offers.insert(format!("{at} reply default"));
                self.content(&format!("{at} reply default"), reply, false);
            }
        }
    }

    fn content(&mut self, at: &str, holder: &'a Value, is_request: bool) {
        for (media_type, content) in entries(&self.resolve(holder)["content"]) {
            self.offers.insert(format!("{at} {media_type}"));
            if media_type == "application/json" {
                self.schema(at, &content["schema"], is_request);
            }
        }
    }

    fn schema(&mut self, at: &str, schema: &'a Value, is_request: bool) {
        let schema = self.resolve(schema);
        for (keyword, verb) in [("type", "is"), ("enum", "may be"), ("const", "may be")] {
            let values = items(&schema[keyword]).iter();
            self.offers.extend(values.map(|value| format!("{at} {verb} {value}")));
        }
        for name in items(&schema["required"]) {
            if is_request {
                self.demands.insert((format!("{at} is \"object\""), name.to_string()));
            } else {
                self.offers.insert(format!("{at} always has {name}"));
            }
        }
        for (name, property) in entries(&schema["properties"]) {
            self.schema(&format!("{at}.{name}"), property, is_request);
        }
        for (keyword, step) in
            [("allOf", ""), ("oneOf", ""), ("anyOf", ""), ("items", "[]"), ("prefixItems", "[]")]
        {
            for part in items(&schema[keyword]) {
                self.schema(&format!("{at}{step}"), part, is_request);
            }
        }
    }
}

/// What a client of the old document would miss in the new one.
fn breaks(old: &Value, new: &Value) -> Vec<String> {
    let (old, new) = (Facts::of(old), Facts::of(new));
    let lost = old.offers.difference(&new.offers).map(|fact| format!("lost: {fact}"));
    let was_there = |place: &str| {
        old.offers.iter().any(|fact| fact == place || fact.starts_with(&format!("{place} ")))
    };
    let demanded = new.demands.difference(&old.demands).filter(|(place, _)| was_there(place));
    lost.chain(demanded.map(|(place, name)| format!("now required: {name} where {place}")))
        .collect()
}

#[test]
fn the_served_document_says_all_that_the_released_ones_did() {
    let (_daemon, web) = web::start("");
    let served = web.ask("GET /api/v1/openapi.json").gives(200, json!({"openapi": "<string>"}));
    for release in releases() {
        let breaks = breaks(&release.json("openapi.json"), &served);
        assert!(breaks.is_empty(), "{}", breaks.join("\n"));
    }
}

#[test]
fn the_comparison_goes_by_meaning() {
    let released = || V0_1_0.json("openapi.json");
    let nullable = json!({"oneOf": [{"type": "null"}, {"type": "string", "enum": ["cancelled"]}]});
    let wrapped = json!({"allOf": [{"$ref": "#/components/schemas/KeyEvent/properties/key"}]});
    for (pointer, replacement, is_break) in [
        ("/components/schemas/Receipt/properties/reason", nullable, false),
        ("/components/schemas/Receipt/properties/by", wrapped, false),
        ("/components/schemas/Receipt/properties/by", json!({"type": "integer"}), true),
        ("/components/schemas/Receipt/properties/state/enum/0", json!("waiting"), true),
        ("/components/schemas/Receipt/required", json!(["id"]), true),
        ("/components/schemas/KeyEvent/required", json!(["action", "key", "at"]), true),
        ("/paths/~1events/get/parameters/0/name", json!("state"), true),
        ("/paths/~1history", json!({}), true),
    ] {
        let mut changed = released();
        *changed.pointer_mut(pointer).unwrap() = replacement;
        assert_eq!(!breaks(&released(), &changed).is_empty(), is_break, "{pointer}");
    }
}
