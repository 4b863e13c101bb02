# shellcheck shell=dash
# The key matrix's latency and idle cost. The guest counts 1 ns for each instruction and has no jitter,
# so these figures show the design's delays and work, not a Raspberry Pi's.
# rig: files benches/rig/figures.sh
. ./figures.sh

PRESSES=30
ROW_FORMAT='%-22s %9s %9s %9s %9s'

# Closes a switch many times. Prints the median and the longest time to the first clock edge, in ms.
latency() { # A B
	local press
	for press in $(seq $PRESSES); do
		panel close "$1" "$2"
		read -r _ ns </proc/ps2panel
		echo "$ns $1 $2"
		usleep 60000
		panel open "$1" "$2"
		usleep $((60000 + press * 317))
	done >contacts
	latencies contacts | awk '{ printf "%.2f %.2f", $2 / 1000, $4 / 1000 }'
}

measure() { # NAME LINES A B
	local idle times held
	start_daemon "[matrix]
preset = 'ht82k628a'
$2"
	sleep 1.5
	: >seen
	idle=$(idle_cpu "$daemon" 1)
	times=$(latency "$3" "$4")
	check "every press arrived" "$(seen_keys | wc -w)" $((2 * PRESSES))
	panel close "$3" "$4"
	held=$(idle_cpu "$daemon" 1)
	panel open "$3" "$4"
	stop_daemon TERM
	row "$1" "${times% *}" "${times#* }" "$idle" "$held"
}

start_daemon
sleep 1.5
attach_host
echo "A 20 x 8 matrix, 5 ms of debounce, $PRESSES presses of left Shift. Contact to first clock edge,"
echo "and the daemon's share of a core. The targets, for the Pi's own lines, are 7 ms and 3% idle."
row wiring 'median ms' 'max ms' 'idle %' 'held %'
row 'no matrix' - - "$(idle_cpu "$daemon" 1)" -
stop_daemon TERM

columns="columns = [$(seq -s, 36 43)]"
measure "own lines" "rows = [$(seq -s, 16 35)]
$columns" 31 37
panel decoder 16 17 18 19 20
measure 'rows on a decoder' "decoder = [16, 17, 18, 19, 20]
$columns" 215 37
panel decoder
measure 'rows on an expander' "rows = [$(seq 0 19 | sed 's/.*/"ps2expander:&",/')]
$columns" 115 37
finish
