# shellcheck shell=dash
# A uinput keyboard types on Linux's own drivers.
# rig: files crates/core/data/keys.tsv
. ./lib.sh

plug_keyboard
start_daemon ''
attach_host
wait_for_source 'rig keyboard'
check 'atkbd finds the keyboard' "$(cat /sys/bus/serio/devices/*/input/*/name)" 'AT Raw Set 2 keyboard'
check 'the thread is realtime' "$(status_field priority) $(status_field memory_locked)" '80 true'

# atkbd has no key for these in set 2.
unknown='LaunchScreenSaver|MediaRecord|MediaRewind|Minimize|Eject|LaunchExplorer|F1[3-9]|F2[0-24]'
awk -F '\t' -v unknown="^($unknown)\$" 'NR > 1 && $1 !~ unknown {
	printf "%s 1\nsleep 15000\n%s 0\nsleep 15000\n", $4, $4
}' /test/keys.tsv >/tmp/every-key
play /tmp/every-key
check 'keys tried' "$(($(wc -l <sent) / 2))" 137
check 'every key arrives as itself' "$(diff -U 0 sent arrived | xargs)" ''

awk -F '\t' -v unknown="^($unknown)\$" '$1 ~ unknown && $4 + 0 > 0 && $4 < 256 {
	printf "%s 1\nsleep 15000\n%s 0\nsleep 15000\n", $4, $4
}' /test/keys.tsv | feed
tap 30
# F24 has the code of the Japanese Zenkaku/Hankaku key, which is what Linux makes of it.
expect_keys 'no other key that Linux lacks becomes another' '85:1 85:0 30:1 30:0'
other_complaints=$(dmesg -c | grep -E 'ps2-gpio.*[RT]X:|atkbd serio' | grep -vE 'Unknown key|setkeycodes')
check 'it is only logged as unknown' "$other_complaints" ''

# A barcode scanner: far faster than the wire.
mixed_events 600 1 >/tmp/burst
play /tmp/burst
check 'a burst arrives whole' "$(wc -l <arrived) $(differences)" '600 0'

feed '30 1' 'sleep 1000000' '30 0'
wait_for 'the held key' has_seen 2
check 'a held key repeats' "$(($(awk '$3 == 2' seen | wc -l) > 10))" 1
expect_keys 'and is pressed once' '30:1 30:0'
check 'nothing was reported' "$(grep -c -e WARN -e ERROR daemon.log)" 0

unplug_keyboard
keys led 0 1
keys led 1 1
: >fed
RIG_USB_ID=04d9:0007 plug_keyboard
wait_for 'Caps Lock' grep -q 'led 1 1' fed
check "a Pi 400's keyboard is not shown Num Lock" "$(status_field num) $(grep -c 'led 0 1' fed)" 'true 0'
finish
