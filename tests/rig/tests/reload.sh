# shellcheck shell=dash
# Reloads on real lines, and restarts across a change of the date and a new boot.
. ./lib.sh

SHIFT=42 F9=67
# The host's driver has line 2.
BUSY=2

trigger="[[trigger]]
on = 'F9'
script = '<leftShiftOn><wait1h>'"
bus() { printf '[gpio]\nchip = "ps2wire"\nclock = %s\ndata = %s\n' "$1" "$2"; } # CLOCK DATA
matrix() { printf '[matrix]\nkeys = [["a"]]\nrows = [%s]\ncolumns = [%s]\n' "$1" "$2"; } # ROW COLUMN
job_count() { ps2kbd status --json | grep -c '"by":'; }

plug_keyboard
start_daemon "$trigger
$(matrix 16 17)"
attach_host
wait_for_source 'rig keyboard'

# --- A busy line refuses the reload, and a hot key still stops its script afterwards

tap $F9
expect_keys 'a hot key starts its script' "$SHIFT:1"
for table in "$(bus $BUSY 1)" "$(bus 0 99)" "$(matrix $BUSY 17)" "[lockout]
line = $BUSY"; do
	reload_with "wire.half_period_us = 40
$table"
	check_contains 'a line that cannot be had is refused' "$(status_field reload)" 'line '
	check 'the job and the matrix go on' "$(job_count) $(is_source matrix && status_field switch)" '1 false'
done
expect_keys 'the PC saw nothing of it' ''

reload_with "$trigger
$(matrix 16 17)"
check 'a good reload leaves the script running' "$(job_count)" 1
tap $F9
expect_keys 'the hot key stops it' "$SHIFT:0"
check 'and does not queue it again' "$(job_count)" 0

# --- Lines pass from one part to another

host-detach
reload_with "$(bus 16 17)"
check 'the bus takes the lines of the matrix' "$(status_field offline)$(status_field reload)" false
reload_with "$(matrix 16 17)"
wait_for_source matrix
check 'and gives them back' "$(status_field offline)$(status_field reload)" false

# --- The date jumps

http='[http]
listen = "127.0.0.1:8080"
tls = false'
echo 'a long password' | ps2kbd passwd alice 2>/dev/null
token=$(ps2kbd token add ci --user alice 2>/dev/null)
submit() {
	wget -qO- --header "Authorization: Bearer $token" --header 'Idempotency-Key: order-1' \
		--post-data '{"text": ""}' http://127.0.0.1:8080/api/v1/jobs 2>&1
}
reload_with "$http"
first=$(submit | cut -d , -f 1)
check_contains 'a job with an idempotency key is taken' "$first" '{"id":'
date -s '2026-01-09 12:00:00' >/dev/null
check 'a week later by the date, a retry gets the same job' "$(submit | cut -d , -f 1)" "$first"
sleep 1
stop_daemon TERM
start_daemon "$http"
wait_for 'the server' status_is http_address 127.0.0.1:8080
check_contains 'and after a restart it types nothing' "$(submit)" 409

# --- A new boot

wait_for 'the self test' status_is host ready
stop_daemon TERM
edges=$(clock_edges)
start_daemon
sleep 2
check 'a restart in the same boot sends nothing' "$(clock_edges)" "$edges"
stop_daemon TERM
cat /proc/sys/kernel/random/uuid >/tmp/boot_id
mount --bind /tmp/boot_id /proc/sys/kernel/random/boot_id
: >daemon.log
start_daemon
wait_for 'the self test' grep -q 'passed its self test' daemon.log
check 'a new boot is a power-on, and sends a byte' "$(($(clock_edges) > edges))" 1
finish
