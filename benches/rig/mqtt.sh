# shellcheck shell=dash
# The time from an MQTT request to the first clock edge. The sender, Mosquitto and the daemon share one CPU.
# rig: files benches/rig/figures.sh benches/rig/mqtt_sender.c /usr/sbin/mosquitto
# rig: timeout 1800
. ./figures.sh

REQUESTS=200
FLOOD=4000
KEY_EVENTS=200
ROW_FORMAT='%-44s %8s %8s %8s %8s   %s'

measure_requests() { # NAME FIELDS
	: >seen
	# Each job has ended before the next request.
	mqtt-sender rig/run $REQUESTS 100000 "$2" >fed
	sleep 0.5
	check "each request $1 typed its key once" "$(awk '$2 == 30 && $3 == 1' seen | wc -l)" $REQUESTS
	show_latencies "request $1 to first edge, us" 'p99 at most 5000'
}

measure_keys() { # NAME TARGET
	: >fed
	: >seen
	awk -v count=$KEY_EVENTS 'BEGIN { for (i = 0; i < count; i++) print 16, 1 - i % 2 "\nsleep", 9000 + int(rand() * 2000) }' | feed
	sleep 3
	wait_for 'the keys' has_seen $KEY_EVENTS
	show_latencies "$@"
}

printf 'user root\nlistener 1883 127.0.0.1\nallow_anonymous true\nmax_queued_messages 10000\n' >mosquitto.conf
mosquitto -c mosquitto.conf >mosquitto.log 2>&1 &
plug_keyboard
start_daemon '
[[macro]]
name = "a"
script = "a"
[mqtt]
url = "mqtt://127.0.0.1"
topic = "rig"
macros = ["a"]'
wait_for 'the broker' status_is connected true
attach_host
sleep 2

row "$TITLE" mean median p99 largest target
measure_requests 'without an id' '"macro":"a"'
# The guest's disk is memory. A Pi adds the time that its card takes to store the id.
measure_requests 'with an id' '+"macro":"a"'

measure_keys 'local key to first edge, us' ''
# The flood lasts longer than the keys.
mqtt-sender rig/run $FLOOD 0 '"macro":"not-listed"' >/dev/null
measure_keys 'the same in a flood' 'as without it'
wait_for 'the end of the flood' status_is mqtt.refused $FLOOD

echo "resident memory after the flood: $(memory_mib "$daemon" VmRSS) MiB"
check 'the connection held' "$(status_field mqtt.connections)" 1
finish
