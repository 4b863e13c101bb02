# shellcheck shell=dash
# The steps and checks of every guest script. A script starts with `. ./lib.sh` and then works in /out.
# It passes if it reaches `finish` with every check met.

. ./pointer.sh
. ./scanner.sh

checks=0
failures=0
cd /out || exit

# --- Checks

check() { # NAME GOT WANTED
	checks=$((checks + 1))
	if [ "$2" = "$3" ]; then
		echo "ok   $1"
	else
		echo "FAIL $1: got '$2', wanted '$3'"
		failures=$((failures + 1))
	fi
}

check_contains() { # NAME TEXT PART
	case $2 in
	*"$3"*) check "$1" "$3" "$3" ;;
	*) check "$1" "$2" "...$3..." ;;
	esac
}

die() {
	echo "FAIL $*"
	exit 1
}

# Repeats COMMAND until it succeeds. Ends the script after WAIT_SECONDS of guest time.
wait_for() { # WHAT COMMAND...
	local what="$1" deadline=$(($(date +%s) + ${WAIT_SECONDS:-30}))
	shift
	until "$@" >/dev/null 2>&1; do
		[ "$(date +%s)" -le "$deadline" ] || die "waited in vain for $what"
		sleep 0.05
	done
}

has_lines() { [ "$(wc -l <"$1")" -ge "$2" ]; } # FILE COUNT

check_never_driven_high() {
	check 'no line was driven high' "$(head -n 1 /proc/ps2wire)" '# driven_high 0'
}

check_no_driver_complaint() {
	check 'the host drivers did not complain' \
		"$(dmesg | grep -E 'ps2-gpio.*[RT]X:|(atkbd|psmouse) serio|WARNING:|BUG:' | grep -v "${excused_complaint:-^$}" | head -n 5)" ''
}

# Ends the script. A script that makes the host's drivers complain first clears that, with `dmesg -c`.
finish() {
	[ "$checks" -gt 0 ] || die 'the script checked nothing'
	check_never_driven_high
	check_no_driver_complaint
	finished=yes
	exit $((failures > 0))
}

on_exit() {
	local status=$?
	[ "${finished:-}" ] || { echo 'FAIL the script ended before finish' && status=1; }
	[ "$status" = 0 ] || tail -n 20000 /proc/ps2wire >trace
	[ "$status" = 0 ] || tail -n 20000 /proc/ps2mouse >mouse-trace
	[ "$status" = 0 ] || [ ! -s daemon.log ] || tail -n 20 daemon.log
	exit "$status"
}
trap on_exit EXIT

# --- The cables and the panel. ps2wire/ps2wire.h lists the commands.

panel() { echo "$*" >/proc/ps2panel; } # WORD...

# Gives each command, and then leaves the daemon time to notice.
panel_and_wait() { # COMMAND...
	local command
	for command; do panel "$command"; done
	sleep 0.3
}

# Prints how many changes the keyboard has made while the clock was low. It grows with each frame.
clock_edges() { awk '$2 == 0 && ($4 == 0 || $4 == 5) { n++ } END { print n + 0 }' /proc/ps2wire; }

# Prints the id of the daemon's realtime thread. A signal to that id stops the thread at once, even in mid-frame.
wire_thread() { grep -lx wire /proc/"$1"/task/*/comm | cut -d / -f 5; } # PID

# Prints the levels of CLK and DATA, as in "1 0".
wire_levels() { tail -n 1 /proc/ps2wire | cut -d ' ' -f 2,3; }

is_wire_low() { wire_levels | grep -q 0; }

# --- The daemon

# Writes the configuration: TOML, and the rig's own [gpio] and [[input]] unless TOML has them.
configure() { # [TOML]
	mkdir -p /etc/ps2kbd /run/ps2kbd /var/lib/ps2kbd
	{
		printf '%s\n' "${1:-}"
		case ${1:-} in *'[gpio]'*) ;; *) printf '[gpio]\nchip = "ps2wire"\nclock = 0\ndata = 1\n' ;; esac
		case ${1:-} in *'[[input]]'*) ;; *) printf '[[input]]\nname = "rig *"\n' ;; esac
	} >/etc/ps2kbd/ps2kbd.toml
	chmod 640 /etc/ps2kbd/ps2kbd.toml
}

# Starts the daemon with the configuration that is there, and returns when it answers.
# It sets $daemon to the process id. The log goes to daemon.log.
launch_daemon() { # [OPTION...]
	ps2kbd run "$@" >>daemon.log 2>&1 &
	daemon=$!
	wait_for 'the daemon' ps2kbd status
}

start_daemon() { # [TOML]
	configure "${1:-}"
	launch_daemon
}

# Returns the daemon's exit status.
stop_daemon() { # [SIGNAL]
	kill -s "${1:-TERM}" "$daemon"
	wait "$daemon" 2>/dev/null
}

# Prints the first value of that name in `ps2kbd status --json`, or in one of its top sections.
status_field() { # [SECTION.]NAME
	local lines='1,$'
	case $1 in *.*) lines="/^  \"${1%.*}\": [[{]\$/,/^  []}]/" ;; esac
	ps2kbd status --json | sed -n "$lines s/^ *\"${1#*.}\": \"\{0,1\}\([^\",]*\).*/\1/p" | head -n 1
}

status_is() { [ "$(status_field "$1")" = "$2" ]; } # [SECTION.]NAME VALUE

status_has() { ps2kbd status | grep -q "$1"; } # PATTERN

is_source() { ps2kbd status --json | grep -q "\"name\": \"$1\""; } # NAME

wait_for_source() { wait_for "the source '$1'" is_source "$1"; } # NAME

