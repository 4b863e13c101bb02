# shellcheck shell=dash
# Input devices come and go, and the daemon reloads, stops and dies, with keys down.
. ./lib.sh

A=30 B=48 C=46 CTRL=29 ALT=56 SHIFT=42 CAPS=58 F1=59 F2=60

plug_second() { # NAME
	[ -p /tmp/second ] || mkfifo /tmp/second
	keys feed "$1" <>/tmp/second >>fed-second &
	second=$!
	wait_for "$1" grep -q "Name=\"$1\"" /proc/bus/input/devices
}
feed_second() { printf '%s\n' "$@" >/tmp/second; }
unplug_second() { kill "$second" && wait "$second" 2>/dev/null; }

# Taps A, and prints whether a program that has no grab, such as the console, saw it.
reaches_console() {
	timeout 0.3 cat "$(event_device 'rig keyboard')" >/tmp/overheard &
	sleep 0.1
	tap $A
	wait $!
	[ -s /tmp/overheard ] && echo yes || echo no
} 2>/dev/null

reload() { # [TOML]
	reload_with "${1:-}"
	wait_for_source 'rig keyboard'
}

# --- Hot plug, grab and LEDs

start_daemon ''
attach_host
plug_keyboard
wait_for_source 'rig keyboard'
check 'a grabbed keyboard does not reach the console' "$(reaches_console)" no
expect_keys 'a keyboard that is plugged in later types' "$A:1 $A:0"

keys led 1 1
sleep 0.2
check "the host's Caps Lock lights the keyboard's LED" "$(caps_led fed)" 1
plug_second 'rig second'
wait_for_source 'rig second'
check 'and that of a keyboard that is plugged in later' "$(caps_led fed-second)" 1
keys led 1 0
sleep 0.2
check 'both go out' "$(caps_led fed) $(caps_led fed-second)" '0 0'
devices=$(ps2kbd devices | xargs)
check_contains 'devices lists what is used' "$devices" '1209:0001 rig second used by [[input]] table 1'
check_contains 'and why not' "$devices" 'AT Raw Set 2 keyboard not used: no [[input]] table matches it'

# --- Two devices

feed "$SHIFT 1"
sleep 0.05
feed_second "$SHIFT 1" "$B 1" "$B 0"
sleep 0.05
feed "$SHIFT 0"
expect_keys 'a key that two devices hold stays down' "$SHIFT:1 $B:1 $B:0"
unplug_second
expect_keys 'unplugging with a key down releases it' "$SHIFT:0"

# --- SYN_DROPPED

feed "$CTRL 1"
expect_keys 'a key goes down' "$CTRL:1"
kill -STOP "$daemon"
{ echo "$CTRL 0" && yes "$B 1
$B 0" | head -n 400 && echo "$SHIFT 1"; } | feed
sleep 0.1
kill -CONT "$daemon"
expect_keys "after the kernel's buffer overran, the PC has the keyboard's keys" "$CTRL:0 $SHIFT:1"
check 'the overrun is counted' "$(status_field input_overruns)" 1
check_contains 'and logged' "$(cat daemon.log)" 'keys from rig keyboard were lost'
feed "$SHIFT 0"
expect_keys 'and typing goes on' "$SHIFT:0"

# --- The console chord

console_chord
expect_keys 'the chord leaves no key down, and Esc is not sent' "$CTRL:1 $ALT:1 $SHIFT:1 $SHIFT:0 $ALT:0 $CTRL:0"
check 'the keyboard is at the console' "$(status_field at_console) $(reaches_console)" 'true yes'
console_chord
wait_for_source 'rig keyboard'
expect_keys 'meanwhile the PC got nothing' ''
check 'the chord brings it back' "$(status_field at_console) $(reaches_console)" 'false no'
expect_keys 'and it types again' "$A:1 $A:0"

# --- Reloading and remapping

feed "$SHIFT 1"
expect_keys 'a key goes down' "$SHIFT:1"
reload 'typing.cps = 10'
reload 'typing.cps = "fast"'
check_contains 'a bad file is refused' "$(ps2kbd status)" 'kept the old configuration'
reload '[gpio]
chip = "absent"'
check_contains 'and so is a missing chip' "$(ps2kbd status)" 'found no GPIO chip "absent"'
expect_keys 'reloading leaves the key down' ''
feed "$SHIFT 0"
expect_keys 'until it is released' "$SHIFT:0"

edges=$(clock_edges)
reload 'wire.half_period_us = 40
[[input]]
name = "RIG KEY*"
remap = { CapsLock = "ctrl", F1 = "ctrl+c", F2 = "" }
[[input]]
id = "1209:0001"
grab = false'
sleep 1
check 'a new engine sends nothing' "$(clock_edges)" "$edges"
tap $CAPS $F2 $F1
expect_keys 'remapping to a key, to nothing and to a chord' "$CTRL:1 $CTRL:0 $CTRL:1 $C:1 $C:0 $CTRL:0"
plug_second 'pedal'
wait_for_source 'pedal'
feed_second "$F2 1" "$F2 0"
expect_keys 'a device that is matched by its id has its own map' "$F2:1 $F2:0"
unplug_second
reload

# --- Stopping and dying

keys led 1 1
feed "$SHIFT 1"
expect_keys 'a key goes down' "$SHIFT:1"
stop_daemon TERM
check 'SIGTERM ends the daemon well' $? 0
expect_keys 'and releases the key' "$SHIFT:0"
check 'and the lines' "$(wire_levels)" '1 1'

edges=$(clock_edges)
start_daemon ''
sleep 1
check 'a restart sends nothing' "$(clock_edges)" "$edges"
check 'a keyboard is not grabbed while a key is down' "$(is_source 'rig keyboard' || echo waiting)" waiting
feed "$SHIFT 0"
wait_for_source 'rig keyboard'

ps2kbd lockout on >/dev/null
feed "$CTRL 1" "$A 1"
expect_keys 'two keys go down' "$CTRL:1 $A:1"
sleep 0.3
stop_daemon KILL
feed "$A 0" "$CTRL 0"
start_daemon ''
wait_for 'the owed breaks' has_seen 2
check 'after kill -9 the owed breaks are sent' "$(seen_keys | xargs -n 1 | sort | xargs)" "$CTRL:0 $A:0"
: >seen
check 'the LEDs and the rate are as the host set them' "$(status_field caps) $(status_field repeat_delay_ms)" 'true 250'
check 'the lock-out is still on' "$(status_field command)" true
check 'the state file is private' "$(stat -c %a /run/ps2kbd/control.sock.state)" 600
wait_for_source 'rig keyboard'
tap $B
expect_keys 'and the host has not probed again' "$B:1 $B:0"
check_no_driver_complaint

stop_daemon KILL
dd if=/dev/urandom of=/run/ps2kbd/control.sock.state bs=100 seek=1 count=9 conv=notrunc 2>/dev/null
: >daemon.log
start_daemon ''
wait_for 'the self test' grep -q 'passed its self test' daemon.log
check 'a damaged state file means a power-on' "$(grep -c 'goes on from' daemon.log)" 0
sleep 1
dmesg -c >complaints
finish
