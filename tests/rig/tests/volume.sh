# shellcheck shell=dash
# 10,000 mixed events arrive in order, none lost or doubled.
# rig: full
. ./lib.sh

plug_keyboard
start_daemon ''
attach_host
wait_for_source 'rig keyboard'

mixed_events 10000 5000 >/tmp/mixed
resident() { awk '$1 == "VmRSS:" { print $2, $3 }' /proc/"$daemon"/status; }
before=$(resident)
play /tmp/mixed
echo "resident before: $before; after: $(resident)"
check 'mixed events that arrived' "$(wc -l <arrived)" 10000
check 'mixed events lost, doubled or out of order' "$(differences)" 0

finish
