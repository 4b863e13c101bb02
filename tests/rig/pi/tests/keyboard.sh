# shellcheck shell=dash
# The package's own configuration: keys, LEDs and a job; then a key matrix and the doctor.
. ./board.sh

doctor() { ps2kbd doctor >report 2>&1; echo "status $?: $(cat report)"; }

plug_keyboard
mkdir -p /etc/ps2kbd /run/ps2kbd
# The guest is the PC too, and the daemon must not read the PC's keyboard.
printf '[[input]]\nname = "AT *"\nignore = true\n[[input]]\n' | cat /test/ps2kbd.toml - >/etc/ps2kbd/ps2kbd.toml

echo '== the doctor, with the daemon stopped'
# Debian's device tree for the Zero makes GPIO 6 an output.
ps2kbd release-lines
before=$(wc -l </proc/ps2wire)
report=$(doctor)
check_contains 'it finds no fault' "$report" 'status 0'
check_contains 'it finds the header' "$report" '(pinctrl-bcm2835)'
check_contains 'and the fast path' "$report" 'the registers: read'
check_contains 'it names the board' "$report" 'Raspberry Pi '
check 'it has not moved a line' "$(wc -l </proc/ps2wire)" "$before"

echo '== the default configuration'
launch_daemon
wait_for_source 'rig keyboard'
attach_host
check 'the thread is realtime' "$(status_field priority) $(status_field memory_locked)" '80 true'
check 'it takes the fast path' "$(status_field gpio_path)" "$(fast_path)"
mixed_events 200 10000 >/tmp/events
play /tmp/events
check 'keys arrive as they were typed' "$(wc -l <arrived) $(differences)" '200 0'
keys led 1 1 && sleep 0.2
check "the PC's Caps Lock lights the keyboard's LED" "$(caps_led)" 1
keys led 1 0 && sleep 0.2
check 'and goes out' "$(caps_led)" 0
ps2kbd type 'Hi!' 2>job.log
check 'a job is done' $? 0
expect_keys 'and arrives' '42:1 35:1 35:0 42:0 23:1 23:0 42:1 2:1 2:0 42:0'
check 'nothing was reported' "$(grep -c -e WARN -e ERROR daemon.log)" 0

echo '== the doctor, with the daemon running'
report=$(doctor)
check_contains 'it finds no fault' "$report" 'status 0'
check_contains 'it has heard the PC' "$report" 'damaged: 0'
check_contains 'it knows that a RAM disk forgets' "$report" '/var/lib/ps2kbd is in memory'
has_one_core || check_contains 'and the isolated core' "$report" 'core 3 is kept free'
stop_daemon

echo '== a matrix that shares a function register with the bus'
start_daemon "[gpio]
[matrix]
rows = [4, 9]
columns = [10, 11]
keys = [['a', 'b'], ['c', 'shift']]"
sleep 1.5
# GPIO N is line 32 + N of the panel.
for step in 'close 36 42' 'open 36 42' 'close 41 43' 'close 36 43' 'open 36 43' 'open 41 43' 'close 41 42' 'open 41 42'; do
	panel "$step" && sleep 0.04
done
expect_keys 'its keys arrive' '30:1 30:0 42:1 48:1 48:0 42:0 46:1 46:0'
check 'by the fast path' "$(status_field gpio_path)" "$(fast_path)"
finish
