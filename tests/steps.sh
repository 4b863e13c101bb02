# shellcheck shell=bash
# For scripts that run every step, even after one has failed, and then sum up.

passed_steps=0
failed_steps=()

# A step that is a function ends at its first failing command.
step() { # NAME COMMAND...
	local start=$SECONDS verdict=passed
	echo "=== $1"
	(set -e && "${@:2}") &
	if wait $!; then passed_steps=$((passed_steps + 1)); else failed_steps+=("$1") verdict=FAILED; fi
	echo "=== $1: $verdict in $((SECONDS - start)) s"
}

finish() { # TITLE
	((${#failed_steps[@]} == 0)) || printf 'FAILED %s\n' "${failed_steps[@]}"
	echo "$1: $passed_steps passed, ${#failed_steps[@]} failed"
	((${#failed_steps[@]} == 0))
}
