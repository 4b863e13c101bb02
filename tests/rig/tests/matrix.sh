# shellcheck shell=dash
# A key matrix on real GPIO lines: the daemon's scan, `matrix learn` and `matrix test`.
# rig: full
# rig: files crates/core/data/keys.tsv crates/input/data/ht82k628a-matrix.tsv
. ./lib.sh

pause() { usleep "${1:-30}000"; } # [MILLISECONDS]
tap_switch() { panel "${3:-close}" "$1" "$2" && pause && panel open "$1" "$2" && pause; } # A B [diode]
low_lines() { sed -n 's/^low *//p' /proc/ps2panel; }
lit_leds() { low_lines | grep -oE '4[456]' | xargs; }
status_lacks() { ! status_has "$1"; }
restart() { stop_daemon TERM && start_daemon "$1" && pause 1500; } # TOML

bounce() { # VERB A B
	for _ in 1 2 3; do panel close "$2" "$3" && usleep 700 && panel open "$2" "$3" && usleep 500; done
	panel "$@" && pause
}

# --- An expander that is not there

start_daemon "[matrix]
keys = [['a']]
rows = [16]
columns = ['mcp23017:0']"
pause 1500
check_contains 'a missing expander is named' "$(ps2kbd status)" 'matrix.columns[0]: found no GPIO chip "mcp23017"'
check_contains 'with no other source the self test fails' "$(ps2kbd status --json | tr -d ' ')" '"host":"disabled"'
stop_daemon TERM
rm -r /run/ps2kbd

# --- The HT82K628A's 20 x 8 on the first chip

start_daemon "[matrix]
preset = 'ht82k628a'
rows = [$(seq -s, 16 35)]
columns = [$(seq -s, 36 43)]
leds = { num = 44, caps = 45, scroll = 46 }"
pause 1500
attach_host

# Row line, column line and Linux's code, for each key of a PC keyboard.
awk -F '\t' 'NR == FNR { if (/HT6547C/) code[$1] = $4; next }
	$3 in code { print 16 + $2, 36 + $1, code[$3] }' /test/keys.tsv /test/ht82k628a-matrix.tsv >places
while read -r row column _; do tap_switch "$row" "$column"; done <places
check 'the preset has the keys of a PC keyboard' "$(wc -l <places)" 106
expect_keys 'each arrives as itself' "$(awk '{ print $3 ":1", $3 ":0" }' places | xargs)"
check_contains 'scanning stretches no clock pulse' "$(ps2kbd status --json | tr -d ' ')" '"stalls":0,'

bounce close 17 38
bounce open 17 38
expect_keys 'a bouncing contact is one key' '30:1 30:0'

for step in 'close 17 36' 'close 17 37' 'close 18 36' 'open 17 37' 'open 17 36' 'open 18 36'; do
	panel "$step" && pause
done
expect_keys 'three corners give no ghost' '16:1 15:1 15:0 17:1 16:0 17:0'

tap_switch 32 38
tap_switch 33 39
expect_keys 'a macro key and 00' '97:1 46:1 46:0 97:0 82:1 82:0 82:1 82:0'

keys led 1 1 && pause 100
check 'Caps Lock lights its line' "$(lit_leds)" 45
keys led 0 1 && keys led 2 1 && keys led 1 0 && pause 100
check 'Num Lock and Scroll Lock light theirs' "$(lit_leds)" '44 46'

panel level 39 0
wait_for 'the short to be reported' status_has 'matrix.columns\[3\]: line 39 is low'
expect_keys 'a shorted column presses nothing' ''
panel level 39 1
wait_for 'the matrix to recover' status_lacks 'line 39'

panel close 17 38 && pause
stop_daemon TERM
expect_keys 'stopping releases a held key' '30:1 30:0'
check 'stopping lets go of every line' "$(low_lines)" ''
panel open 17 38

# --- Columns behind a decoder, with diodes

