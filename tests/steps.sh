# shellcheck shell=bash
# What the scripts that run tests, linters and benchmarks share. They source it from the repository's root.

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
passed_steps=0
failed_steps=()

# Runs a command and notes its outcome, so that a script can go on after a failure. A command that is
# a function ends at its first failing line.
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

# Sums the steps up, and fails if one of them did.
finish() { # TITLE
	((${#failed_steps[@]} == 0)) || printf 'FAILED %s\n' "${failed_steps[@]}"
	echo "$1: $passed_steps passed, ${#failed_steps[@]} failed"
	((${#failed_steps[@]} == 0))
}

install_rust() { debian/install-rust && debian/apt-install ca-certificates gcc libc6-dev; }

# Prints the path of the binary to test: the one that PS2KBD_BINARY names, or else a new build.
# The debug build has the profile `test`, so that it is the same binary that `cargo test` builds.
build_binary() { # debug|release
	[[ ! ${PS2KBD_BINARY:-} ]] || { realpath -e "$PS2KBD_BINARY"; return; }
	install_rust >&2 && cargo build --locked --profile "${1/debug/test}" && echo "$target/$1/ps2kbd"
}

# Sets $python to a Python that has the packages of tests/web, and those that the arguments name.
install_python() { # [PIP_ARGUMENT...]
	python=$target/python/bin/python
	local install=("$python" -m pip install --quiet --disable-pip-version-check --root-user-action ignore)
	debian/apt-install python3-venv
	[[ -x $python ]] || python3 -m venv "$target/python"
	"${install[@]}" --requirement tests/web/requirements.txt "$@"
	# aiopikvm asks for Python 3.13, but works with Debian 12's 3.11.
	"${install[@]}" --no-deps --ignore-requires-python aiopikvm==0.2.1
}
