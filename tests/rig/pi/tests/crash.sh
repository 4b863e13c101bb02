# shellcheck shell=dash
# `kill -9` in mid-frame leaves a line low on a Pi, and `release-lines` frees it, on each path.
. ./board.sh

plug_keyboard
for fast in true false; do
	echo "== fast_path = $fast"
	start_daemon "[gpio]
fast_path = $fast"
	check_crash_in_frame 900
done

start_daemon '[gpio]'
sleep 1
attach_host
check_types 'the next daemon types'
finish