# Returns when the daemon has taken or refused the new configuration.
reload_with() { # TOML
	local before
	before=$(grep -c 'configuration' daemon.log)
	configure "$1"
	kill -HUP "$daemon"
	wait_for 'the reload' sh -c "[ \$(grep -c configuration daemon.log) -gt $before ]"
}

# Kills the daemon while it holds a line low, and checks that `release-lines` frees the line.
check_crash_in_frame() { # LINES_OF_A_JOB
	local typist staller
	# Long jobs keep the wire busy, so that a stop soon falls inside a frame. A stop can end a job as uncertain.
	while :; do yes | head -n "$1" | ps2kbd type --cps 0 >/dev/null 2>&1 || sleep 0.01; done &
	typist=$!
	keys stall 300000 "$(wire_thread "$daemon")" &
	staller=$!
	wait_for 'a stop in mid-frame' is_stopped_in_frame "$staller"
	kill -KILL "$staller" "$typist"
	stop_daemon KILL
	check 'a killed daemon leaves a line low' "$(is_wire_low && echo low)" low
	ps2kbd release-lines
	check 'release-lines frees it' "$? $(wire_levels)" '0 1 1'
}

# Stops the process that stalls the daemon, and lets it go on unless a line is low.
is_stopped_in_frame() { kill -STOP "$1" && is_wire_low || ! kill -CONT "$1"; } # PID

# --- The source: a uinput keyboard. What it plays, and its LED events, go to `fed`.

plug_keyboard() {
	[ -p /tmp/feed ] || mkfifo /tmp/feed
	keys feed <>/tmp/feed >>fed &
	keyboard=$!
	wait_for 'the rig keyboard' grep -q 'Name="rig keyboard"' /proc/bus/input/devices
}

unplug_keyboard() {
	kill "$keyboard"
	wait "$keyboard" 2>/dev/null || true
}

# Queues lines for `keys feed` ("CODE VALUE", "sleep MICROSECONDS"): the arguments, or standard input.
feed() {
	if [ $# -gt 0 ]; then printf '%s\n' "$@"; else cat; fi >/tmp/feed
}

tap() { # CODE...
	local code
	for code; do feed "$code 1" 'sleep 20000' "$code 0" 'sleep 20000'; done
}

# Taps Ctrl+Alt+Shift+Esc, which hands the keyboards to the Pi's console, or back.
console_chord() { feed '29 1' '56 1' '42 1' '1 1' 'sleep 50000' '1 0' '42 0' '56 0' '29 0'; }

# Prints 1 if the keyboard's Caps Lock LED is lit, and otherwise 0.
caps_led() { awk '$2 == "led" && $3 == 1 { lit = $4 } END { print lit + 0 }' "${1:-fed}"; } # [FILE]

# Prints the device node of an input device.
event_device() { # NAME
	local folder
	for folder in /sys/class/input/event*; do
		[ "$(cat "$folder/device/name")" != "$1" ] || echo "/dev/input/${folder##*/}"
	done
}

# --- The PC: Linux's own drivers. The key events that atkbd reports go to `seen`.

attach_host() {
	host-attach || die 'atkbd found no keyboard'
	watch_host
}

watch_host() {
	keys watch >>seen &
	watcher=$!
	wait_for 'the watcher' sh -c "ls -l /proc/$watcher/fd | grep -q /dev/input/event"
	sleep 0.2
}

# Prints presses and releases, without repeats, as "CODE:VALUE CODE:VALUE ...".
seen_keys() { awk '$3 != 2 { printf "%s%s:%s", n++ ? " " : "", $2, $3 }' seen; }

has_seen() { [ "$(seen_keys | wc -w)" -ge "$1" ]; } # COUNT

# Checks that exactly these events have arrived since the last such check.
expect_keys() { # NAME 'CODE:VALUE ...'
	(trap - EXIT && wait_for "the keys of '$1'" has_seen "$(echo "$2" | wc -w)")
	sleep 0.2
	check "$1" "$(seen_keys)" "$2"
	: >seen
}

# Taps A, and checks that it arrives.
check_types() { # NAME [CODE THAT A BECOMES]
	wait_for_source 'rig keyboard'
	tap 30
	expect_keys "$1" "${2:-30}:1 ${2:-30}:0"
}

# --- Many keys at once

# Prints a seeded mix of presses and releases for `feed`, which ends with every key up.
mixed_events() { # COUNT PAUSE_MICROSECONDS
	awk -v count="$1" -v pause="$2" 'BEGIN {
		srand(7)
		keys = split("2 3 16 17 18 30 31 32 44 45 57 28 14 15 59 65 87 71 76 82 98 96 55 " \
			"102 103 105 106 108 110 111 42 54 29 97 56 100 125 127 115 164", code)
		for (i = 0; i < count; i++) {
			if (down == 4 || down >= count - i || (down && rand() < 0.5)) {
				place = 1 + int(rand() * down)
				print held[place], 0
				is_down[held[place]] = 0
				held[place] = held[down--]
			} else {
				do key = code[1 + int(rand() * keys)]; while (is_down[key])
				print key, is_down[held[++down] = key] = 1
			}
			print "sleep", int(rand() * 2 * pause)
		}
	}'
}

# Plays a file for `feed`. Leaves its events in `sent` and the host's in `arrived`, one a line.
play() { # FILE
	local total frames
	grep -v sleep "$1" >sent
	total=$(wc -l <sent)
	: >fed
	feed <"$1"
	until has_lines fed "$total"; do sleep 1; done
	until [ "${frames:-}" = "$(status_field frames_sent)" ]; do
		frames=$(status_field frames_sent)
		sleep 0.3
	done
	awk '$3 != 2 { print $2, $3 }' seen >arrived
	: >seen
}

# Prints how many events are in only one of `sent` and `arrived`.
differences() { diff -U 0 sent arrived | grep -c '^[-+][0-9]'; }
