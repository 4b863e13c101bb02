# shellcheck shell=dash
# What the scripts for the systemd guest share. They start with `. ./systemd.sh`.
. ./lib.sh

property() { systemctl show --value --property "$1" "${2:-ps2kbd}"; } # NAME [UNIT]
process() { awk -v field="$1:" '$1 == field { print $2 }' "/proc/$(property MainPID)/status"; }
is_new_process() { [ "$(property MainPID)" != "$1" ] && systemctl is-active ps2kbd; }
fingerprint() { status_field tls_fingerprint | grep :; }
apt_get() { DEBIAN_FRONTEND=noninteractive apt-get -y -qq -o Dpkg::Use-Pty=0 "$@" 2>&1 </dev/null; }
as_user() { setpriv --reuid "$1" --regid "$1" --init-groups "$2" "$3" ${4:+"$4"}; }
lit_leds() { awk '$2 == "led" { lit[$3] = $4 } END { for (led in lit) if (lit[led]) print led }' fed; }
at_most() { awk -v got="$1" -v most="$2" 'BEGIN { print (got != "" && got + 0 <= most ? "yes" : got) }'; }

mark_wire() { mark=$(wc -l </proc/ps2wire); }

# Prints the bytes on the wire since mark_wire. It reads every frame as one that the keyboard sent.
bytes_since_mark() {
	tail -n "+$((mark + 1))" /proc/ps2wire | awk '$2 == 0 && !low {
		if (bit >= 1 && bit <= 8) byte += $3 * 2 ^ (bit - 1)
		if (++bit == 11) { printf "%s%02X", n++ ? " " : "", byte; bit = byte = 0 }
	} { low = !$2 }'
}
