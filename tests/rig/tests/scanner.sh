# shellcheck shell=dash
# A US scanner that is read as text, on a PC with a German layout.
# rig: full
. ./lib.sh

CPS=100 ENTER_PAUSE_MS=50

settings() { # KEYS
	printf '[[input]]\nname = "rig keyboard"\nmode = "scanner"\n%s\n' "$1"
	printf '[typing]\nlayout = "de"\ncps = %s\nenter_pause_ms = %s\n' $CPS $ENTER_PAUSE_MS
}
scan() { key_events us 500 5000 | feed; }

# Types x, waits, and types q.
start_job() { # SECONDS
	echo "x<wait$1>q" >job
	ps2kbd script job --json >receipt 2>/dev/null &
	client=$!
	expect_keys 'a job is running' '45:1 45:0'
}

# Prints the shortest time in milliseconds from a press to the next: after Enter, and after another key.
shortest_gaps() {
	awk '$3 == 1 && $2 != 42 {
		kind = key == 28
		if (key && (!(kind in least) || $1 - at < least[kind])) least[kind] = $1 - at
		key = $2; at = $1
	} END { printf "%.0f %.0f", least[1] / 1e6, least[0] / 1e6 }' seen
}

start_daemon "$(settings 'max_wait_s = 60')"
attach_host
check_contains 'a missing scanner is a problem' "$(ps2kbd status)" 'scanner 1: no input device matches'
plug_keyboard
wait_for_reader 'rig keyboard'
check 'that ends when it is plugged in' "$(ps2kbd status | grep ^Problem)" ''
check_contains 'it is listed as a scanner' "$(ps2kbd devices)" 'as scanner 1, with the layout en-us'
seq 10 39 | sed 's|.*|Zy-&/z|' >scans

# --- Quick scans while a job runs

start_job 4
scan <scans
expect_fates '30 scans wait behind the job' '30 waiting'
check 'and none is typed before its end' "$(seen_keys)" ''
wait "$client"
check_contains 'the job is not stopped' "$(cat receipt)" '"state":"done"'
expect_fates 'all 30 are typed' '30 typed'
gaps=$(shortest_gaps)
expect_keys 'they arrive exactly, in the German layout' "16:1 16:0 $(expected_keys de <scans)"
check "they are paced, with gaps of at least $gaps ms" \
	"$((${gaps% *} >= ENTER_PAUSE_MS && ${gaps#* } >= 900 / CPS))" 1

keys led 1 1
sleep 0.2
check "the PC's Caps Lock does not reach the scanner" "$(grep -c 'led . 1' fed)" 0
keys led 1 0

# --- A max_wait_s that is too short for them all

reload_with "$(settings 'max_wait_s = 2')"
wait_for_reader 'rig keyboard'
ps2kbd readings >shown 2>/dev/null &
watching=$!
wait_for 'the readings command' grep -q 'watching the readings' daemon.log
start_job 1
scan <scans
wait "$client"
wait_for 'the last scan' sh -c 'ps2kbd status | grep too-late | grep -v waiting'
typed=$(($(status_field typed) - 30)) late=$(status_field too-late)
check "$typed are typed, and $late are too late" "$((typed > 0 && late > 0)) $((typed + late))" '1 30'
kill "$watching"
sed -n 's/.*"\(.*\)"  job .* is done/\1/p' shown >in-time
check 'the readings command tells which' "$(wc -l <in-time) $(grep -c too-late shown)" "$typed $late"
expect_keys 'only those that were in time arrive' "16:1 16:0 $(expected_keys de <in-time)"
check_contains 'and are in the log' "$(cat daemon.log)" 'reading from scanner 1: too-late'

# --- Scans without Enter, and damaged ones

stop_daemon
start_daemon "$(settings '')"
wait_for_reader 'rig keyboard'
feed '30 1' '30 0' '48 1' '48 0'
expect_fates 'a scan without the Enter of earlier ones is damaged, after a restart too' '1 damaged'
printf 'rest\nok\n' | scan
expect_keys 'its rest is not typed, and the next scan is' "$(echo ok | expected_keys de)"

stop_daemon
start_daemon "$(settings 'end = []')"
wait_for_reader 'rig keyboard'
kill -STOP "$daemon"
feed '30 1' '30 0' 'sleep 20000' '48 1' '48 0' 'sleep 200000' '46 1' '46 0'
sleep 0.5
kill -CONT "$daemon"
expect_keys 'a daemon that is late still sees the silences' "$(printf 'ab\nc\n' | expected_keys de)"

kill -STOP "$daemon"
seq -s '' 1000 1200 | key_events us 0 0 | feed
sleep 1
kill -CONT "$daemon"
expect_fates 'a scan whose events the kernel dropped is damaged' '1 damaged, 2 typed'

reload_with "$(settings 'max_pause_ms = 60000')"
wait_for_reader 'rig keyboard'
feed '30 1' '30 0'
sleep 0.2
unplug_keyboard
expect_fates 'so is one whose scanner is unplugged' '2 damaged, 2 typed'
wait_for 'the problem' sh -c 'ps2kbd status | grep "scanner 1: no input device"'
plug_keyboard
wait_for_reader 'rig keyboard'
echo ok | scan
expect_keys 'neither is typed, and the next scan is' "$(echo ok | expected_keys de)"
check 'the log has no scan' "$(grep -c 'Zy' daemon.log)" 0
finish
