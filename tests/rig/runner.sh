# shellcheck shell=bash
# What `run` and `pi/run` share: they fetch a kernel, build the rig's modules and pack a guest's files.

rig=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
series=6.12
modules=(evdev uinput)
PATH=$PATH:/usr/sbin:/sbin

say() { echo "rig: $*" >&2; }
die() { say "$@"; exit 125; }
quietly() { "$@" >"$tmp/log" 2>&1 </dev/null || { cat "$tmp/log" >&2; die "failed: $*"; }; }

install_packages() { quietly "$rig/../../debian/apt-install" "$@"; }

# Unpacks the packages in $tmp/debs, and keeps what the rig needs in the folder KERNEL. It installs nothing.
unpack_kernel() { # KERNEL RELEASE
	local deb module root=$tmp/debs/root new=$tmp/kernel
	mkdir -p "$root" "$new"/{src,lib}
	for deb in "$tmp"/debs/*.deb; do dpkg -x "$deb" "$root"; done
	cp "$root/boot/vmlinuz-$2" "$new/vmlinuz"
	cp "$(find "$root" -type f -path '*/bin/busybox')" "$new/busybox"
	find "$root" -name 'bcm283*.dtb' -exec cp -t "$new" {} +
	for module in "${modules[@]}"; do
		xz -dc "$(find "$root" -name "$module.ko.xz")" >"$new/$module.ko"
	done
	tar -xOf "$root/usr/src/linux-source-$series.tar.xz" --occurrence=1 \
		"linux-source-$series/drivers/input/serio/ps2-gpio.c" >"$new/ps2-gpio.c"
	mv "$root"/usr/src/linux-headers-* "$new/src"
	mv "$root"/usr/lib/linux-kbuild-* "$new/lib"
	ln -s "src/linux-headers-$2" "$new/headers"
	sed -i "s|/usr/src/|$1/src/|g" "$new/headers/Makefile"
	[[ ! -f $tmp/compiler ]] || mv "$tmp/compiler" "$new"
	rm -rf "$1"
	mv "$new" "$1"
}

# Fails if the cached kernel lacks one of $modules, so that the kernel is fetched again.
is_unpacked() { # KERNEL
	local module
	for module in "${modules[@]}"; do [[ -f $1/$module.ko ]] || return 1; done
}

# Sets $build to a folder with the modules, `keys` and `pointer`, and builds them if their source has changed.
build_tools() { # KERNEL COMPILER [MAKE_ARGUMENT...]
	local tool new=$tmp/build
	build=$1/build-$(cat "$rig"/ps2wire/* "$rig"/*.[ch] | sha256sum | cut -c1-16)
	[[ ! -d $build ]] || return 0
	say "building the modules and tools"
	cp -r "$rig/ps2wire" "$new"
	# An amd64 modpost cannot read a 32-bit device table.
	grep -v MODULE_DEVICE_TABLE "$1/ps2-gpio.c" >"$new/ps2-gpio.c"
	echo 'obj-m += ps2-gpio.o' >>"$new/Kbuild"
	quietly make -j"$(nproc)" -C "$1/headers" M="$new" "${@:3}" CONFIG_DEBUG_INFO_BTF_MODULES= modules
	quietly "${2%gcc*}strip" --strip-debug "$new"/*.ko
	for tool in keys pointer; do
		quietly "$2" -O2 -Wall -Wextra -static -s -pthread -o "$new/$tool" "$rig/$tool.c"
	done
	mv "$new" "$build"
}

# Fills $tmp/root with the guest's files.
make_root() { # KERNEL INIT SCRIPT [FILE...]
	local root=$tmp/root file
	mkdir -p "$root"/{bin,dev,etc,lib,modules,out,proc,run,sys,test,tmp}
	ln -s lib "$root/lib64"
	install "$2" "$root/init"
	install "$1/busybox" "$build"/{keys,pointer} "$root/bin"
	cp "$rig/setup.sh" "$root"
	cp "$rig"/{lib,pointer,scanner}.sh "$root/test"
	cp "$1"/*.ko "$build"/*.ko "$root/modules"
	cp -- "$3" "$root/script"
	for file in "${@:4}"; do
		[[ ! -e $root/test/${file##*/} ]] || die "two files are named ${file##*/}"
		cp -- "$file" "$root/test"
	done
}

# Packs $tmp/root in a fixed order and with fixed dates, so that the same files give the same boot.
make_initrd() {
	find "$tmp/root" -exec touch -h -d @0 {} +
	(cd "$tmp/root" && find . | LC_ALL=C sort | cpio --quiet --reproducible -R 0:0 -o -H newc) >"$tmp/initrd"
}

cache=$(realpath -m "${RIG_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ps2kbd-rig}")
mkdir -p "$cache"
tmp=$(mktemp -d "$cache/run.XXXXXX")
trap 'rm -rf "$tmp"' EXIT
