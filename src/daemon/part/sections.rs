//! The parts' own sections of the status, as the parts keep them up to date.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::{Map, Value};
use utoipa::openapi::{RefOr, Schema};

use crate::protocol::{Metrics, Section};
use crate::support::sync::lock;

/// The sections, with one value of each type of [`Section`].
#[derive(Clone, Default)]
pub struct Sections(Arc<Mutex<Vec<Box<dyn AnySection>>>>);

/// Schemas of the OpenAPI document, with their names.
type NamedSchemas = Vec<(String, RefOr<Schema>)>;

impl Sections {
    /// Reads or changes the section of the type `S`, which begins as its default.
    pub fn update<S: Section, T>(&self, edit: impl FnOnce(&mut S) -> T) -> T {
        let mut sections = lock(&self.0);
        let mut all = sections.iter_mut().map(|it| &mut **it as &mut dyn Any);
        if let Some(section) = all.find_map(<dyn Any>::downcast_mut) {
            return edit(section);
        }
        let mut section = S::default();
        let result = edit(&mut section);
        sections.push(Box::new(section));
        result
    }

    /// The fields of all sections, as the status has them.
    pub fn fields(&self, with_secrets: bool) -> Map<String, Value> {
        lock(&self.0).iter().flat_map(|section| section.fields(with_secrets)).collect()
    }

    pub fn add_metrics(&self, metrics: &mut Metrics) {
        lock(&self.0).iter().for_each(|section| section.metrics(metrics));
    }

    /// Adds the sections' fields to the schema of the status, and the schemas that those refer to.
    pub fn add_to_schemas(&self, schemas: &mut BTreeMap<String, RefOr<Schema>>) {
        let mut referred_to = Vec::new();
        for section in lock(&self.0).iter() {
            if let (RefOr::T(Schema::Object(section)), Some(RefOr::T(Schema::Object(status)))) =
                (section.describe(&mut referred_to), schemas.get_mut("Status"))
            {
                status.properties.extend(section.properties);
                status.required.extend(section.required);
            }
        }
        schemas.extend(referred_to);
    }
}

/// [`Section`] in a form that can be a trait object.
trait AnySection: Any + Send {
    fn fields(&self, with_secrets: bool) -> Map<String, Value>;
    fn metrics(&self, metrics: &mut Metrics);
    fn describe(&self, referred_to: &mut NamedSchemas) -> RefOr<Schema>;
}

impl<S: Section> AnySection for S {
    fn fields(&self, with_secrets: bool) -> Map<String, Value> {
        let shown = if with_secrets { self.clone() } else { self.clone().without_secrets() };
        match serde_json::to_value(shown) {
            Ok(Value::Object(fields)) => fields,
            _ => Map::new(),
        }
    }

    fn metrics(&self, metrics: &mut Metrics) {
        self.add_metrics(metrics);
    }

    fn describe(&self, referred_to: &mut NamedSchemas) -> RefOr<Schema> {
        S::schemas(referred_to);
        S::schema()
    }
}
