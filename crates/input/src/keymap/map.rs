//! The key map of one source: the action of each physical key on each layer.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Display;

use ps2kbd_core::key::Key;
use ps2kbd_core::words::quoted;

use super::binding::{Binding, FN_LAYER, KeyAction, NUM_LOCK_LAYER, parse_layer_name};
use super::ht82k628a;

const MAX_LAYERS: usize = 32;

/// A physical key: an evdev code, or the index of a matrix crossing, counted row by row.
pub type Switch = u16;

/// A `remap` table: physical keys by name, and what they do.
pub type Remap = BTreeMap<String, Binding>;

/// The `layers` tables. Each is named after the layers that must be on, as in `fn+numlock`.
pub type Layers = BTreeMap<String, Remap>;

/// A mistake in a `remap` or `layers` table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct MapError {
    /// The configuration key, relative to the source's table, as in `layers.fn.KeyU`.
    pub key: String,
    pub message: String,
}

impl MapError {
    fn new(key: &str, cause: impl Display) -> Self {
        Self { key: key.to_owned(), message: cause.to_string() }
    }
}

/// A `remap` or `layers` table from the configuration.
struct UserTable<'a> {
    /// The table's configuration key, as in `layers.fn`.
    path: String,
    /// The layers that must be on.
    layers: BTreeSet<String>,
    entries: &'a Remap,
}

/// The HT82K628A's two options.
#[derive(Clone, Copy, Debug)]
pub struct ChipOptions {
    /// Fn and Num Lock give some keys of the main block a second meaning.
    pub fn_keypad: bool,
    /// The eight macro keys work.
    pub macros: bool,
}

/// The action of each physical key of one source, on each layer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Keymap {
    /// One table for each combination of layers. The base map is under the empty combination.
    tables: BTreeMap<BTreeSet<String>, HashMap<Switch, KeyAction>>,
}

impl Keymap {
    /// The map of an input device, whose switches are evdev codes. `other_code` gives the code for
    /// the name of a key that no PC keyboard has, such as `KEY_FN` or `BTN_0`.
    pub fn for_evdev(
        remap: &Remap,
        layers: &Layers,
        other_code: impl Fn(&str) -> Option<u16>,
    ) -> Result<Self, MapError> {
        let mut map = Self::default();
        for code in Key::ALL.iter().filter_map(|key| key.evdev_code()) {
            map.table(&[])
                .extend(Key::from_evdev_code(code).map(|key| (code, KeyAction::Key(key))));
        }
        map.apply_user_tables(remap, layers, |name| {
            let code = match name.parse::<Key>() {
                Ok(key) => key.evdev_code().ok_or(format!("no input device has the key {key}")),
                Err(unknown) => other_code(name).ok_or(unknown.to_string()),
            };
            Ok(vec![code?])
        })?;
        Ok(map)
    }

    /// The map of a matrix. `remap` and `layers` name a switch by its entry in `keys`.
    pub fn for_matrix(
        keys: &[Vec<Binding>],
        options: ChipOptions,
        remap: &Remap,
        layers: &Layers,
    ) -> Result<Self, MapError> {
        let cells = || (0..).zip(keys.iter().flatten());
        let switches_named = |name: &str| -> Vec<Switch> {
            cells().filter(|(_, key)| key.name() == name).map(|(switch, _)| switch).collect()
        };
        let mut map = Self::default();
        let enabled = cells().filter(|(_, key)| options.macros || !ht82k628a::is_macro(key));
        map.table(&[]).extend(enabled.map(|(switch, key)| (switch, key.action().clone())));
        if options.fn_keypad {
            for (active, name, key) in ht82k628a::fn_keypad() {
                map.table(active)
                    .extend(switches_named(name).into_iter().map(|at| (at, key.action().clone())));
            }
        }
        map.apply_user_tables(remap, layers, |name| {
            let binding = name.parse::<Binding>().map_err(|cause| cause.to_string())?;
            let found = switches_named(binding.name());
            if found.is_empty() {
                return Err(format!("the matrix has no key {}", quoted(name)));
            }
            Ok(found)
        })?;
        Ok(map)
    }

