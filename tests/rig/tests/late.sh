# shellcheck shell=dash
# A trigger for a Pi that boots after its PC, and a keyboard whose LEDs are left alone.
. ./lib.sh

F1=59
late="[[trigger]]
on = 'Late'
script = '<f1>'"

# A reboot empties /run.
reboot_pi() { stop_daemon && rm -r /run/ps2kbd && : >daemon.log; }

plug_keyboard
start_daemon "$late
[[input]]
name = 'rig *'
leds = false"
attach_host
expect_keys 'a PC that was on first gets F1' "$F1:1 $F1:0"

: >fed
keys led 0 1
sleep 0.2
check "the PC's Num Lock is known" "$(status_field num)" true
check 'and the keyboard with leds = false does not show it' "$(grep -c led fed)" 0

reload_with "$late"
wait_for 'the LED' grep -q 'led 0 1' fed
sleep 8
stop_daemon KILL
start_daemon "$late"
sleep 8
expect_keys 'neither a reload nor a restart presses it again' ''
check_no_driver_complaint
host-detach

reboot_pi
panel hold clk && panel hold data
start_daemon "$late"
sleep 2
panel free data && panel free clk
sleep 1
attach_host
sleep 8
expect_keys 'a PC that was off gets nothing' ''
check_contains 'and the log says why' "$(cat daemon.log)" 'trigger 1 did not run: the PC was off'
check_no_driver_complaint
host-detach

reboot_pi
sleep 180
start_daemon "$late"
attach_host
sleep 8
expect_keys 'nor does any PC, long after the boot' ''
finish
