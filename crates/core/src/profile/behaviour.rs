//! The points on which keyboards differ. The logic asks these, never which chip it is.

use serde::{Deserialize, Serialize};

macro_rules! behaviours {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct Behaviour {
            $($(#[$doc])* pub $name: bool,)+
        }

        /// Departures from a behaviour: a profile's, or the user's.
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
    /// Events that find the FIFO full wait their turn, for at most 5 s of inhibit.
    backlog,
    /// After a loss, send the breaks that are owed and the makes of held keys.
    repair,
    commands_during_self_test,
    pause_after_self_test,
    key_types_survive_disable,
    /// The ID and the set number use up a prefix in the host, so send it again.
    prefix_again_after_id,
    /// So does `FA` in the AT BIOS. No keyboard that we know allows for that.
    prefix_again_after_ack,
    /// Keep scanning while `ED` or `F3` awaits its argument.
    scan_during_argument,
    /// The overrun code replaces the newest byte instead of following it.
    overrun_overwrites,
    set_command_restores_rate,
    /// `F7` to `FA` act in sets 1 and 2 as well.
    all_key_types_in_every_set,
    /// `FB` to `FD` take a list of keys instead of one.
    key_type_list,
    /// Answer `FE` to a byte after `FB` to `FD` that is no key's code.
    refuse_unknown_key_code,
    /// `FE` after our own `FE` gets `FE` again.
    resend_own_resend,
    gui_fake_shifts,
    phantom_error_code,
    xt_mode,
}
