# shellcheck shell=dash
# Each way to the lines: what is written to the registers, and when they are left alone.
. ./board.sh

stuck_levels() { echo "$1" >/sys/module/ps2wire/parameters/stuck_levels; }
path_is() { status_is gpio_path "$1"; }
restart() { stop_daemon && start_daemon "$1"; } # TOML

# Prints the stores since the last call, with a letter for each that the arguments name.
stores() { # 'OFFSET BITS'=LETTER...
	local script='' pair
	for pair; do script="$script s/^${pair%=*}\$/${pair#*=}/;"; done
	sed "$script" /proc/ps2header | tr -d '\n'
}

# Prints the stores for bytes: C and c pull and release CLK, and D and d do so for DATA.
stores_for() { # BYTE...
	local byte bits bit ones data
	for byte; do
		ones=0 data=1 bits=0
		for bit in 0 1 2 3 4 5 6 7; do
			bits="$bits $((byte >> bit & 1))" ones=$((ones + (byte >> bit & 1)))
		done
		for bit in $bits $((1 - ones % 2)) 1; do
			case $data$bit in 10) printf D ;; 01) printf d ;; esac
			printf Cc
			data=$bit
		done
	done
}

plug_keyboard
start_daemon '[gpio]'
attach_host
check_contains 'the log names the path' "$(cat daemon.log)" "the GPIO path is $(fast_path)"
if has_one_core; then
	check 'the first store makes both outputs low' "$(head -n 1 /proc/ps2header)" '0x28 0x00000060'
	check_types 'two wires type'
	# A store that changes nothing is the daemon measuring its cost.
	check 'each store switches one pin between input and output' \
		"$(stores '0x00 0x00008000=C' '0x00 0x00040000=D' '0x00 0x00000000=')" \
		"$(stores_for 0x1C 0xF0 0x1C | tr cd CD)"
else
	check_types 'two wires type'
	check 'with four cores the map is read-only' "$(awk '/gpiomem/ { print $2 }' "/proc/$daemon/maps")" r--s
fi

echo '== registers that do not show the lines'
for levels in 0 0x7fffffff; do
	restart '[gpio]'
	wait_for 'the fast path' path_is "$(fast_path)"
	stuck_levels $levels
	panel level 9 1
	check_types "keys arrive while they read $levels"
	wait_for 'the plain path' path_is character-device
	check_contains 'and the status says why' "$(ps2kbd status)" 'did not agree with the character device'
	stuck_levels -1
	panel level 9 1
done

echo '== the plain path'
restart '[gpio]
fast_path = false'
check_types 'it types'
check 'it is in the status' "$(status_field gpio_path)" character-device
check 'the registers are not even mapped' "$(grep -c gpiomem "/proc/$daemon/maps")" 0

echo '== a /dev/gpiomem that comes late'
mv /dev/gpiomem /dev/later
restart '[gpio]'
check_types 'it types without'
check_contains 'and says what is missing' "$(ps2kbd status)" 'no fast path: cannot use /dev/gpiomem'
mv /dev/later /dev/gpiomem
wait_for 'the fast path' path_is "$(fast_path)"
check_types 'it types with it'

echo '== four wires'
check_no_driver_complaint
host-detach
restart '[gpio]
clock = 17
data = 27
clock_in = 22
data_in = 23'
sleep 1
attach_host
cat /proc/ps2header >/dev/null
check_types 'they type'
check 'by the fast path' "$(status_field gpio_path)" "$(fast_path)"
if has_one_core; then
	seen=$(stores '0x1c 0x00020000=C' '0x28 0x00020000=c' '0x1c 0x08000000=D' '0x28 0x08000000=d')
	# A release of DATA that is released already is the daemon measuring its cost.
	check 'each store sets or clears one pin' "$(echo "$seen" | sed 's/dddd//g')" "$(stores_for 0x1C 0xF0 0x1C)"
fi
finish
