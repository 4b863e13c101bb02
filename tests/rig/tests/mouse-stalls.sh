# shellcheck shell=dash
# Real stalls: Linux gets the right clicks, or the daemon reports otherwise.
# rig: full
# rig: timeout 1200
. ./lib.sh

# The daemon holds packets back for 2.2 s after one that it is not sure of.
STILL_SECONDS=2.5
# So one long run would be mostly silence, and one report would excuse all of it.
ROUNDS=12

plug_pointer mouse
start_daemon "$(mouse_table)"
attach_host
attach_mouse_host
wait_for_source 'rig mouse'

hits() { echo $(($(status_field mouse.stalls) + $(status_field mouse.resends))); }

# Prints how many presses are in `came` beyond those in `went`, button by button.
invented_presses() {
	awk '/:1$/ { extra[$0] += FILENAME == "came" ? 1 : -1 }
		END { for (press in extra) if (extra[press] > 0) sum += extra[press]; print sum + 0 }' went came
}

buttons_down() { awk -F : 'NF == 2 { down[$1] = $2 } END { for (name in down) if (down[name]) print name }' came; }

# Plays one round, and adds its figures to `rounds`.
play_stalled() { # STALL_ARGUMENT...
	local staller reported
	reported=$(mouse_reports)
	keys stall "$@" &
	staller=$!
	play_reports /tmp/reports
	kill "$staller"
	kill -CONT "$daemon"
	wait_for_still_mouse $STILL_SECONDS
	journey tracked >came
	echo "$(($(mouse_reports) - reported)) $(journey_differences) $(invented_presses) $(buttons_down | wc -l)" >>rounds
}

# Prints how many rounds meet a condition in awk.
rounds_with() { awk "{ reports = \$1; differences = \$2; invented = \$3; down = \$4 } $1" rounds | wc -l; } # CONDITION

check_stalled() { # NAME STALL_ARGUMENT...
	local name="$1" hit round
	shift
	hit=$(hits)
	: >rounds
	for round in $(seq $ROUNDS); do
		# Only the left button is used, so a packet that is out of step shows as another.
		mixed_reports 30 $((6000 + 370 * round)) left 9 >/tmp/reports
		play_stalled "$@"
	done
	hit=$(($(hits) - hit))
	echo "     $name: $hit stalls and resends; of $ROUNDS rounds, $(rounds_with '!differences') were exact" \
		"and $(rounds_with reports) had a report"
	check "$name: frames were hit" "$((hit > 0))" 1
	check "$name: no silent error" "$(rounds_with 'differences && !reports')" 0
	check "$name: no press is invented" "$(rounds_with invented)" 0
	check "$name: no button is left down" "$(rounds_with down)" 0
	: >tracked
	point 'x 5 y 6' 'left 1' 'left 0'
	expect_pointer "$name: afterwards the host is in step" '5,6,0 left:1 left:0'
}

for longest in 100 300 3000; do
	check_stalled "up to $longest us" $longest
done
check_stalled SIGSTOP 3000 "$(wire_thread "$daemon")"

dmesg -c >complaints
finish
