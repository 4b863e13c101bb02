# shellcheck shell=dash
# The part of lib.sh that is about the mouse.

# Prints a [mouse] table for the second cable, with these settings too.
mouse_table() { printf '%s\n' '[mouse]' 'enabled = true' 'clock = 64' 'data = 65' "$@"; } # [SETTING...]

# --- The source: a uinput pointer named "rig KIND". What it plays goes to `pointed`.

plug_pointer() { # mouse|touchpad|touchscreen|tablet
	[ -p /tmp/point ] || mkfifo /tmp/point
	pointer feed "$1" "rig $1" <>/tmp/point >>pointed &
	pointer=$!
	wait_for "the rig $1" grep -q "Name=\"rig $1\"" /proc/bus/input/devices
}

unplug_pointer() {
	kill "$pointer"
	wait "$pointer" 2>/dev/null || true
}

# Queues lines for `pointer feed`, such as 'x 3 y -2' or 'left 1': the arguments, or standard input.
point() {
	if [ $# -gt 0 ]; then printf '%s\n' "$@"; else cat; fi >/tmp/point
}

click() { # BUTTON...
	local button
	for button; do point "$button 1" 'sleep 20000' "$button 0" 'sleep 20000'; done
}

# Prints a seeded mix of moves, notches and button changes for `point`, which ends with every button
# up. Some moves need several packets, and some would make a byte AA.
mixed_reports() { # COUNT PAUSE_MICROSECONDS 'BUTTON...' MOST_NOTCHES [MOST_COUNTS]
	awk -v count="$1" -v pause="$2" -v names="$3" -v notches="$4" -v counts="${5:-600}" '
	function within(most) { return (1 + int(rand() * most)) * (rand() < 0.5 ? -1 : 1) }
	function distance(chance) {
		chance = rand()
		return chance < 0.01 ? 170 : chance < 0.02 ? -86 : within(chance < 0.05 ? counts : 40)
	}
	BEGIN {
		srand(11)
		buttons = split(names, name)
		for (i = 0; i < count; i++) {
			is_ending = count - i <= buttons
			if (is_ending ? is_down[count - i] : rand() < 0.15) {
				button = is_ending ? count - i : 1 + int(rand() * buttons)
				print name[button], is_down[button] = !is_down[button]
			} else if (notches && rand() < 0.15) {
				print "wheel", within(notches)
			} else {
				print "x", distance(), "y", distance()
			}
			print "sleep", int(rand() * 2 * pause)
		}
	}'
}

# --- The PC: Linux's own drivers. The reports of psmouse or sermouse go to `tracked`.

# Plugs the mouse into Linux's psmouse. Call attach_host first.
attach_mouse_host() {
	[ -d /sys/module/psmouse ] || insmod /modules/psmouse.ko
	panel mouse-host plug
	watch_pointer psmouse
	wait_for 'psmouse to turn reporting on' status_is mouse.state ready
}

detach_mouse_host() {
	panel mouse-host unplug
	wait "$tracker"
}

watch_pointer() { # DRIVER
	pointer watch "$1" >>tracked &
	tracker=$!
	wait_for "a mouse at $1" sh -c "ls -l /proc/$tracker/fd | grep -q /dev/input/event"
	sleep 0.2
}

host_mouse_name() { cat /sys/bus/serio/drivers/psmouse/serio*/input/*/name; }

# Prints how many times either end has changed a level of the mouse's cable.
mouse_edges() { grep -vc '^#' /proc/ps2mouse; }

# Prints how many of those changes were the host's. It grows with each command.
mouse_host_edges() { grep -c '^[0-9].* [23]$' /proc/ps2mouse; }

# Prints the journey of a file of reports: "BUTTON:VALUE" for each button change, and "X,Y,NOTCHES" for
# the motion between two changes. The motion is summed up, because the daemon may split or join it.
journey() { # FILE
	awk 'function flush() {
		if (sum["x"] || sum["y"] || sum["wheel"]) printf "%d,%d,%d\n", sum["x"], sum["y"], sum["wheel"]
		split("", sum)
	}
	{
		for (i = 2; i < NF; i += 2) if ($i ~ /^(x|y|wheel)$/) sum[$i] += $(i + 1)
		for (i = 2; i < NF; i += 2) if ($i !~ /^(x|y|wheel)$/) { flush(); print $i ":" $(i + 1) }
	} END { flush() }' "$1"
}

tracked_is() { [ "$(journey tracked | xargs)" = "$1" ]; } # JOURNEY

# Checks that exactly this has arrived since the last such check.
expect_pointer() { # NAME JOURNEY
	(trap - EXIT && wait_for "the journey of '$1'" tracked_is "$2")
	sleep 0.2
	check "$1" "$(journey tracked | xargs)" "$2"
	: >tracked
}

# Returns once no packet has been sent for that long.
wait_for_still_mouse() { # SECONDS
	local packets=''
	until [ "$packets" = "$(status_field mouse.packets_sent)" ]; do
		packets=$(status_field mouse.packets_sent)
		sleep "$1"
	done
}

# Plays a file for `point`. Leaves its journey in `went` and the host's in `came`.
play_reports() { # FILE [STILL_SECONDS]
	local total
	total=$(grep -vcE '^(sleep|beat)' "$1")
	: >pointed
	: >tracked
	point <"$1"
	until has_lines pointed "$total"; do sleep 1; done
	wait_for_still_mouse "${2:-0.3}"
	journey pointed >went
	journey tracked >came
}

# Prints how many steps are in only one of `went` and `came`.
journey_differences() { diff -U 0 went came | tail -n +3 | grep -c '^[-+]'; }

# Checks that a file for `point` arrives exactly.
expect_reports() { # NAME FILE
	play_reports "$2"
	check "$1: the journey is not empty" "$(has_lines went 1 && echo true)" true
	check "$1" "$(journey_differences)" 0
	: >tracked
}

# Prints the sum of the counters by which the daemon says that the pointer may be wrong.
mouse_reports() {
	local counter sum=0
	for counter in lost_clicks lost_moves uncertain_packets split_packets; do
		sum=$((sum + $(status_field "mouse.$counter")))
	done
	echo "$sum"
}
