# shellcheck shell=dash
# A Pi's header that comes late, and keeps a line low after its process has died.
# rig: no-chip
. ./lib.sh

plug_keyboard
configure '[gpio]'
launch_daemon --wait
check_contains 'a waiting daemon says why' "$(ps2kbd status)" 'found no Raspberry Pi GPIO header'
check 'it grabs nothing' "$(is_source 'rig keyboard' || echo free)" free
check_contains 'and takes no job' "$(ps2kbd type a 2>&1)" 'does not have its GPIO lines'
insmod /modules/ps2wire.ko pi=1
wait_for_source 'rig keyboard'
attach_host
tap 30
expect_keys 'the default configuration types once the header is there' '30:1 30:0'
check_no_driver_complaint
host-detach

check_crash_in_frame 9000
finish
