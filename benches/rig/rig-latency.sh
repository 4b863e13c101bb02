# shellcheck shell=dash
# The daemon's latency, idle CPU and memory, beside a bare keyboard in C. Both get the same events.
# rig: files benches/rig/figures.sh benches/rig/bare_keyboard.c
# rig: timeout 900
. ./figures.sh

EVENTS=400
IDLE_SECONDS=2
ROW_FORMAT='%-42s %10s %10s   %s'

# Prints: mean, median, p99 and largest latency in microseconds, idle CPU in percent, resident KiB.
measure() { # PID
	local idle
	attach_host
	sleep 0.2
	idle=$(idle_cpu "$1" $IDLE_SECONDS)
	# The pauses leave the bus idle, and fall anywhere in either keyboard's polling.
	play_spaced_keys $EVENTS 6000
	echo "$(latencies) $idle $(awk '$1 == "VmRSS:" { print $2 }' /proc/"$1"/status)"
	host-detach
}

plug_keyboard
bare-keyboard "/dev/input/$(basename /sys/devices/virtual/input/input*/event*)" >/dev/null &
bare=$!
sleep 0.1
measure $bare >theirs
kill $bare
wait $bare 2>/dev/null
start_daemon 'wire.avoid_tick = false'
sleep 1
measure "$daemon" >ours

row "$TITLE" ps2kbd 'bare C' target
show_latency_columns 'evdev event' 'at most 90, and 3 times bare C' ours theirs
show_field 'CPU with an idle bus, % of a core' 5 'at most 2' ours theirs
show_field 'resident memory, KiB' 6 'at most 20480' ours theirs
check 'both keyboards were measured' "$(cat ours theirs | wc -w)" 12
finish
