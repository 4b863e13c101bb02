//! The points on which keyboards differ. The code checks these switches, never the chip's name.

use serde::{Deserialize, Serialize};

macro_rules! behaviours {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct Behaviour {
            $($(#[$doc])* pub $name: bool,)+
        }

        /// The switches that a profile or the user sets. The others keep their value.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct Overrides {
            $(#[serde(skip_serializing_if = "Option::is_none")] $name: Option<bool>,)+
        }

        impl Behaviour {
            pub fn with(self, overrides: &Overrides) -> Self {
                Self { $($name: overrides.$name.unwrap_or(self.$name),)+ }
            }
        }
    };
}

behaviours! {
    /// Events that find the FIFO full wait in a backlog. An inhibit of over 5 s empties it.
    backlog,
    /// After events were lost, release the keys that the host still thinks are down, and press
    /// the held keys that it has not seen.
    repair,
    /// Answer the host from power-on. The chips ignore it until their self test is over.
    commands_during_self_test,
    /// Send no key for 300 ms after `AA`.
    pause_after_self_test,
    /// `F5` keeps the key types.
    key_types_survive_disable,
    /// The host applies a pending `E0` or `F0` to the ID or the set number, so send it again.
    prefix_again_after_id,
    /// The AT BIOS forgets a pending `E0` at `FA`, so send it again. The chips do not.
    prefix_again_after_ack,
    /// Keep scanning while `ED` or `F3` awaits its argument.
    scan_during_argument,
    /// The overrun code replaces the newest byte instead of following it.
    overrun_overwrites,
    /// `F0` restores the default repeat rate.
    set_command_restores_rate,
    /// `F7` to `FA` act in sets 1 and 2 as well.
    all_key_types_in_every_set,
    /// `FB` to `FD` take a list of keys instead of one.
    key_type_list,
    /// Answer `FE` to a byte after `FB` to `FD` that is no key's code.
    refuse_unknown_key_code,
    /// `FE` after our own `FE` gets `FE` again.
    resend_own_resend,
    /// The Windows and menu keys get fake Shifts, like the navigation keys.
    gui_fake_shifts,
    /// Send the error code when the matrix blocks a phantom key.
    phantom_error_code,
    /// The profile may be used in XT mode.
    xt_mode,
}
