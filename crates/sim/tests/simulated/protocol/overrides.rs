//! A user's own behaviours and scan codes.

use crate::support::pass;

#[test]
fn a_key_can_have_a_vendors_code_or_none() {
    pass(
        "set keyboard.profile = \"g83-6000\"
         set keyboard.codes.f13.set2 = [0xE0, 0x63]
         set keyboard.codes.Pause.set2 = [0x62]
         set keyboard.codes.MetaLeft.set2 = []
         ready
         tap F13 MetaLeft Pause F14
         expect E0 63 E0 F0 63 62 F0 62
         quiet 1s",
    );
}

#[test]
fn a_chip_can_have_the_backlog_and_the_repair_back() {
    pass(
        "set keyboard.profile = \"ht82k628a\"
         set keyboard.behaviour.backlog = true
         set keyboard.behaviour.repair = true
         ready
         inhibit
         burst a b c d e f g h
         allow
         expect text \"abcdefgh\"
         press shift
         expect held shift
         send F5
         release shift
         send F4
         expect held none",
    );
}

#[test]
fn a_prefix_is_sent_again_for_the_at_bios() {
    pass(
        "boot ibm-at
         press ArrowUp
         expect E0
         send F4
         expect FA E0 12 E0 75
         expect held ArrowUp",
    );
}
