# shellcheck shell=dash
# Each frame's longest clock phase on an emulated Pi Zero, where an instruction takes 16 ns. There is
# no host, because it would share the CPU and could not keep up.
. ./figures.sh

ROW_FORMAT='%-18s %8s %8s %8s%s'

# Prints the longest phase of each frame in the cable's trace from that row on, in microseconds.
longest_phases() { # FIRST_ROW
	awk -v first="$1" 'NR >= first && $2 != clock {
		if (edges++ % 22 && $1 - time > longest) longest = $1 - time
		if (edges % 22 == 0) { printf "%.1f\n", longest / 1000; longest = 0 }
		time = $1; clock = $2
	} END { exit edges % 22 }' clock=1 /proc/ps2wire
}

measure() { # TITLE TOML
	local first
	start_daemon "[gpio]
$2"
	sleep 2
	first=$(($(wc -l </proc/ps2wire) + 1))
	echo 'the quick brown fox jumps over it' | ps2kbd type >/dev/null 2>&1 || die 'the job failed'
	longest_phases "$first" >phases || die 'a frame was given up'
	summarise <phases >figures
	read -r _ median _ longest <figures
	row "$1" "$median" "$longest" "$(awk '$1 > 50' phases | wc -l)" " of $(wc -l <phases)"
	ps2kbd status | sed -n 's/^Lines */    /p'
	stop_daemon
	check "$1: frames were timed" "$(has_lines phases 90 && echo yes)" yes
}

row 'Longest phase, us' median most late
measure 'character device' 'fast_path = false'
measure 'fast path' ''
# The longest phase holds the end of one store, a whole one, and the start of a third.
share=$(store-cost) || die 'a store could not be timed'
awk -v median="$median" -v share="$share" 'BEGIN {
	printf "  less the rig     %8.1f    (a store traps, and takes %s us)\n", median - 2 * share, share
}'
finish
