# shellcheck shell=dash
# A local key's latency: first with an idle daemon, and then with the log blocked, jobs of 2 MiB ending
# and 100 clients polling the status. Both runs get the same events.
# rig: files benches/rig/figures.sh benches/rig/status_clients.c
# rig: timeout 1800
. ./figures.sh

ROUNDS=20
EVENTS_A_ROUND=20
CLIENTS=100
WAIT_SECONDS=120
ROW_FORMAT='%-42s %10s %10s   %s'

# The first press ends the job, if there is one. The second comes while that job is being freed.
# The pauses leave the bus idle.
play_round() { # NUMBER
	awk -v seed="$1" -v count=$EVENTS_A_ROUND 'BEGIN {
		srand(seed)
		for (i = 0; i < count; i++)
			print 16 + i % 2, (i % 4 < 2) "\nsleep", (i % 4 ? 6000 : 2200) + int(rand() * 2000)
	}' | feed
	wait_for 'the keys' has_seen $(($1 * EVENTS_A_ROUND))
}

# The job waits before its first key, so it leaves the wire to the keys that are measured.
start_job() {
	ps2kbd script /tmp/large --json >>receipts 2>/dev/null &
	job=$!
	wait_for 'the job' status_is jobs.state running
}

measure() { # COMMAND BEFORE EACH ROUND
	: >fed
	: >seen
	for round in $(seq $ROUNDS); do
		"$@"
		play_round "$round"
		[ -z "${job:-}" ] || wait "$job"
	done
	latencies
}

{ printf '<wait1h>' && head -c $((2 * 1024 * 1024 - 8)) /dev/zero | tr '\0' a; } >/tmp/large
mkfifo /tmp/log
plug_keyboard
configure 'wire.avoid_tick = false'
ps2kbd run 2<>/tmp/log &
daemon=$!
wait_for 'the daemon' status_is host ready
attach_host
measure true >idle

# This fills the pipe, so that the next line of the log blocks.
head -c 65536 /dev/zero >/tmp/log &
status-clients $CLIENTS /run/ps2kbd/control.sock >polling &
wait_for 'the clients' has_lines polling $CLIENTS
measure start_job >loaded

row "$TITLE" idle loaded target
show_latency_columns 'evdev event' 'at most twice the idle one' idle loaded
check 'both were measured' "$(cat idle loaded | wc -w)" 8
check 'the log is blocked' "$(cat /proc/"$daemon"/task/*/wchan | grep -c pipe_write)" 1
check 'a key ended each job' "$(grep -c key-pressed receipts)" $ROUNDS
check 'every client polled to the end' "$(cat /proc/[0-9]*/stat 2>/dev/null | grep -c '(status-clients) [RSD]')" $((CLIENTS + 1))
finish
