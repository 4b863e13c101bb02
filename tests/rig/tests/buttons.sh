# shellcheck shell=dash
# Buttons on real GPIO lines, as Linux sees their keys.
. ./lib.sh

PEDAL=16 PLC=9 EXEMPT=17 HIGH=10 SLOW=103
level() { panel level "$1" "$2"; } # LINE 0|1

bounce_to() { # LINE 0|1
	for _ in 1 2 3 4; do
		level "$1" "$2"
		level "$1" $((1 - $2))
		sleep 0.002
	done
	level "$1" "$2"
	sleep 0.15
}

push() { bounce_to "$1" 0 && bounce_to "$1" 1; } # LINE

# Prints how often the buttons' thread has gone to sleep.
sleeps() {
	local task
	task=$(dirname "$(grep -lx buttons /proc/"$daemon"/task/*/comm)")
	awk '$1 == "voluntary_ctxt_switches:" { print $2 }' "$task/status"
}

BUTTONS="[[macro]]
name = 'next'
script = 'b'
[[button]]
line = $PEDAL
key = 'F5'
[[button]]
line = $PLC
macro = 'next'
max_wait_s = 3
[[button]]
line = $EXEMPT
key = 'F6'
obey_lockout = false
repeat = true
[[button]]
line = $HIGH
key = 'ctrl+f7'
active_low = false"

level $PEDAL 0
level $HIGH 0
configure "$BUTTONS"
ps2kbd doctor >findings
check_contains 'the doctor finds a closed contact' "$(cat findings)" "button 1 on line $PEDAL is closed"
check_contains 'the doctor finds an open one' "$(cat findings)" "button 3 on line $EXEMPT is open"

start_daemon "$BUTTONS"
attach_host
wait_for 'the PC' status_is host ready
bounce_to $PEDAL 0
check_contains 'a contact that is closed at the start is ignored' "$(ps2kbd status)" 'ignored until it has opened'
bounce_to $PEDAL 1
expect_keys 'it gives no key' ''

bounce_to $PEDAL 0
sleep 1
check 'a held key does not repeat' "$(grep -c ' 2$' seen)" 0
expect_keys 'a bouncing button gives one press' '63:1'
bounce_to $PEDAL 1
expect_keys 'and one release' '63:0'
level $PEDAL 0
level $PEDAL 1
expect_keys 'a spike gives nothing' ''
push $PLC
expect_keys 'a bouncing pulse runs its macro once' '48:1 48:0'
bounce_to $HIGH 1
bounce_to $HIGH 0
expect_keys 'an active-high line holds a chord' '29:1 65:1 65:0 29:0'

before=$(sleeps)
sleep 5
check 'quiet lines are not polled' "$(($(sleeps) - before < 30))" 1

# It types nothing, so its end does not stop the jobs behind it.
echo '<wait1h>' >hold
ps2kbd script hold 2>/dev/null &
client=$!
wait_for 'a job to run' grep -q 'job [0-9]* from local user' daemon.log
push $PLC
wait_for 'a macro that waits too long to be dropped' grep -q 'could not begin within max_wait_s' daemon.log
bounce_to $PEDAL 0
push $PLC
check 'a key is refused during a job' "$(grep -c 'refused the key of button 1: a job' daemon.log)" 1
kill -KILL "$client"
expect_keys 'only the macro that is still in time follows the job' '48:1 48:0'
bounce_to $PEDAL 1

bounce_to $PEDAL 0
bounce_to $EXEMPT 0
ps2kbd lockout on >/dev/null
push $PLC
sleep 1
check 'a key with repeat = true repeats' "$(grep -c -m 1 ' 64 2$' seen)" 1
ps2kbd lockout off >/dev/null
expect_keys 'the lock-out releases all but the exempt key' '63:1 64:1 63:0'

reload_with "$BUTTONS"
expect_keys 'a reload that changes no button changes no key' ''
reload_with "$BUTTONS
[[button]]
line = 'ps2expander:3'
key = 'F8'"
expect_keys 'one that does releases the key, and presses nothing' '64:0'
bounce_to $PEDAL 1
bounce_to $EXEMPT 1

bounce_to $SLOW 0
expect_keys 'a chip without edges works' '66:1'
panel expander fail
expect_keys 'a line that fails releases its key' '66:0'
check_contains 'the status says why' "$(ps2kbd status)" 'button 5: it does not work'
push $PEDAL
expect_keys 'the other buttons go on' '63:1 63:0'
panel expander work
wait_for 'the line to come back' status_has 'ps2expander:3 is closed, and ignored'
bounce_to $SLOW 1
push $SLOW
expect_keys 'it works again once it has opened' '66:1 66:0'

reload_with "[[button]]
line = 2
key = 'F5'"
check_contains 'a line that is taken refuses the reload' "$(ps2kbd status)" 'button[0].line: line 2'

bounce_to $PEDAL 0
stop_daemon
expect_keys 'the stop releases a held key' '63:1 63:0'
check 'the log names no key' "$(grep -c 'F[5-8]' daemon.log)" 0

finish
