# shellcheck shell=dash
# Getting the GPIO lines: the messages, the four-wire wiring and the power sense.
. ./lib.sh

# Checks that `run` fails with this status and one line that holds these words.
refuses() { # NAME STATUS WORDS TOML [USER]
	local said
	configure "$4"
	chown "${5:-root}" /etc/ps2kbd/ps2kbd.toml
	said=$(su "${5:-root}" -c '/test/ps2kbd run' 2>&1)
	check "$1: status and lines" "$? $(echo "$said" | wc -l)" "$2 1"
	check_contains "$1" "$said" "$3"
}

gpio() { printf '[gpio]\n' && printf '%s\n' "$@"; }
four_wires=$(gpio 'chip = "gpiochip0"' 'clock = 5' 'data = 6' 'clock_in = 7' 'data_in = 8' 'power_sense = 9')

# --- Four wires and the power sense

panel level 9 0
plug_keyboard
start_daemon "$four_wires"
wait_for_source 'rig keyboard'
tap 30
sleep 2
check 'while the PC is off the keyboard is silent' "$(status_field host) $(clock_edges)" 'off 0'
check_contains 'and says what is lost' "$(cat daemon.log)" 'did not reach the PC'
panel level 9 1
powered=$(awk '$1 == "command_ns" { print $2 }' /proc/ps2panel)
wait_for 'the self test' status_is host ready
check 'AA comes 450 ms to 2.5 s after the power' \
	"$(awk -v from="$powered" '$4 == 5 { ms = ($1 - from) / 1e6; print (ms >= 450 && ms <= 2500); exit }' /proc/ps2wire)" 1
attach_host
tap 30 103
expect_keys 'keys arrive over four wires' '30:1 30:0 103:1 103:0'
keys led 1 1
wait_for 'the LED' status_is caps true

# --- One clear message each

echo 'user:x:1000:1000::/tmp:/bin/sh' >>/etc/passwd
refuses 'a missing chip' 1 'found no GPIO chip "nope"; set the chip in the configuration to one of: gpiochip0 (ps2wire)' "$(gpio 'chip = "nope"')"
refuses 'no Pi' 1 'found no Raspberry Pi GPIO header' "$(gpio)"
refuses 'a line past the end' 1 'has no line 99; its lines are 0 to 72' "$(gpio 'chip = "ps2wire"' 'clock = 99')"
refuses "a driver's line" 1 'line 2 of gpiochip0 (ps2wire) is in use by' "$(gpio 'chip = "/dev/gpiochip0"' 'clock = 2' 'data = 1')"
refuses 'a second daemon' 1 'in use by ps2kbd already' "$four_wires"
refuses 'a refused permission' 1 'no permission to open /dev/gpiochip0; run as root, or join the group' '' user
refuses 'a misspelt key' 2 'line 2: unknown key "clok" in gpio; did you mean "clock"?' "$(gpio 'clok = 0')"
tap 48
expect_keys 'none of that disturbed the daemon' '48:1 48:0'
stop_daemon TERM
check 'four wires are released at the end' "$(wire_levels)" '1 1'
finish
