//! OpenAPI schemas for types of the core, which knows nothing of OpenAPI.

use ps2kbd_core::engine::Counters;
use ps2kbd_core::key::Led;
use ps2kbd_core::mouse::MouseCounters;
use strum::VariantArray;
use utoipa::PartialSchema;
use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};

/// The schema of one of an enum's words.
pub fn word<T: VariantArray + Copy + Into<&'static str>>() -> ObjectBuilder {
    let words = T::VARIANTS.iter().map(|&value| -> &str { value.into() });
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(words))
}

/// The schema is not an enumeration, because later releases add reasons.
pub fn stop_reason() -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(SchemaType::from_iter([Type::String, Type::Null]))
        .description(Some("Why it stopped, such as cancelled or host-reset."))
}

pub fn leds() -> ObjectBuilder {
    let add = |object: ObjectBuilder, led: &Led| {
        object.property(led.name(), bool::schema()).required(led.name())
    };
    Led::ALL.iter().fold(ObjectBuilder::new(), add)
}

pub fn counters() -> ObjectBuilder {
    counters_named(Counters::default().named().map(|(name, _)| name))
}

pub fn mouse_counters() -> ObjectBuilder {
    counters_named(MouseCounters::default().named().map(|(name, _)| name))
}

fn counters_named(names: impl IntoIterator<Item = &'static str>) -> ObjectBuilder {
    let object = ObjectBuilder::new().additional_properties(Some(u64::schema()));
    names.into_iter().fold(object, |object, name| object.property(name, u64::schema()))
}
