# shellcheck shell=dash
# Each serial protocol on Linux's own sermouse, and the identification after a reset.
# rig: full
# rig: serial
. ./lib.sh

# QEMU's multiplexer acts on Ctrl-A only on the way to ttyS2, so that is the mouse's end.
MOUSE_PORT=/dev/ttyS2 HOST_PORT=/dev/ttyS3

check_protocol() { # PROTOCOL STOP_BITS_FLAG ID 'BUTTON...' MOST_NOTCHES JOURNEY
	local attacher resetter
	start_daemon "[mouse]
enabled = true
protocol = '$1'
device = '$MOUSE_PORT'"
	wait_for_source 'rig mouse'
	wait_for 'the port' status_is mouse.state ready
	check "$1: the port has the rate and the format" \
		"$(stty -a -F $MOUSE_PORT | tr ' ;' '\n' | grep -xE -e '1200|-?(parenb|cstopb|crtscts)|cs[78]' | xargs)" \
		"1200 -parenb cs8 $2 -crtscts"

	pointer attach $HOST_PORT "$1" &
	attacher=$!
	watch_pointer sermouse
	point 'x 5 y -3' 'left 1' 'x -300 y 129' 'left 0' 'right 1' 'right 0' 'middle 1' 'x 1' 'middle 0' 'wheel 9'
	expect_pointer "$1: sermouse reads what the protocol can say" "5,-3,0 left:1 -300,129,0 left:0 right:1 right:0 $6"
	# The daemon drops the motion that the packets of 0.1 s cannot carry, and a serial packet holds only 127 counts.
	mixed_reports 300 30000 "$4" "$5" 250 >/tmp/reports
	expect_reports "$1: a mix arrives exactly" /tmp/reports
	check "$1: nothing was reported" "$(mouse_reports)" 0

	check "$1: a reset gets the identification" "$(pointer reset $MOUSE_PORT 60)" "low high$3"
	pointer reset $MOUSE_PORT 300 >answer &
	resetter=$!
	sleep 0.1
	point 'x 20'
	wait $resetter
	check "$1: so does the next, and motion during it is dropped" "$(cat answer)" "low high$3"

	point 'x 2' 'left 1'
	expect_pointer "$1: the mouse goes on" '2,0,0 left:1'
	stop_daemon
	expect_pointer "$1: stopping releases the button" 'left:0'
	point 'left 0'
	kill $attacher
	wait $attacher "$tracker" 2>/dev/null
}

insmod /modules/serport.ko
insmod /modules/sermouse.ko
plug_pointer mouse
# QEMU's ports pass all eight bits, where a real one that is set to seven drops the top bit.
check_protocol microsoft -cstopb ' CD' 'left right' 0 '1,0,0'
check_protocol logitech -cstopb ' CD B3' 'left right middle' 0 'middle:1 1,0,0 middle:0'
check_protocol wheel -cstopb ' CD DA C0 80 80 80' 'left right middle' 9 'middle:1 1,0,0 middle:0 0,0,9'
check_protocol mouse-systems cstopb '' 'left right middle' 0 'middle:1 1,0,0 middle:0'
check 'a serial mouse leaves the second cable alone' "$(mouse_edges)" 0
finish
