# shellcheck shell=dash
# What every guest's first process does before the script. $cable_options go to the module ps2wire.
/bin/busybox --install -s /bin
export PATH=/test:/bin HOME=/tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
echo 'root:x:0:0::/tmp:/bin/sh' >/etc/passwd
echo 'root:x:0:' >/etc/group
echo '127.0.0.1 localhost' >/etc/hosts
ip link set lo up
for module in evdev uinput gpiomem; do insmod /modules/$module.ko; done
# The chip cannot be removed, so a script that wants it late, or with options, loads it itself.
grep -q '^# rig: no-chip' /script || insmod /modules/ps2wire.ko "${cable_options:-}"

printf '#!/bin/sh\ninsmod /modules/ps2-gpio.ko && exec keys wait\n' >/bin/host-attach
printf '#!/bin/sh\nexec rmmod ps2_gpio\n' >/bin/host-detach
chmod +x /bin/host-attach /bin/host-detach