panel decoder 20 21
start_daemon "[matrix]
keys = [['a', 'b', 'c'], ['d', 'e', 'f']]
rows = [16, 17]
decoder = [20, 21]
diodes = true"
pause 1500
for step in 'diode 200 16' 'diode 202 16' 'diode 200 17' 'open 200 16' 'open 202 16' 'open 200 17'; do
	panel "$step" && pause 40
done
expect_keys 'a decoder selects the columns, and diodes allow three corners' '30:1 46:1 32:1 30:0 46:0 32:0'
panel decoder

# --- An expander that fails, with each side on it in turn

survives() { # NAME FAULT CURE A B
	panel close "$4" "$5" && pause 50
	panel expander "$2"
	expect_keys "$1: its key is released" '48:1 48:0'
	wait_for 'the fault to be reported' status_has 'matrix\..*ps2expander'
	panel open "$4" "$5"
	panel expander "$3"
	wait_for 'the matrix to recover' status_lacks ps2expander
	tap_switch "$4" "$5"
	expect_keys "$1: it is tried again" '48:1 48:0'
}

restart "[matrix]
keys = [['a', 'b'], ['c', 'd']]
rows = ['ps2expander:0', 'ps2expander:1']
columns = [16, 17]"
survives 'rows fail' fail work 100 17
restart "[matrix]
keys = [['a', 'b'], ['c', 'd']]
rows = [16, 'ps2expander:0']
columns = [17, 'ps2expander:1']"
survives 'a column fails' fail work 16 101
survives 'the chip goes' unplug plug 16 101
check 'the log names the place of each fault' "$(grep -cE 'ERROR matrix.*\[[01]\]: the chip' daemon.log)" 3
stop_daemon TERM
dmesg -c >/dev/null

# --- matrix learn

prompts() { grep -cE '^(Press [A-Z]|Type the name)' learn.log; }
has_prompts() { [ "$(prompts)" -gt "$1" ]; }
step() { # COMMAND...
	local before
	before=$(prompts)
	"$@"
	wait_for "the next question after $*" has_prompts "$before"
}
say() { echo "$1" >&4; }

# Rows on 21, 102 and 17; columns on 100, 19, 22 and 16. Lines 18, 20 and 101 lead nowhere.
configure '# The lathe'
mkfifo /tmp/answers
: >learn.log
ps2kbd matrix learn 16-22 ps2expander:0-2 --keys q,w,e,r,t,y,u,i,o </tmp/answers 2>learn.log &
learner=$!
exec 4>/tmp/answers
wait_for 'the first question' has_prompts 0
pause 100
slow_tap() { panel "${3:-close}" "$1" "$2" && pause 80 && panel open "$1" "$2" && pause 80; }
step slow_tap 21 100
step slow_tap 17 16
step say undo
step slow_tap 21 100
check_contains 'learn refuses a key that it knows' "$(cat learn.log)" 'that key is KeyQ already'
step slow_tap 102 19
step say skip
for key in '17 22' '17 100' '102 16' '21 19' '17 19' '21 16'; do step slow_tap "${key% *}" "${key#* }"; done
step say ctrl+c
step slow_tap 102 22
exec 4>&-
wait "$learner"
check 'learn succeeds' $? 0
check_contains 'learn finds the sides' "$(cat learn.log)" '9 keys on 3 rows and 4 columns, without diodes'
check_contains 'learn names the idle lines' "$(cat learn.log)" '18, 20, ps2expander:1'
check 'learn keeps the rest of the file' "$(head -n 1 /etc/ps2kbd/ps2kbd.toml)" '# The lathe'

start_daemon "$(cat /etc/ps2kbd/ps2kbd.toml)"
pause 1500
for key in '21 100' '102 19' '17 22' '17 100' '102 16' '21 19' '17 19' '21 16' '17 16' '102 22'; do
	slow_tap "${key% *}" "${key#* }"
