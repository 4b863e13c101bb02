//! A source's whole map: the action of each physical key on each layer.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use ps2kbd_core::key::Key;
use ps2kbd_core::words::quoted;

use super::action::{Binding, FN_LAYER, KeyAction, NUM_LOCK_LAYER, layer_name};
use super::ht82k628a;

const MAX_LAYERS: usize = 32;

/// A physical key: an evdev code, or a place in a matrix, counted row by row.
pub type Switch = u16;

/// A `remap` table: physical keys by name, and what they do.
pub type Remap = BTreeMap<String, Binding>;

/// The `layers` tables, each under the names of the layers that must be on, as in `fn+numlock`.
pub type Layers = BTreeMap<String, Remap>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MapError {
    /// Dotted, from the source's table on, as in `layers.fn.KeyU`.
    pub key: String,
    pub message: String,
}

/// The HT82K628A's two options.
#[derive(Clone, Copy, Debug)]
pub struct ChipOptions {
    pub fn_keypad: bool,
    pub macros: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Keymap {
    /// By the layers that must be on. The base map needs none.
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
        map.customise(remap, layers, |name| {
            let code = match name.parse::<Key>() {
                Ok(key) => key.evdev_code().ok_or(format!("no input device has the key {key}")),
                Err(unknown) => other_code(name).ok_or(unknown.to_string()),
            };
            Ok(vec![code?])
        })?;
        Ok(map)
    }

    /// The map of a matrix. The tables name a switch by what `keys` has in its place.
    pub fn for_matrix(
        keys: &[Vec<Binding>],
        options: ChipOptions,
        remap: &Remap,
        layers: &Layers,
    ) -> Result<Self, MapError> {
        let cells = || (0..).zip(keys.iter().flatten());
        let places = |name: &str| -> Vec<Switch> {
            cells().filter(|(_, key)| key.name() == name).map(|(switch, _)| switch).collect()
        };
        let mut map = Self::default();
        let live = cells().filter(|(_, key)| options.macros || !ht82k628a::is_macro(key));
        map.table(&[]).extend(live.map(|(switch, key)| (switch, key.action().clone())));
        if options.fn_keypad {
            for (on, name, key) in ht82k628a::fn_keypad() {
                map.table(on).extend(places(name).into_iter().map(|at| (at, key.action().clone())));
            }
        }
        map.customise(remap, layers, |name| {
            let found = places(name.parse::<Binding>()?.name());
            if found.is_empty() {
                return Err(format!("the matrix has no key {}", quoted(name)));
            }
            Ok(found)
        })?;
        Ok(map)
    }

    /// What a switch does while the layers in `on` are on. The table that names the most layers
    /// wins, and among those the one whose layer is latest in `on`.
    pub(super) fn action(&self, switch: Switch, on: &[&str]) -> &KeyAction {
        let candidates = self.tables.iter().filter_map(|(needs, table)| {
            let places = needs.iter().map(|layer| on.iter().rposition(|name| name == layer));
            let latest = places.collect::<Option<Vec<_>>>()?.into_iter().max();
            Some(((needs.len(), latest), table.get(&switch)?))
        });
        candidates.max_by_key(|&(rank, _)| rank).map_or(&KeyAction::Nothing, |(_, action)| action)
    }

    /// The switches that do something on some layer.
    pub fn switches(&self) -> impl Iterator<Item = Switch> {
        let entries = self.tables.values().flatten();
        entries.filter(|(_, action)| **action != KeyAction::Nothing).map(|(&switch, _)| switch)
    }

    fn table(&mut self, needs: &[&str]) -> &mut HashMap<Switch, KeyAction> {
        self.tables.entry(needs.iter().map(|&layer| layer.to_owned()).collect()).or_default()
    }

    fn customise(
        &mut self,
        remap: &Remap,
        layers: &Layers,
        find: impl Fn(&str) -> Result<Vec<Switch>, String>,
    ) -> Result<(), MapError> {
        if layers.len() > MAX_LAYERS {
            return Err(error("layers", format!("there are at most {MAX_LAYERS} layer tables")));
        }
        let mut tables = vec![("remap".to_owned(), BTreeSet::new(), remap)];
        for (title, entries) in layers {
            let place = format!("layers.{title}");
            let needs = title.split('+').map(layer_name).collect::<Result<_, _>>();
            tables.push((place.clone(), needs.map_err(|message| error(&place, message))?, entries));
        }
        let mut named = HashMap::new();
        for (place, needs, entries) in &tables {
            for (name, binding) in *entries {
                let place = format!("{place}.{name}");
                for switch in find(name).map_err(|message| error(&place, message))? {
                    if let Some(first) = named.insert((needs, switch), place.clone()) {
                        return Err(error(&place, format!("this is the same key as {first}")));
                    }
                    let table = self.tables.entry(needs.clone()).or_default();
                    table.insert(switch, binding.action().clone());
                }
            }
        }
        self.check_layers(&tables)
    }

    /// A layer without a key, or a layer key without a table, is a misspelling.
    fn check_layers(&self, tables: &[(String, BTreeSet<String>, &Remap)]) -> Result<(), MapError> {
        let actions = self.tables.values().flat_map(HashMap::values);
        let held: BTreeSet<&str> = actions.filter_map(KeyAction::layer).collect();
        for (place, needs, _) in tables {
            let has_no_key =
                |layer: &&String| *layer != NUM_LOCK_LAYER && !held.contains(&***layer);
            if let Some(layer) = needs.iter().find(has_no_key) {
                let message = format!("no key holds this layer; map one to \"layer:{layer}\"");
                return Err(error(place, message));
            }
        }
        // The preset has an Fn key even when its keypad is off.
        let has_table = |layer: &str| tables.iter().any(|(_, needs, _)| needs.contains(layer));
        match held.into_iter().find(|&layer| layer != FN_LAYER && !has_table(layer)) {
            Some(layer) => Err(error(
                "layers",
                format!("a key is mapped to \"layer:{layer}\", but there is no layers.{layer}"),
            )),
            None => Ok(()),
        }
    }
}

fn error(key: &str, message: String) -> MapError {
    MapError { key: key.to_owned(), message }
}
