# shellcheck shell=dash
# 10,000 moves, clicks and notches arrive exactly, while 10,000 key events take the other cable.
# rig: full
# rig: timeout 1500
. ./lib.sh

plug_keyboard
plug_pointer mouse
start_daemon "$(mouse_table)"
attach_host
attach_mouse_host
wait_for_source 'rig keyboard'
wait_for_source 'rig mouse'

# Keys and clicks keep their order, so they share the time of one cable. This pace takes most of that.
mixed_events 10000 10000 >/tmp/keys
mixed_reports 10000 10000 'left right middle' 9 >/tmp/reports
play /tmp/keys &
typist=$!
expect_reports 'steps of the pointer lost, invented or out of order' /tmp/reports
wait $typist
echo "$(grep -c : came) button changes in $(status_field mouse.packets_sent) packets"
check 'reports that were played' "$(wc -l <pointed)" 10000
check 'key events that arrived' "$(wc -l <arrived)" 10000
check 'key events lost, doubled or out of order' "$(differences)" 0
check 'nothing was reported' "$(mouse_reports) $(grep -c -e WARN -e ERROR daemon.log)" '0 0'
finish
