# shellcheck shell=dash
# Output contacts follow a button's job, on a header that keeps a line's level after its process has died.
# rig: no-chip
. ./lib.sh

BUTTON=16 READY=20 BUSY=21 DONE=22 FAILED=23

lines_on() { sed -n 's/^on *//p' /proc/ps2panel; }
are_on() { [ "$(lines_on)" = "$1" ]; } # LINES

expect_on() { # NAME LINES
	(trap - EXIT && wait_for "the outputs of '$1'" are_on "$2")
	check "$1" "$(lines_on)" "$2"
}

output() { printf '[[output]]\nline = %s\nsignal = "%s"\n' "$@"; } # LINE SIGNAL

TABLES="[gpio]
[[macro]]
name = 'recipe'
script = '{{number}}<wait1s>'
[[button]]
line = $BUTTON
macro = 'recipe'
params.number = 7
$(output $READY ready $BUSY busy $DONE 'done' $FAILED failed)"

insmod /modules/ps2wire.ko pi=1
for line in $READY $BUSY $DONE $FAILED; do panel contact "$line"; done
start_daemon "$TABLES"
attach_host
expect_on 'ready is on while the PC takes keys' $READY

panel level $BUTTON 0
expect_on 'busy is on during the job' $BUSY
expect_on 'done follows' $DONE
expect_keys 'the fixed value is typed' '8:1 8:0'
reload_with "$TABLES"
check 'done stays while the contact is closed, through a reload too' "$(lines_on)" $DONE
check_contains 'the status shows it' "$(ps2kbd status)" "output 3 (done) on line $DONE is on"
panel level $BUTTON 1
expect_on 'it ends when the contact opens' $READY

panel level $BUTTON 0
expect_keys 'a second job begins' '8:1 8:0'
ps2kbd lockout on >/dev/null
expect_on 'a job that is stopped has failed' $FAILED
panel level $BUTTON 1
expect_on 'the lock-out takes ready away' ''
panel level $BUTTON 0
expect_on 'a closing that is refused has failed' $FAILED
panel level $BUTTON 1
ps2kbd lockout off >/dev/null
expect_on 'ready comes back' $READY

panel level $BUTTON 0
expect_on 'a third job is done' $DONE
stop_daemon KILL
check 'a killed daemon leaves its output on' "$(lines_on)" $DONE
ps2kbd release-lines
check 'release-lines, which the service runs, turns it off' "$? $(lines_on)" '0 '
: >seen
launch_daemon
expect_on 'a contact that is closed at the start gets no answer' $READY
expect_keys 'and types nothing' ''

reload_with "$TABLES
$(output '"pinctrl-bcm2711:14"' ready)"
wait_for 'the problem' status_has 'output 5: .*high while the Pi boots'
stop_daemon
check 'a stop turns all off' "$(lines_on)" ''

finish
