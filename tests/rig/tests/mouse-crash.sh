# shellcheck shell=dash
# `kill -9` in the middle of a mouse frame, on a header that keeps a line low after its process has died.
# rig: full
# rig: no-chip
. ./lib.sh

start() {
	start_daemon "[gpio]
$(mouse_table)"
	wait_for_source 'rig mouse'
}

# The wire's levels would not do: the host pulls them too, when it asks for the broken byte again.
is_low() { grep -q '^mouse_low .' /proc/ps2panel; }

insmod /modules/ps2wire.ko pi=1
plug_pointer mouse
start
attach_host
attach_mouse_host

for round in $(seq 12); do
	while :; do point 'x -1 y 1' && usleep 9000; done &
	mover=$!
	timeout 10 pointer crash "$daemon" || die 'the mouse sent no frame'
	kill "$mover"
	wait "$daemon" "$mover" 2>/dev/null
	check "$round: a killed daemon leaves a line low" "$(is_low && echo low)" low
	ps2kbd release-lines
	check "$round: release-lines frees it" "$? $(is_low || echo free)" '0 free'

	start
	# At once, while the host may still wait for the rest of the packet. As a first byte, 07 is three buttons.
	point 'x 7 y -7 wheel -7' 'sleep 20000' 'x 7 y -7 wheel -7'
	wait_for_still_mouse 3
	check "$round: the broken packet makes no click" "$(journey tracked | grep :)" ''
	check "$round: and is reported" "$(($(mouse_reports) > 0))" 1
	: >tracked
	point 'x 5 y 6' 'left 1' 'left 0'
	expect_pointer "$round: afterwards the host is in step" '5,6,0 left:1 left:0'
done

dmesg -c >complaints
finish
