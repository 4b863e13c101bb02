# shellcheck shell=dash
# A Pi's header that comes late, and keeps a line low after its process has died.
# rig: no-chip
# rig: files tests/rig/daemon.sh
. ./lib.sh
# shellcheck source=tests/rig/daemon.sh
. /test/daemon.sh

plug_keyboard
configure '[gpio]'
ps2kbd run --wait >>daemon.log 2>&1 &
daemon=$!
wait_for 'the daemon' ps2kbd status
check_contains 'a waiting daemon says why' "$(ps2kbd status)" 'found no Raspberry Pi GPIO header'
check 'it grabs nothing' "$(is_source 'rig keyboard' || echo free)" free
check_contains 'and takes no job' "$(ps2kbd type a 2>&1)" 'does not have its GPIO lines'
insmod /modules/ps2wire.ko pi=1
wait_for_source 'rig keyboard'
attach_host
tap 30
expect_keys 'the default configuration types once the header is there' '30:1 30:0'
check_no_driver_complaint
host-detach

# Long jobs keep the wire busy, so that a stop soon falls inside a frame. A stop can end one as uncertain.
while :; do yes | head -n 9000 | ps2kbd type --cps 0 >/dev/null 2>&1 || sleep 0.01; done &
typist=$!
keys stall 300000 "$(wire_thread "$daemon")" &
staller=$!
is_low() { [ "$(wire_levels)" != '1 1' ]; }
stopped_in_frame() { kill -STOP "$staller" && is_low || ! kill -CONT "$staller"; }
wait_for 'a stop in mid-frame' stopped_in_frame
kill -KILL "$staller" "$typist"
stop_daemon KILL
check 'a killed daemon leaves a line low' "$(is_low && echo low)" low
ps2kbd release-lines
check 'release-lines frees it' "$? $(wire_levels)" '0 1 1'
finish
