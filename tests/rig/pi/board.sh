# shellcheck shell=dash
# What the scripts for an emulated Pi share. They start with `. ./board.sh`.
. ./lib.sh

has_one_core() { [ "$(cat /sys/devices/system/cpu/possible)" = 0 ]; }

# QEMU runs the cores in turn, so a busy one stalls the wire's. The byte then goes again.
# shellcheck disable=SC2034 # lib.sh reads it
has_one_core || excused_complaint='X: timeout'

# Prints the way to the GPIO lines that the daemon takes on this board by default.
fast_path() { has_one_core && echo registers || echo register-reads; }
