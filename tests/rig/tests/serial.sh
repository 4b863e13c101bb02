# shellcheck shell=dash
# A serial reader on an emulated UART, with Linux's own driver.
# rig: serial
. ./lib.sh

BREAK=$(printf '\001b')
KEY_F9=67
port=/dev/ttyS2

exec 4>/dev/ttyS3
stty raw -echo <&4
start_daemon "[[serial]]
device = '$port'
baud = 2400
format = '7E1'
max_pause_ms = 60000
[[serial]]
device = '/dev/ttyS0'"
attach_host
wait_for_reader $port
check 'the port has the rate and the format, and marks errors' \
	"$(stty -a -F $port | tr ' ;' '\n' | grep -xE '2400|parenb|-parodd|cs7|-ignpar|parmrk|inpck' | xargs)" \
	'2400 parenb -parodd cs7 -ignpar parmrk inpck'

# QEMU's UART marks the first byte in its FIFO as the break, so the FIFO must be empty by then.
printf '12\r\n3' >&4
sleep 0.2
printf '%s4\r\n56\r\n' "$BREAK" >&4
expect_fates 'a break spoils its reading' '1 damaged, 2 typed'
expect_keys 'and only the others are typed' "$(printf '12\n56\n' | expected_keys us)"

chmod 666 $port
echo 'visitor:x:1000:1000::/tmp:/bin/sh' >>/etc/passwd
check_contains 'another user cannot open the port' "$(su visitor -c "true <$port" 2>&1)" busy

check_contains "the kernel's console is refused" "$(ps2kbd status)" "/dev/ttyS0: it is the kernel's console"
check_contains 'and the doctor says what to do' "$(ps2kbd doctor)" 'console=ttyS0'

plug_keyboard
reload_with "[[serial]]
device = '$port'
ask = { send = 'W', on = 'F9' }"
wait_for_source 'rig keyboard'
wait_for_reader $port
cat /dev/ttyS3 >asked &
sleep 1
check 'a scale with a hot key is not asked by itself' "$(cat asked)" ''
tap $KEY_F9
wait_for 'the request' test -s asked
printf '7\r' >&4
expect_keys 'its answer is typed, and the hot key is not' "$(printf '7\n' | expected_keys us)"
check 'it was asked once' "$(cat asked)" W
stop_daemon
getty -L 9600 ttyS2 &
getty=$!
wait_for 'the login prompt' sh -c "ls -l /proc/$getty/fd | grep ttyS2"
check_contains 'the doctor finds a login prompt' "$(ps2kbd doctor)" 'serial-getty@ttyS2.service'
kill "$getty"
finish
