# shellcheck shell=dash
# A uinput mouse moves on Linux's own psmouse, beside keys, and through a restart and a crash.
. ./lib.sh

start() { start_daemon "$(mouse_table)" && wait_for_source 'rig mouse'; }

plug_keyboard
plug_pointer mouse
start
attach_host
attach_mouse_host
check 'psmouse finds a wheel mouse' "$(host_mouse_name)" 'ImPS/2 Generic Wheel Mouse'
check 'the status has its settings' \
	"$(status_field mouse.id) $(status_field mouse.rate) $(status_field mouse.resolution)" '3 100 3'

point 'x 5 y -3' 'left 1' 'x 600 y 170' 'left 0' 'wheel 9' 'right 1' 'right 0' 'middle 1' 'wheel -1' 'middle 0'
expect_pointer 'moves, clicks and notches arrive in order' \
	'5,-3,0 left:1 600,170,0 left:0 0,0,9 right:1 right:0 middle:1 0,0,-1 middle:0'

mixed_events 100 5000 >/tmp/keys
mixed_reports 100 5000 'left right middle' 9 >/tmp/reports
play /tmp/keys &
typist=$!
expect_reports 'a mix arrives exactly' /tmp/reports
wait $typist
check 'and so do the keys beside it' "$(wc -l <arrived) $(differences)" '100 0'
check 'nothing was reported' "$(mouse_reports) $(grep -c -e WARN -e ERROR daemon.log)" '0 0'

commands=$(mouse_host_edges)
for signal in TERM KILL; do
	point 'left 1'
	expect_pointer "$signal: a button goes down" 'left:1'
	stop_daemon $signal
	point 'left 0'
	start
	expect_pointer "$signal: it is released" 'left:0'
	point 'x 7 wheel 1'
	expect_pointer "$signal: the next daemon has the wheel and the resolution" '7,0,1'
done
check 'the host has sent no command since' "$(mouse_host_edges)" "$commands"
finish
