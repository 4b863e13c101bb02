# shellcheck shell=dash
# The daemon's idle CPU and memory, with every part on and used once.
# rig: serial
# rig: files benches/rig/figures.sh
# rig: files /usr/sbin/mosquitto /usr/bin/mosquitto_pub
# rig: timeout 900
. ./figures.sh

IDLE_SECONDS=10
BUTTON=9 SWITCH=10
STATE=/var/lib/ps2kbd
HTTP='[http]
listen = "127.0.0.1:8443"'
ROW_FORMAT='%-42s %9s %13s %9s'

measure() { # NAME
	local idle
	sleep 2
	idle=$(idle_cpu "$daemon" $IDLE_SECONDS)
	row "$1" "$idle" "$(memory_mib "$daemon" VmRSS)" "$(memory_mib "$daemon" VmHWM)"
}

row "$TITLE" 'CPU, %' 'memory, MiB' 'its peak'
plug_keyboard
start_daemon
attach_host
measure 'one keyboard'
stop_daemon

# The broker borrows the certificate that the daemon makes for localhost.
start_daemon "$HTTP"
wait_for 'the certificate' test -s $STATE/certificate.pem
stop_daemon
printf 'user root\nlistener 8883 127.0.0.1\nallow_anonymous true\ncertfile %s\nkeyfile %s\n' \
	$STATE/certificate.pem $STATE/key.pem >mosquitto.conf
mosquitto -c mosquitto.conf >mosquitto.log 2>&1 &
export PS2KBD_PASSWORD='the password'
echo "$PS2KBD_PASSWORD" | ps2kbd passwd alice 2>/dev/null
mkfifo /tmp/scanner
keys feed scanner <>/tmp/scanner >/dev/null &
exec 4>/dev/ttyS3
stty raw <&4
panel level $SWITCH 0

start_daemon "$HTTP
[mqtt]
url = 'mqtts://localhost:8883'
ca_file = '$STATE/certificate.pem'
topic = 'rig'
macros = ['*']
home_assistant = true
[[macro]]
name = 'a'
script = 'a'
[[trigger]]
on = 'f12'
macro = 'a'
[[input]]
name = 'scanner'
mode = 'scanner'
match = '^P(?<part>[a-z0-9-]+)\$'
script = '{{part}}'
[[input]]
name = 'rig keyboard'
[[serial]]
device = '/dev/ttyS2'
script = '{{text}}'
[[button]]
line = $BUTTON
macro = 'a'
[lockout]
line = $SWITCH
[matrix]
preset = 'ht82k628a'
rows = [$(seq -s, 16 35)]
columns = [$(seq -s, 36 43)]"
wait_for 'the broker' status_is connected true
wait_for_reader scanner
wait_for_reader /dev/ttyS2
sleep 1
: >seen

A='30:1 30:0'
tap 88
expect_keys 'the hot key types' "$A"
echo Pa | key_events us 1000 0 >/tmp/scanner
expect_keys 'the scanner types' "$A"
printf 'a\r\n' >&4
expect_keys 'the serial line types' "$A"
panel level $BUTTON 0 && sleep 0.1 && panel level $BUTTON 1
expect_keys 'the button types' "$A"
panel close 31 37 && sleep 0.1 && panel open 31 37
expect_keys 'the matrix types' '42:1 42:0'
mosquitto_pub -h localhost -p 8883 --cafile $STATE/certificate.pem -t rig/run -m '{"id": "1", "macro": "a"}'
expect_keys 'the broker types' "$A"
ps2kbd --url https://alice@localhost:8443 --ca-file $STATE/certificate.pem macro run a >/dev/null
expect_keys 'the API types' "$A"

measure 'every part'
row target 2 24 ''
check_contains 'no part has a problem' "$(ps2kbd status --json)" '"problems": {}'
finish
