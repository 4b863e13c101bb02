//! What must outlive the daemon for a restart to go unnoticed by the PC.

use super::Keyboard;
use super::down::Down;
use super::fifo::Content;
use super::modes::{Modes, Rate};
use super::startup::Phase;
use crate::key::{Key, Leds};
use crate::scancode::{KeyType, ScanSet, Variant};

const VERSION: u8 = 1;
const NONE: u8 = 0xFF;
const CHECKSUM_BYTES: usize = 4;

/// The PC does not repeat its commands when the daemon restarts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedState {
    /// The self test is over and its result has been sent. Otherwise a restart is a power-on.
    started: bool,
    modes: Modes,
    toggled_locks: Leds,
    /// The keys that the host may believe down.
    down: Down<Variant>,
    /// The first of them was on the wire, so the host may or may not have it.
    first_is_unsure: bool,
}

impl Keyboard {
    pub fn has_started(&self) -> bool {
        matches!(self.phase, Phase::Pause { .. } | Phase::Running) && !self.test_failed
    }

    pub fn memory(&self) -> SavedState {
        let mut down = Down::default();
        // Its break must come first, to use up any prefix of its own that the host has.
        if let Some(Content::Key { key, variant, .. }) =
            self.queue.fifo.front().map(|entry| entry.content)
        {
            down.press(key, variant);
        }
        let first_is_unsure = !down.set().is_empty();
        self.queue.fifo.announced.iter().for_each(|(key, variant)| down.press(key, variant));
        SavedState {
            started: self.has_started(),
            modes: self.modes.clone(),
            toggled_locks: self.locks.toggled,
            down,
            first_is_unsure,
        }
    }

    /// False if the memory is of a keyboard that had not started.
    pub(super) fn resume(&mut self, memory: &SavedState) -> bool {
        if !memory.started {
            return false;
        }
        self.phase = Phase::Running;
        self.modes = memory.modes.clone();
        self.locks.toggled = memory.toggled_locks;
        self.queue.fifo.announced = memory.down.clone();
        self.queue.adopt_host_view();
        // Linux takes an unpaired break of left Shift for a reset, so its make goes first. It goes
        // twice, since a prefix left over in the host may turn the first into the break.
        let unsure = memory.down.iter().next().filter(|_| memory.first_is_unsure);
        if let Some((key @ Key::ShiftLeft, variant)) = unsure
            && self.sends_break(key)
        {
            let make = self.bare_make(key, variant);
            self.queue.fifo.push(make);
            self.queue.fifo.push(make);
        }
        true
    }
}

/// Keys are stored by their place in `Key::ALL`, and types by theirs in `KeyType::ALL`, so both
/// lists may only grow at the end.
impl SavedState {
    pub const BYTES: usize = 512;

    /// A keyboard that is ready at once.
    pub fn after_self_test() -> Self {
        Self {
            started: true,
            modes: Modes::POWER_ON,
            toggled_locks: Leds::default(),
            down: Down::default(),
            first_is_unsure: false,
        }
    }

    pub fn has_started(&self) -> bool {
        self.started
    }

    /// Versioned and checksummed. Does not allocate.
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let modes = &self.modes;
        let type_byte =
            |key_type: Option<KeyType>| key_type.map_or(NONE, |key_type| key_type as u8);
        let header = [
            VERSION,
            self.started.into(),
            modes.set.map_or(NONE, |set| set as u8),
            modes.rate.0,
            modes.leds.map_or(NONE, Leds::bits),
            modes.scanning.into(),
            type_byte(modes.type_of_all),
            self.toggled_locks.bits(),
            self.first_is_unsure.into(),
            Key::COUNT as u8,
            self.down.iter().count() as u8,
        ];
        let types = modes.type_of_key.into_iter().map(type_byte);
        let down = self.down.iter().flat_map(|(key, variant)| [key as u8, variant.bits()]);
        let mut bytes = [0; Self::BYTES];
        let (body, sum) = bytes.split_at_mut(Self::BYTES - CHECKSUM_BYTES);
        body.iter_mut()
            .zip(header.into_iter().chain(types).chain(down))
            .for_each(|(place, byte)| *place = byte);
        sum.copy_from_slice(&checksum(body));
        bytes
    }

    /// `None` if the bytes are damaged, torn or of an unknown version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (body, sum) = bytes.split_at_checked(Self::BYTES - CHECKSUM_BYTES)?;
        let (header, rest) = body.split_first_chunk().filter(|_| sum == checksum(body))?;
        let [
            VERSION,
            started,
            set,
            rate,
            leds,
            scanning,
            all,
            toggled,
            unsure,
            type_count,
            down_count,
        ] = *header
        else {
            return None;
        };
        let key_type = |byte: u8| KeyType::ALL.get(usize::from(byte)).copied();
        let (types, rest) = rest.split_at_checked(type_count.into())?;
        let mut down = Down::default();
        for pair in rest.get(..2 * usize::from(down_count))?.chunks(2) {
            down.press(*Key::ALL.get(usize::from(pair[0]))?, Variant::from_bits(pair[1]));
        }
        let modes = Modes {
            set: ScanSet::from_number(set),
            rate: Rate(rate),
            leds: (leds != NONE).then(|| Leds::from_bits(leds)),
            scanning: scanning != 0,
            type_of_all: key_type(all),
            type_of_key: core::array::from_fn(|index| key_type(*types.get(index)?)),
        };
        let toggled_locks = Leds::from_bits(toggled);
        Some(Self {
            started: started != 0,
            modes,
            toggled_locks,
            down,
            first_is_unsure: unsure != 0,
        })
    }
}

const _: () = assert!(11 + 3 * Key::COUNT + CHECKSUM_BYTES <= SavedState::BYTES);

/// 32-bit FNV-1a.
fn checksum(bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    bytes.iter().fold(0x811C_9DC5, step).to_le_bytes()
}
