# shellcheck shell=dash
# What guest scripts share. A script starts with `. ./lib.sh` and then works in /out.
# It passes if it reaches `finish` with every check met.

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

# Ends the script. One that provokes complaints clears them first, with `dmesg -c`.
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

# Sets $daemon to the process id. The log goes to daemon.log.
start_daemon() { # [TOML]
	configure "${1:-}"
	ps2kbd run >>daemon.log 2>&1 &
	daemon=$!
	wait_for 'the daemon' ps2kbd status
}

# Returns the daemon's exit status.
stop_daemon() { # [SIGNAL]
	kill -s "${1:-TERM}" "$daemon"
	wait "$daemon" 2>/dev/null
}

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
