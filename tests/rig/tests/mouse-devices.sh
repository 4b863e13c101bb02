# shellcheck shell=dash
# Mice, touchpads and touchscreens come and go, with buttons down.
# rig: full
. ./lib.sh

# Moves by 1, and prints whether a program that has no grab, such as the desktop, saw it.
reaches_desktop() {
	timeout 0.3 cat "$(event_device 'rig mouse')" >/tmp/overheard &
	sleep 0.1
	point 'x 1'
	wait $!
	[ -s /tmp/overheard ] && echo yes || echo no
} 2>/dev/null

listing() { ps2kbd devices | grep -A 1 "\"$1\""; } # NAME

plug_source() { plug_pointer "$1" && wait_for_source "rig $1"; } # KIND

# Plays reports at a touchpad's pace.
touch_pad() { # REPORT...
	local report
	for report; do point "$report" 'sleep 12000'; done
}

tap_pad() { touch_pad 'finger 1 touch 1 x 2000 y 2000' 'sleep 50000' 'finger 0 touch 0' 'sleep 500000'; }

plug_keyboard
start_daemon "$(mouse_table)"
attach_host
attach_mouse_host

# --- Hot plug and grab

plug_source mouse
check 'a grabbed mouse does not reach the desktop' "$(reaches_desktop)" no
expect_pointer 'a mouse that is plugged in later moves' '1,0,0'
check_contains 'devices lists it' "$(listing 'rig mouse')" 'used by [[input]] table 1'
point 'right 1'
expect_pointer 'a button goes down' 'right:1'
unplug_pointer
expect_pointer 'unplugging releases it' 'right:0'
plug_source mouse

# --- The console chord

point 'left 1'
expect_pointer 'a button goes down' 'left:1'
console_chord
expect_pointer 'the chord releases it' 'left:0'
point 'left 0'
check 'the mouse is at the Pi' "$(status_field at_console) $(reaches_desktop)" 'true yes'
click right
expect_pointer 'meanwhile the PC gets nothing' ''
console_chord
wait_for_source 'rig mouse'
check 'the chord brings it back' "$(status_field at_console) $(reaches_desktop)" 'false no'
expect_pointer 'and it moves again' '1,0,0'

# --- A button stops a job

echo '<wait1h>' >/tmp/long
ps2kbd script /tmp/long --json >receipt 2>/dev/null &
job=$!
wait_for 'the job' status_is jobs.state running
point 'x 2'
expect_pointer 'the mouse moves during a job' '2,0,0'
check 'which goes on' "$(status_field jobs.state)" running
click left
wait_for 'the end of the job' test -s receipt
wait $job
check_contains 'a press stops the job' "$(cat receipt)" mouse-clicked
expect_pointer 'and arrives' 'left:1 left:0'

# --- SYN_DROPPED

point 'left 1'
expect_pointer 'a button goes down' 'left:1'
kill -STOP "$daemon"
{ echo 'left 0' && echo 'right 1' && yes 'hwheel 1' | head -n 2000; } | point
sleep 0.1
kill -CONT "$daemon"
expect_pointer "after the kernel's buffer overran, the PC has the mouse's buttons" 'left:0 right:1'
check 'the overrun is counted' "$(status_field input_overruns)" 1
check_contains 'and logged' "$(cat daemon.log)" 'from rig mouse were lost'
point 'x 3' 'right 0'
expect_pointer 'and the mouse goes on' '3,0,0 right:0'
unplug_pointer

# --- A touchpad, with 2 units to a count. Its jumps are under 20 mm, or their size alone would hide them.

plug_source touchpad
touch_pad 'finger 1 touch 1 x 1000 y 1000' 'x 1040 y 980' 'x 1080 y 960' 'finger 0 touch 0'
expect_pointer 'one finger moves the pointer' '40,-20,0'
touch_pad 'finger 1 touch 1 x 1400 y 1400' 'x 1440' 'finger 0 touch 0'
expect_pointer 'landing elsewhere makes no jump' '20,0,0'
touch_pad 'finger 1 touch 1 x 1000 y 1000' 'x 1040' 'finger 0 two-fingers 1 x 1300 y 700' 'x 1400' \
	'two-fingers 0 finger 1 x 900 y 1100' 'x 940' 'finger 0 touch 0'
expect_pointer 'nor does a second finger that comes and goes' '40,0,0'
click left
expect_pointer "the pad's button clicks" 'left:1 left:0'
tap_pad
sleep 1
expect_pointer 'a tap is no click' ''
reload_with "$(mouse_table 'tap_to_click = true')"
wait_for_source 'rig touchpad'
tap_pad
expect_pointer 'unless tap_to_click is set' 'left:1 left:0'
touch_pad 'finger 1 touch 1 x 1000 y 1000' 'x 1200' 'x 1400' 'finger 0 touch 0'
expect_pointer 'a short stroke is no tap' '200,0,0'
unplug_pointer

# --- Absolute devices

refuses() { # KIND REPORT...
	local kind="$1"
	shift
	plug_pointer "$kind"
	sleep 1
	touch_pad "$@"
	expect_pointer "a $kind moves nothing" ''
	check 'it is no source' "$(is_source "rig $kind" || echo refused)" refused
	check_contains 'and devices says why' "$(listing "rig $kind")" 'a click could land elsewhere'
	unplug_pointer
}

refuses touchscreen 'touch 1 x 100 y 100' 'x 900' 'touch 0'
refuses tablet 'x 100 y 100' 'x 900' 'left 1' 'left 0'
finish
