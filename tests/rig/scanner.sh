# shellcheck shell=dash
# The part of lib.sh that is about scanners and serial readers.

# Prints the events that type each line of the input and then Enter, for `feed`. A line has digits,
# English letters, - and /. After each event comes a pause, and after each line another.
key_events() { # us|de EVENT_MICROSECONDS LINE_MICROSECONDS
	awk -v layout="$1" -v pause="$2" -v line_pause="$3" '
	function row(keys, first, i) {
		for (i = 1; i <= length(keys); i++) code[substr(keys, i, 1)] = first + i - 1
	}
	function event(key, value) { print key, value "\nsleep", pause }
	BEGIN {
		row("1234567890", 2); row("qwertyuiop", 16); row("asdfghjkl", 30); row("zxcvbnm", 44)
		code["-"] = 12; code["/"] = 53
		if (layout == "de") { code["y"] = 44; code["z"] = 21; code["-"] = 53; code["/"] = 8 }
	}
	{
		for (n = 1; n <= length($0); n++) {
			c = substr($0, n, 1)
			shift = c != tolower(c) || (layout == "de" && c == "/")
			if (shift) event(42, 1)
			event(code[tolower(c)], 1); event(code[tolower(c)], 0)
			if (shift) event(42, 0)
		}
		event(28, 1); event(28, 0)
		print "sleep", line_pause
	}'
}

# Prints the events that type each line of the input, in the form that `expect_keys` takes.
expected_keys() { key_events "$1" 0 0 | awk '$1 != "sleep" { printf "%s%s:%s", n++ ? " " : "", $1, $2 }'; } # us|de

wait_for_reader() { wait_for "the reader of $1" sh -c "ps2kbd status | grep -F '($1): '"; } # DEVICE

# Prints the first reader's counts, as in "2 too-late, 1 typed".
fates() { ps2kbd status | sed -n 's/^Readers .*): //p'; }

fates_are() { [ "$(fates)" = "$1" ]; } # TEXT

expect_fates() { # NAME TEXT
	(trap - EXIT && wait_for "the counts of '$1'" fates_are "$2")
	check "$1" "$(fates)" "$2"
}
