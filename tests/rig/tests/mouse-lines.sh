# shellcheck shell=dash
# The mouse's lines and settings: reloads, each ID, four wires and the doctor.
# rig: full
. ./lib.sh

FOUR_WIRES='[mouse]
enabled = true
clock = 69
data = 70
clock_in = 71
data_in = 72'

mouse_levels() { tail -n 1 /proc/ps2mouse | cut -d ' ' -f 2,3; }

# The PC looks for its mouse again, as at a boot.
replug_with() { # TOML
	detach_mouse_host
	reload_with "$1"
	wait_for_source 'rig mouse'
	sleep 1
	attach_mouse_host
}

# --- A reload turns the mouse on and off

plug_keyboard
plug_pointer mouse
start_daemon
attach_host
check 'a mouse that is off takes no device' "$(is_source 'rig mouse' || echo free)" free
check 'and leaves its cable alone' "$(mouse_edges)" 0
edges=$(clock_edges)
reload_with "$(mouse_table)"
wait_for_source 'rig mouse'
sleep 1
check 'turned on, it sends two bytes' "$(grep -c '^[0-9]* 0 . 0$' /proc/ps2mouse)" 22
check 'and the keyboard none' "$(clock_edges)" "$edges"
attach_mouse_host
point 'x 4' 'left 1'
expect_pointer 'it moves' '4,0,0 left:1'
check_types 'beside the keyboard'

reload_with "$(mouse_table | sed 's/clock = 64/clock = 66/')"
check_contains 'a line that cannot be had is refused' "$(status_field reload)" 'line 66'
point 'x 1'
expect_pointer 'and the mouse goes on, with its button down' '1,0,0'

reload_with ''
expect_pointer 'turned off, it releases its button' 'left:0'
check 'and its lines and its device' "$(mouse_levels) $(is_source 'rig mouse' || echo free)" '1 1 free'
point 'left 0' 'x 9'
expect_pointer 'nothing moves any more' ''
check_types 'the keyboard goes on'

# --- Each ID, and the speed

replug_with "$(mouse_table 'max_id = 0')"
check 'with max_id = 0 psmouse finds a plain mouse' "$(host_mouse_name)" 'PS/2 Generic Mouse'
point 'wheel 1' 'back 1' 'back 0' 'x -300 y 2' 'middle 1' 'middle 0'
expect_pointer 'it has no wheel and three buttons' '-300,2,0 middle:1 middle:0'

replug_with "$(mouse_table 'max_id = 4')"
check 'with max_id = 4 it finds five buttons' "$(host_mouse_name)" 'ImExPS/2 Generic Explorer Mouse'
point 'back 1' 'wheel -9' 'forward 1' 'back 0' 'wheel 2' 'forward 0'
expect_pointer 'back and forward arrive' 'back:1 0,0,-9 forward:1 back:0 0,0,2 forward:0'
mixed_reports 400 5000 'left right middle back forward' 9 >/tmp/reports
expect_reports 'and so does a mix of all five' /tmp/reports

reload_with "$(mouse_table 'max_id = 4' 'speed = 0.5')"
wait_for_source 'rig mouse'
# Just after a reload, the guest's kernel can stall a frame, and the mouse would then pause.
sleep 1
yes 'x 1 y -3
sleep 15000' | head -n 20 | point
expect_pointer 'a new speed needs no new probe, and keeps its remainders' '5,-15,0'

# --- Four wires

replug_with "$FOUR_WIRES"
mixed_reports 400 5000 'left right middle' 9 >/tmp/reports
expect_reports 'a mix arrives over four wires' /tmp/reports
check 'the four-wire output made the clock' "$(awk '$4 == 0 || $4 == 5 { line = $4 } END { print line }' /proc/ps2mouse)" 5

# --- The doctor

doctor() { ps2kbd doctor >report 2>&1; echo "status $?: $(grep -E '^[a-zA-Z]+ +mouse ' report)"; }

check_contains 'the doctor finds no fault' "$(doctor)" 'status 0'
check_contains 'and says how the mouse is' "$(doctor)" 'the PC reads it'
check_no_driver_complaint
detach_mouse_host
panel_and_wait 'hold mouse-data'
wait_for 'the state of a low DATA' status_is mouse.state data-stuck
check_contains "it finds the mouse's DATA low" "$(doctor)" 'DATA is stuck low'
panel_and_wait 'free mouse-data'
stop_daemon
check 'four wires are released at the end' "$(mouse_levels)" '1 1'
check_contains 'with the daemon stopped, it looks at the lines' "$(doctor)" 'are free'
finish
