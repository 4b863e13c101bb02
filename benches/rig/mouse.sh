# shellcheck shell=dash
# The mouse's latency, lag and idle cost, and how long a key waits for a moving mouse.
# rig: files benches/rig/figures.sh
# rig: serial
# rig: timeout 1800
. ./figures.sh

EVENTS=400
IDLE_SECONDS=10
RUNS=3
NO_TICK='wire.avoid_tick = false'
ROW_FORMAT='%-50s %9s %9s %9s %9s   %s'

heading() { echo && row "$@"; }

# Restarts the daemon with a PS/2 mouse. The settings that the PC has given the mouse stay.
restart() { # TOML
	stop_daemon
	start_daemon "$1
$(mouse_table)"
	wait_for_source 'rig mouse'
	wait_for_source 'rig keyboard'
	sleep 1
}

set_rate() { # PACKETS_A_SECOND
	local file
	for file in /sys/bus/serio/drivers/psmouse/serio*/rate; do printf %s "$1" >"$file"; done
	wait_for 'the rate' status_is mouse.rate "$1"
	sleep 0.1
}

show_idle() { # NAME TARGET
	local idle
	sleep 1
	idle=$(idle_cpu "$daemon" $IDLE_SECONDS)
	row "$1" "$idle" "$(memory_mib "$daemon" VmRSS)" '' '' "$2"
}

# Linux asks for 100 packets a second. The pauses are longer than that, so no event waits its turn.
measure_moves() { # NAME TARGET
	awk -v count=$EVENTS 'BEGIN { for (i = 0; i < count; i++) print "x 1\nsleep", 12000 + int(rand() * 2000) }' >/tmp/moves
	play_reports /tmp/moves
	check "$1: each move had a packet" "$(wc -l <tracked)" $EVENTS
	show_latencies "$1" "$2" pointed /proc/ps2mouse
}

# Prints reports at 1,000 Hz for `point`. The first line starts the beat anew.
stream() { # REPORTS COUNTS_A_REPORT
	echo 'sleep 1'
	yes "x $2 y -3
beat 1000" | head -n $((2 * $1))
}

# Prints how many lines of a log came in a second.
rate_of() { awk 'NR == 1 { first = $1 } END { printf "%.0f", (NR - 1) * 1e9 / ($1 - first) }' "$1"; } # FILE

# Leaves the longest time from the last report to the end of the last packet in $lag, in ms.
measure_lag() { # SECONDS COUNTS_A_REPORT
	local run
	: >lags
	for run in $(seq $RUNS); do
		# The runs end at different points between two packets.
		stream $(($1 * 1000 + run * 3)) "$2" >/tmp/stream
		play_reports /tmp/stream
		# Ten reports share a packet of 255 counts, and the daemon drops faster motion.
		[ "$2" -gt 25 ] || check 'the stream arrived whole' "$(cat came)" "$(cat went)"
		echo $(($(tail -n 1 tracked | cut -d ' ' -f 1) - $(tail -n 1 pointed | cut -d ' ' -f 1))) >>lags
	done
	lag=$(sort -n lags | awk 'END { printf "%.1f", $1 / 1e6 }')
}

show_lag() { # NAME COUNTS_A_REPORT TARGET
	local short
	measure_lag 1 "$2"
	short=$lag
	measure_lag 10 "$2"
	row "$1" "$short" "$lag" "$(rate_of pointed)" "$(rate_of tracked)" "$3"
}

# The pauses leave the keyboard's bus idle.
play_keys() { play_spaced_keys $EVENTS 8000; }

# Prints the longest time from a start bit's fall of DATA to the rise of CLK after the stop bit, in microseconds.
longest_mouse_frame() {
	tail -n 3000 /proc/ps2mouse | awk '$2 && !clock && start && ++rises == 11 { if ($1 - start > longest) longest = $1 - start }
		$2 && !$3 && $4 == 1 && $1 - time > 200000 { start = $1; rises = 0 }
		{ clock = $2; time = $1 } END { printf "%.0f", longest / 1000 }'
}

show_key_waits() { # NAME
	local streamer
	play_keys
	show_latencies "$1: mouse idle" ''
	stream 6000 8 >/tmp/stream
	play_reports /tmp/stream &
	streamer=$!
	sleep 0.5
	play_keys
	wait $streamer
	check 'the stream outlasted the keys' "$(($(tail -n 1 pointed | cut -d ' ' -f 1) > $(tail -n 1 fed | cut -d ' ' -f 1)))" 1
	check 'the stream arrived whole' "$(cat came)" "$(cat went)"
	show_latencies "  at $(rate_of tracked) packets a second" "at most a frame, $(longest_mouse_frame), more"
}

plug_keyboard
plug_pointer mouse
echo "$TITLE"
heading 'Idle' 'CPU, %' MiB '' '' target
start_daemon
attach_host
show_idle 'mouse off' ''
stop_daemon
start_daemon "[mouse]
enabled = true
protocol = 'wheel'
device = '/dev/ttyS2'"
wait_for 'the port' status_is mouse.state ready
show_idle 'serial mouse' '2%, 20 MiB'
restart ''
attach_mouse_host
show_idle 'PS/2 mouse' '2%, 20 MiB'

heading 'A move to its first clock edge, us' mean median p99 largest target
measure_moves 'default settings' ''
restart "$NO_TICK"
measure_moves 'avoid_tick off' 'p99 at most 90'

# A real key comes by interrupt, at any time, so it must not wait for the wire to free the one CPU.
# The pointer does wait: at 1,000 Hz its feeder would stall a frame now and then.
keys urgent "$keyboard"
heading 'A 1,000 Hz mouse: last report to last packet, ms' 'after 1 s' '10 s' reports/s packets/s target
restart ''
show_lag 'rate 100, 8 counts a report' 8 'no growth'
show_lag 'rate 100, 30 counts a report' 30 '(a packet holds 255 counts)'
set_rate 200
show_lag 'rate 200, 8 counts a report' 8 'no growth'
restart 'wire.byte_gap_us = 300'
show_lag 'the same with a gap of 300 us' 8 'no growth'

heading 'A key to its first clock edge at rate 200, us' mean median p99 largest target
restart ''
show_key_waits 'default settings'
restart "$NO_TICK"
show_key_waits 'avoid_tick off'
restart "$NO_TICK
wire.byte_gap_us = 300"
show_key_waits 'avoid_tick off, gap of 300 us'
finish
