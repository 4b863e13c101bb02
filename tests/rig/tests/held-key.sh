# shellcheck shell=dash
# A matrix key that stays closed for minutes. It is scanned all that time, so this is slow.
# rig: full
# rig: timeout 1800
. ./lib.sh

start_daemon "[matrix]
keys = [['a']]
rows = [16]
columns = [17]"
sleep 1.5
attach_host
panel close 16 17
expect_keys 'the key is down' '30:1'
sleep 115
check 'under 2 minutes it is no problem' "$(ps2kbd status | grep -c 'matrix key')" 0
sleep 10
check 'then it is logged once' "$(grep -c 'WARN matrix-held-key: a matrix key has been closed for over 2 minutes' daemon.log)" 1
check_contains 'the status has its place' "$(ps2kbd status)" 'still held, at row 0, column 0'
check_contains 'the doctor finds a fault' "$(ps2kbd doctor 2>&1 | grep FAIL)" 'over 2 minutes'
panel open 16 17
expect_keys 'it was down all that time' '30:0'
check_contains 'the problem ends' "$(cat daemon.log)" 'matrix-held-key: the problem is over'
check 'the log has neither the key nor its place' "$(grep -E 'KeyA|column' daemon.log)" ''
finish
