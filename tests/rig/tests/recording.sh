# shellcheck shell=dash
# A routine is recorded from a real keyboard, and Linux gets the same keys from its replay.
. ./lib.sh

FOLDER=/var/lib/ps2kbd/macros
is_recording() { ps2kbd status | grep -q '^Recording'; }
has_stopped() { ! is_recording; }

record() { # NAME
	ps2kbd macro record "$1" >said 2>&1 &
	client=$!
	wait_for 'the recording' is_recording
}

# Prints each press and repeat that is no modifier, with "s" under Shift and "c" under Ctrl.
strokes() {
	awk '$2 == 42 { shift = $3; next } $2 == 29 { ctrl = $3; next }
		$3 { printf "%s%s%s ", shift ? "s" : "", ctrl ? "c" : "", $2 }' seen
}

has_released() { grep -q " $1 0$" seen; } # CODE
pause_before_f3() { awk '$2 == 28 && $3 == 1 { enter = $1 } $2 == 61 && $3 == 1 { print int(($1 - enter) / 1e6) }' seen; }

BUTTON="[[button]]
line = 9
key = 'F5'"
plug_keyboard
start_daemon "$BUTTON"
attach_host
wait_for_source 'rig keyboard'

record morning
panel level 9 0
expect_keys 'a button types during the recording' '63:1'
panel level 9 1
ps2kbd key f6
wait_for 'the job' has_released 64
wait_for 'the button' has_released 63
: >seen

# "Hi<", with fingers that overlap. Enter, a pause, F3, a held Backspace, Ctrl+S and Esc.
feed '42 1' 'sleep 20000' '35 1' 'sleep 20000' '42 0' 'sleep 20000' '23 1' 'sleep 20000' '35 0' '23 0' '42 1'
tap 51
feed '42 0'
tap 28
feed 'sleep 1500000'
tap 61
feed '14 1' 'sleep 900000' '14 0' '29 1'
tap 31
feed '29 0'
tap 1
wait_for 'the routine' has_released 1
typed=$(strokes) paused=$(pause_before_f3)
kill -INT "$client"
wait "$client"
check 'Ctrl+C saves it' "$? $(grep -c "^Saved $FOLDER/morning.txt" said)" '0 1'
check 'it is private' "$(stat -c %a $FOLDER) $(stat -c %a $FOLDER/morning.txt)" '700 600'
ps2kbd macro show morning >script
check_contains 'it can be read' "$(cat script)" 'Hi<lt><enter>'
check_contains 'the held key repeated' "$typed" 's35 23 s51 28 61 14 14 14 '

: >seen
reload_with "$BUTTON
[[button]]
line = 10
macro = 'morning'"
sleep 0.2
panel level 10 0
wait_for 'the replay' has_released 1
check 'it replays as the same keys' "$(strokes)" "$typed"
check 'with the same pause' "$(($(pause_before_f3) >= paused - 20 && $(pause_before_f3) < paused + 200))" 1

record secret
tap 30
feed '29 1' '56 1' '42 1' '1 1' 'sleep 20000' '1 0' '42 0' '56 0' '29 0'
wait_for 'the console chord to end it' has_stopped
wait "$client"
check 'that saves nothing' "$? $(grep -c 'console chord' said) $(ls $FOLDER)" '1 1 morning.txt'

finish
