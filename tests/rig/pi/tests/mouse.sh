# shellcheck shell=dash
# The mouse on its default pins, which share a function register with the keyboard's, on each path.
. ./board.sh

start() { # TOML
	start_daemon "mouse.enabled = true
[gpio]
$1"
	wait_for_source 'rig keyboard'
	wait_for_source 'rig mouse'
}

check_both() { # PATH
	local typist
	check "$1: it is the path" "$(status_field gpio_path)" "$1"
	play /tmp/keys &
	typist=$!
	expect_reports "$1: the pointer arrives exactly" /tmp/reports
	wait $typist
	check "$1: and so do the keys" "$(wc -l <arrived) $(differences)" '60 0'
}

mixed_events 60 10000 >/tmp/keys
mixed_reports 60 10000 'left right middle' 9 >/tmp/reports
plug_keyboard
plug_pointer mouse
start ''
attach_host
attach_mouse_host
check 'psmouse finds a wheel mouse' "$(host_mouse_name)" 'ImPS/2 Generic Wheel Mouse'
check_both "$(fast_path)"
stop_daemon
start 'fast_path = false'
check_both character-device
finish
