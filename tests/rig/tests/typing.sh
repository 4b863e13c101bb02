# shellcheck shell=dash
# Jobs, hot keys and the lock-out switch, as Linux sees them.
. ./lib.sh

SWITCH=9
switch() { echo "level $SWITCH $1" >/proc/ps2panel; } # 0 closed, 1 open
is_allowed() { ps2kbd lockout | grep -q allowed; }
is_locked() { ps2kbd lockout | grep -q 'switch locks'; }

# Linux's key events as the text that they give on a US layout.
seen_text() {
	awk 'function row(first, lower, upper, i) {
			for (i = 1; i <= length(lower); i++) {
				text[0, first + i - 1] = substr(lower, i, 1)
				text[1, first + i - 1] = substr(upper, i, 1)
			}
		}
		BEGIN {
			row(2, "1234567890-=", "!@#$%^&*()_+")
			row(16, "qwertyuiop[]\n", "QWERTYUIOP{}\n")
			row(30, "asdfghjkl;\047`", "ASDFGHJKL:\"~")
			row(43, "\\zxcvbnm,./", "|ZXCVBNM<>?")
			row(57, " ", " ")
			shift_down = 0
		}
		$2 == 42 { shift_down = $3 != 0; next }
		$3 != 0 { printf "%s", ((shift_down, $2) in text) ? text[shift_down, $2] : "<" $2 ">" }' seen
}

still_down() { awk '{ down[$2] = $3 } END { for (key in down) if (down[key]) print key }' seen; }
has_text() { [ "$(seen_text | wc -c)" -ge "$1" ] && [ -z "$(still_down)" ]; } # LENGTH

plug_keyboard
start_daemon "[lockout]
line = $SWITCH
[[trigger]]
on = 'ctrl+f9'
script = 'b'"
attach_host

ps2kbd key a 2>refusal
check 'an open switch refuses a job' "$? $(grep -c 'locked out' refusal)" '1 1'
tap 30
expect_keys 'a keyboard works under the lock-out' '30:1 30:0'
switch 0
wait_for 'the closed switch' is_allowed

awk 'BEGIN { srand(5); for (i = 1; i <= 10000; i++) printf "%c", i % 80 ? 32 + int(rand() * 95) : 10 }' >text
check_contains '10,000 characters are sent' "$(ps2kbd type --file text --cps 0 --json)" '"sent":10000,'
wait_for 'the text' has_text 10000
check '10,000 characters arrive exactly' "$(seen_text | md5sum)" "$(md5sum <text)"
: >seen

echo '<leftShiftOn><wait1h>' >hold
ps2kbd script hold &
client=$!
expect_keys 'a script holds Shift' '42:1'
kill -KILL "$client"
expect_keys 'a killed client leaves nothing held' '42:0'

ps2kbd script hold --json >receipt 2>/dev/null &
client=$!
expect_keys 'a script holds Shift again' '42:1'
tap 1
wait "$client"
check_contains 'a key on the keyboard stops a job' "$? $(cat receipt)" '"reason":"key-pressed"'
expect_keys 'that key arrives without Shift' '42:0 1:1 1:0'

feed '29 1' 'sleep 20000' '67 1' 'sleep 300000' '67 0' '29 0'
expect_keys 'a hot key types its script with Ctrl lifted' '29:1 29:0 48:1 48:0 29:1 29:0'

ps2kbd script hold --json >receipt 2>/dev/null &
client=$!
expect_keys 'a script holds Shift once more' '42:1'
kill -HUP "$daemon"
wait_for 'the reload' grep -q reloaded daemon.log
check 'a reload leaves the switch and the job alone' "$(is_allowed && cat receipt && seen_keys && echo yes)" yes
switch 1
wait "$client"
check_contains 'opening the switch stops a job' "$(cat receipt)" '"reason":"locked-out"'
expect_keys 'the switch leaves nothing held' '42:0'
ps2kbd lockout off 2>/dev/null
check 'the command does not undo the switch' "$?" 1

configure "[lockout]
line = 'ps2expander:3'"
echo 'level 103 0' >/proc/ps2panel
kill -HUP "$daemon"
wait_for 'a switch on the expander' is_allowed
echo 'expander fail' >/proc/ps2panel
wait_for 'a switch that cannot be read to lock' is_locked
check_contains 'status says why' "$(ps2kbd status)" 'the switch cannot be read'
echo 'expander work' >/proc/ps2panel
wait_for 'the switch to work again' is_allowed

finish
