# shellcheck shell=dash
# Real stalls: Linux ends with the right keys, or the daemon reports otherwise.
# rig: full
. ./lib.sh

plug_keyboard
start_daemon ''
attach_host
wait_for_source 'rig keyboard'

reports() {
	echo $(($(status_field uncertain_keys) + $(status_field lost_events) + $(status_field input_overruns)))
}

# A report stands for one key, which may lack its press and its release.
check_stalled() { # NAME
	local reported=$(($(reports) - reported_before))
	echo "     $1: $(differences) differences, $reported reports, $(status_field counters.stalls) stalls," \
		"$(status_field abandoned) abandoned, $(status_field counters.resends) resends"
	check "$1: frames were hit" "$(($(status_field counters.stalls) + $(status_field abandoned) > hit_before))" 1
	check "$1: no silent error" "$(($(differences) <= 2 * reported))" 1
	check "$1: no key is left down" "$(awk '{ down[$1] = $2 } END { for (key in down) if (down[key]) print key }' arrived)" ''
	cp arrived "arrived-$1"
}

before_stalls() {
	reported_before=$(reports)
	hit_before=$(($(status_field counters.stalls) + $(status_field abandoned)))
}

mixed_events 400 10000 >/tmp/stalled
for longest in 100 3000; do
	before_stalls
	keys stall "$longest" &
	staller=$!
	play /tmp/stalled
	kill "$staller"
	check_stalled "up to $longest us"
done

before_stalls
keys stall 3000 "$(wire_thread "$daemon")" &
staller=$!
play /tmp/stalled
kill "$staller"
kill -CONT "$daemon"
check_stalled SIGSTOP

dmesg -c >complaints
finish