    /// What a switch does while the `active` layers are on. The table that requires the most layers
    /// wins. In a tie, the table whose layer comes last in `active` wins.
    pub(super) fn action(&self, switch: Switch, active: &[&str]) -> &KeyAction {
        let candidates = self.tables.iter().filter_map(|(required, table)| {
            let positions =
                required.iter().map(|layer| active.iter().rposition(|name| name == layer));
            let latest = positions.collect::<Option<Vec<_>>>()?.into_iter().max();
            Some(((required.len(), latest), table.get(&switch)?))
        });
        candidates.max_by_key(|&(rank, _)| rank).map_or(&KeyAction::Nothing, |(_, action)| action)
    }

    /// The switches that do something on some layer.
    pub fn switches(&self) -> impl Iterator<Item = Switch> {
        let entries = self.tables.values().flatten();
        entries.filter(|(_, action)| **action != KeyAction::Nothing).map(|(&switch, _)| switch)
    }

    fn table(&mut self, required: &[&str]) -> &mut HashMap<Switch, KeyAction> {
        self.tables.entry(required.iter().map(|&layer| layer.to_owned()).collect()).or_default()
    }

    /// Puts `remap` and `layers` over the base map. `find` gives the switches that a name means.
    fn apply_user_tables(
        &mut self,
        remap: &Remap,
        layers: &Layers,
        find: impl Fn(&str) -> Result<Vec<Switch>, String>,
    ) -> Result<(), MapError> {
        if layers.len() > MAX_LAYERS {
            let cause = format!("there are at most {MAX_LAYERS} layer tables");
            return Err(MapError::new("layers", cause));
        }
        let mut tables =
            vec![UserTable { path: "remap".into(), layers: BTreeSet::new(), entries: remap }];
        for (title, entries) in layers {
            let path = format!("layers.{title}");
            let required = title.split('+').map(parse_layer_name).collect::<Result<_, _>>();
            let layers = required.map_err(|cause| MapError::new(&path, cause))?;
            tables.push(UserTable { path, layers, entries });
        }
        let mut first_use = HashMap::new();
        for UserTable { path, layers, entries } in &tables {
            for (name, binding) in *entries {
                let path = format!("{path}.{name}");
                for switch in find(name).map_err(|cause| MapError::new(&path, cause))? {
                    if let Some(first) = first_use.insert((layers, switch), path.clone()) {
                        let cause = format!("this is the same key as {first}");
                        return Err(MapError::new(&path, cause));
                    }
                    let table = self.tables.entry(layers.clone()).or_default();
                    table.insert(switch, binding.action().clone());
                }
            }
        }
        self.check_layers(&tables)
    }

    /// Refuses a layer that no key holds, and a layer key that has no table. Either is probably a
    /// misspelt name.
    fn check_layers(&self, tables: &[UserTable]) -> Result<(), MapError> {
        let actions = self.tables.values().flat_map(HashMap::values);
        let held: BTreeSet<&str> = actions.filter_map(KeyAction::layer).collect();
        for UserTable { path, layers, .. } in tables {
            let has_no_key =
                |layer: &&String| *layer != NUM_LOCK_LAYER && !held.contains(&***layer);
            if let Some(layer) = layers.iter().find(has_no_key) {
                let message = format!("no key holds this layer; map one to \"layer:{layer}\"");
                return Err(MapError::new(path, message));
            }
        }
        // The preset has an Fn key even when its keypad is off, so that layer needs no table.
        let has_table = |layer: &str| tables.iter().any(|table| table.layers.contains(layer));
        match held.into_iter().find(|&layer| layer != FN_LAYER && !has_table(layer)) {
            Some(layer) => Err(MapError::new(
                "layers",
                format!("a key is mapped to \"layer:{layer}\", but there is no layers.{layer}"),
            )),
            None => Ok(()),
        }
    }
}
