# shellcheck shell=dash
# What the rig's benchmarks share. They start with `. ./figures.sh`.
. ./lib.sh

# shellcheck disable=SC2034 # The benchmarks print it.
TITLE='In the rig (emulated, 1 ns an instruction)'

# Prints a row of a table. The benchmark sets $ROW_FORMAT.
# shellcheck disable=SC2059
row() { printf "$ROW_FORMAT\n" "$@"; } # CELL...

# Reads one number a line, and prints their mean, median, p99 and largest, each divided by DIVISOR.
summarise() { # [DIVISOR]
	sort -n | awk -v unit="${1:-1}" '{ number[NR] = $1 / unit; sum += number[NR] } END {
		printf "%.1f %.1f %.1f %.1f\n", sum / NR, number[int((NR + 1) / 2)], number[int(NR * 0.99)], number[NR]
	}'
}

# Prints how many nanoseconds the threads of a process have run.
cpu_time() { cat /proc/"$1"/task/*/schedstat | awk '{ sum += $1 } END { printf "%.0f", sum }'; } # PID

# Sleeps, and prints the share of a core that a process took meanwhile, in percent.
idle_cpu() { # PID SECONDS
	local before
	before=$(cpu_time "$1")
	sleep "$2"
	awk -v used=$(($(cpu_time "$1") - before)) -v seconds="$2" 'BEGIN { printf "%.2f", used / seconds / 1e7 }'
}

memory_mib() { awk -v name="$2:" '$1 == name { printf "%.1f", $2 / 1024 }' /proc/"$1"/status; } # PID VmRSS|VmHWM

# Plays presses and releases of ten keys, and waits for them. Each pause is up to 2 ms longer than asked.
play_spaced_keys() { # COUNT PAUSE_MICROSECONDS
	: >fed
	: >seen
	awk -v count="$1" -v pause="$2" 'BEGIN {
		for (i = 0; i < count; i++) print 16 + int(i / 2) % 10, 1 - i % 2 "\nsleep", pause + int(rand() * 2000)
	}' | feed
	until has_lines fed "$1"; do sleep 2; done
	wait_for 'the keys' has_seen "$1"
}

# Summarises the time from each event to the next falling clock edge, in microseconds. By default the
# events are those in `fed`, and the edges are the keyboard's.
latencies() { # [EVENTS TRACE]
	cat "${2:-/proc/ps2wire}" >/tmp/trace
	awk 'NF == 3 {
		while (edge < $1 && (getline row <"/tmp/trace") > 0)
			if (split(row, field) == 4 && field[2] == "0" && field[4] == "0") edge = field[1] + 0
		printf "%.0f\n", edge - $1
	}' "${1:-fed}" | summarise 1000
}

# Prints `latencies` as one row.
show_latencies() { # NAME TARGET [EVENTS TRACE]
	# shellcheck disable=SC2046 # It prints four words.
	row "$1" $(latencies "${3:-}" "${4:-}") "$2"
}

# Prints a row with one word of each file.
show_field() { # NAME FIELD TARGET FILE...
	local name="$1" field="$2" target="$3"
	shift 3
	# shellcheck disable=SC2046 # It prints a word for each file.
	row "$name" $(cut -d ' ' -f "$field" "$@") "$target"
}

# Prints four rows, with a column for each file of `latencies`.
show_latency_columns() { # EVENT P99_TARGET FILE...
	local event="$1" p99_target="$2"
	shift 2
	show_field "$event to first edge, mean, us" 1 '' "$@"
	show_field '  median' 2 '' "$@"
	show_field '  p99' 3 "$p99_target" "$@"
	show_field '  largest' 4 '' "$@"
}
