# shellcheck shell=bash
# For scripts that run every step, even after one has failed, and then sum up.

passed_steps=0
failed_steps=()

# A step that is a function ends at its first failing command.
step() { # NAME COMMAND...
	local start=$SECONDS verdict=passed status
	echo "=== $1"
	# In an `if`, bash would turn -e off for the whole step.
	set +e
	(set -e && "${@:2}")
	status=$?
	set -e
	if ((status == 0)); then passed_steps=$((passed_steps + 1)); else failed_steps+=("$1") verdict=FAILED; fi
	echo "=== $1: $verdict in $((SECONDS - start)) s"
}

finish() { # TITLE
	((${#failed_steps[@]} == 0)) || printf 'FAILED %s\n' "${failed_steps[@]}"
	echo "$1: $passed_steps passed, ${#failed_steps[@]} failed"
	((${#failed_steps[@]} == 0))
}
