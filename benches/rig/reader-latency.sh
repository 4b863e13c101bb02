# shellcheck shell=dash
# The time from the end of a scan, which is the press of its Enter, to the first clock edge of its job.
# rig: files benches/rig/figures.sh
# rig: timeout 900
. ./figures.sh

SCANS=200
ROW_FORMAT='%-46s %10s   %s'

plug_keyboard
start_daemon "[[input]]
name = 'rig keyboard'
mode = 'scanner'
match = '^P(?<part>[a-z0-9-]+)\$'
script = '{{part}}<enter>'
[typing]
layout = 'de'
cps = 0"
attach_host
wait_for_reader 'rig keyboard'
: >fed
# Each job has ended before the next scan does. The ends fall anywhere between two kernel ticks.
seq $SCANS | sed 's/^/Pab-/' | key_events us 1000 200000 |
	awk '$2 == 200000 { $2 += int(rand() * 4000) } 1' | feed
until [ "$(grep -c ' 28 0$' fed)" = $SCANS ]; do sleep 5; done
expect_fates 'every scan was typed' "$SCANS typed"
grep ' 28 1$' fed >ends
latencies ends >figures
row "$TITLE" ps2kbd target
show_latency_columns 'end of a scan' 'at most 5000' figures
finish
