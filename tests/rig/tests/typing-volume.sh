# shellcheck shell=dash
# rig: full
# rig: timeout 1500
# 10,000 characters, unpaced, arrive at Linux exactly.
. ./lib.sh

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

start_daemon ''
attach_host

awk 'BEGIN { srand(5); for (i = 1; i <= 10000; i++) printf "%c", i % 80 ? 32 + int(rand() * 95) : 10 }' >text
check_contains '10,000 characters are sent' "$(ps2kbd type --file text --cps 0 --json 2>errors)" '"sent":10000,'
wait_for 'the text' has_text 10000
check '10,000 characters arrive exactly' "$(seen_text | md5sum)" "$(md5sum <text)"

finish
