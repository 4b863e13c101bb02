# shellcheck shell=dash
# What the log says of the PC, the lock-out switch, the console and a closed matrix key, on real lines.
. ./lib.sh

# Checks that exactly one line since the last such check has these words.
expect_line() { # NAME WORDS
	wait_for "the line for '$1'" grep -q "$2" daemon.log
	check "$1" "$(grep -c "$2" daemon.log)" 1
	cat daemon.log >>whole.log && : >daemon.log
}

doctor_says() { ps2kbd doctor --json 2>/dev/null | grep -q "$1"; } # WORDS
metric() { # NAME
	wget -qO- --header "Authorization: Bearer $token" http://127.0.0.1:8080/metrics | sed -n "s/^ps2kbd_$1 //p"
}

echo '== the PC'
start_daemon
wait_for 'the self test' status_is host ready
panel_and_wait 'hold clk' 'free clk'
sleep 2
check 'a short inhibit gets no line' "$(grep -cE 'CLK stays|is back' daemon.log)" 0
panel_and_wait 'hold clk' 'hold data'
expect_line 'the PC goes off' 'WARN both lines are low, so the PC is off'
check 'in the words of the doctor' "$(doctor_says '"both lines are low, so the PC is off"' && echo yes)" yes
panel_and_wait 'free data' 'free clk'
expect_line 'it comes back' 'INFO the PC is back'
panel_and_wait 'hold clk'
expect_line 'it hangs' 'WARN CLK stays low'
panel_and_wait 'free clk'
expect_line 'and recovers' 'the PC is back'

reload_with '[gpio]
chip = "ps2wire"
clock = 0
data = 1
power_sense = 9'
sleep 2
panel_and_wait 'level 9 0'
expect_line 'the power sense sees it go off' 'the power sense says that the PC is off'
panel_and_wait 'level 9 1'
expect_line 'and come back' 'the PC is back'
stop_daemon

echo '== the switch and the console'
echo 'a long password' | ps2kbd passwd ops >/dev/null 2>&1
token=$(ps2kbd token add metrics --user ops 2>/dev/null)
plug_keyboard
start_daemon '[lockout]
line = 10
[http]
listen = "127.0.0.1:8080"
tls = false
[[trigger]]
on = "f9"
script = "b"'
wait_for_source 'rig keyboard'
attach_host
expect_line 'an open switch locks' 'the lock-out by switch is on'
tap 67
expect_line 'a trigger is refused' 'refused a job from trigger 1: injected keys are locked out'
panel_and_wait 'level 10 0'
expect_line 'the switch is closed' 'the lock-out by switch is off'
check 'the keyboards are not at the console' "$(metric at_console)" 0
feed '29 1' '56 1' '42 1' '1 1' '1 0' '42 0' '56 0' '29 0'
expect_line 'the chord hands them over' "now type on this machine's console"
check 'and the metrics say so' "$(metric at_console)" 1
host-detach
stop_daemon
unplug_keyboard

echo '== a matrix key that is closed from the start'
panel_and_wait 'close 16 19'
start_daemon "[matrix]
keys = [['a', 'b'], ['c', 'd']]
rows = [16, 17]
columns = [18, 19]"
sleep 1.5
attach_host
: >seen
sleep 2
check 'a key that is closed from the start types nothing' "$(cat seen)" ''
expect_line 'it is logged' 'WARN matrix-closed-key: a matrix key has been closed from the start'
check_contains 'the status has its place' "$(ps2kbd status)" 'ignored until it opens, at row 0, column 1'
check_contains 'the doctor finds a fault' "$(ps2kbd doctor 2>&1 | grep FAIL)" 'closed from the start'
panel_and_wait 'close 17 18' && panel_and_wait 'open 17 18'
expect_keys 'the other keys work' '46:1 46:0'
panel_and_wait 'open 16 19'
expect_line 'it opens' 'matrix-closed-key: the problem is over'
panel_and_wait 'close 16 19' && panel_and_wait 'open 16 19'
expect_keys 'and then it works' '48:1 48:0'
check 'no line has a key or its place' "$(grep -E 'Key[A-D]|column' whole.log)" ''
finish