done
expect_keys 'the learnt wiring types the learnt keys' \
	'16:1 16:0 17:1 17:0 19:1 19:0 20:1 20:0 21:1 21:0 22:1 22:0 23:1 23:0 24:1 24:0 29:1 46:1 46:0 29:0'
check_contains 'learn says who has the lines' "$(ps2kbd matrix learn 16 17 2>&1)" 'in use by ps2kbd'
stop_daemon TERM

configure
printf '\357\273\277a\r\n\r\nB\r\nc\r\nDONE\r\n' | ps2kbd matrix learn 16,17,18,19 2>learn.log &
learner=$!
wait_for 'the first question' has_prompts 1
pause 100
slow_tap 19 16 diode && slow_tap 19 18 diode && slow_tap 17 16 diode
wait "$learner"
check 'learn takes piped answers and finds diodes' "$(sed -n '/^.matrix/,$p' /etc/ps2kbd/ps2kbd.toml | xargs)" \
	'[matrix] rows = [17, 19] columns = [16, 18] diodes = true keys = [ [KeyC, ], [KeyA, KeyB], ]'

sitting() { # KEY ROW COLUMN [LINES [OPTION]]
	ps2kbd matrix learn --keys "$1" "${4:-19}" ${5:+"$5"} </dev/null 2>learn.log &
	learner=$!
	wait_for 'the first question' has_prompts 0
	pause 100
	slow_tap "$2" "$3" diode
	wait "$learner"
}
learnt_keys() { sed -n '/^keys/,$p' /etc/ps2kbd/ps2kbd.toml | xargs; }

: >learn.log && sitting F3 17 18
check 'a second sitting adds to the keys' "$? $(learnt_keys)" '0 keys = [ [KeyA, KeyB], [KeyC, F3], ]'
: >learn.log && sitting F3 17 18
check 'and a third with the same key changes nothing' "$? $(learnt_keys)" '0 keys = [ [KeyA, KeyB], [KeyC, F3], ]'
: >learn.log && sitting F4 17 18 17,18 --fresh
check '--fresh begins again' "$? $(learnt_keys)" '0 keys = [ [F4], ]'
check 'and no backup is overwritten' "$(grep -l KeyA /etc/ps2kbd/*.bak* | wc -l)" 2
cp /etc/ps2kbd/ps2kbd.toml.bak3 /etc/ps2kbd/ps2kbd.toml

refuses() { # NAME PART ARGUMENT...
	local name="$1" part="$2" output
	shift 2
	output=$(echo Entr | ps2kbd matrix learn "$@" 2>&1)
	check_contains "learn refuses $name" "$output, status $?" "$part, status 2"
}
cp /etc/ps2kbd/ps2kbd.toml learnt.toml
refuses 'the clock line' 'line 0 is already used by gpio.clock' 16 0
refuses 'a line twice' 'line 17 is already used by "16-18"' 16-18 17
refuses 'too many lines' 'name 2 to 64 lines' 16-4000000000
refuses 'nonsense' 'write 7, 16-23 or CHIP:0-15' 16 x
refuses 'a misspelt answer' 'did you mean "Enter"?' 16 17
check 'a refusal leaves the file alone' "$(cmp learnt.toml /etc/ps2kbd/ps2kbd.toml)" ''

# --- matrix test

sed -i 's/diodes = true/diodes = false/' /etc/ps2kbd/ps2kbd.toml
ps2kbd matrix test >test.log &
tester=$!
wait_for 'matrix test' grep -q Scanning test.log
bounce close 19 16
panel close 19 18 && pause && panel close 17 16 && pause
kill "$tester"
check 'test measures a bounce' "$(grep -cE '^down +KeyA: row 1, column 0, bounce [3-9]\.. ms' test.log)" 1
check 'test shows the phantoms' "$(grep ^phantom test.log | cut -d, -f1,2 | xargs)" \
	'phantom KeyC: row 0, column 0 phantom -: row 0, column 1'

finish
