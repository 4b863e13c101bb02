# shellcheck shell=dash
# The time from a PLC's Execute to the first clock edge, and from the last edge until the PLC sees Done.
# The PLC asks every millisecond, and shares the one CPU with the daemon.
# rig: files benches/rig/figures.sh benches/rig/modbus_client.c
# rig: timeout 1800
. ./figures.sh

COMMANDS=200
KEY_EVENTS=200
ROW_FORMAT='%-44s %8s %8s %8s %8s   %s'

measure_commands() { # SUFFIX
	: >seen
	modbus-client $COMMANDS >commands
	sleep 0.5
	check "each command typed its key once$1" "$(awk '$2 == 30 && $3 == 1' seen | wc -l)" $COMMANDS
	awk '{ print $1, 0, 1 }' commands >fed
	show_latencies "Execute to first edge$1, us" 'p99 at most 2000'
	# The last edge is the keyboard's last before the next command, so a Done that came early is negative.
	# shellcheck disable=SC2046 # It prints four words.
	row "last edge to Done$1, us" $(awk '
		function report() { if (seen_at) printf "%.0f\n", seen_at - last }
		{ while (edge < $1) { last = edge; next_edge() } report(); seen_at = $2 }
		END { while (edge < 1e18) { last = edge; next_edge() } report() }
		function next_edge() {
			while ((getline line <"/tmp/trace") > 0)
				if (split(line, field) == 4 && field[4] == "0") return edge = field[1] + 0
			edge = 1e18
		}' commands | summarise 1000) 'p99 at most 5000'
}

measure_keys() { # NAME TARGET
	play_spaced_keys $KEY_EVENTS 9000
	show_latencies "$@"
}

plug_keyboard
start_daemon '
[[macro]]
name = "a"
script = "a"
[modbus]
listen = "127.0.0.1:502"
[[modbus.command]]
number = 1
macro = "a"'
wait_for 'the server' status_has '^Modbus'
attach_host
sleep 2

row "$TITLE" mean median p99 largest target
measure_commands ''
measure_keys 'local key to first edge, us' ''
modbus-client flood &
flood=$!
measure_commands ' in a flood'
measure_keys 'local key in a flood, us' 'as without it'
kill "$flood"
echo "resident memory after the flood: $(memory_mib "$daemon" VmRSS) MiB"
finish
