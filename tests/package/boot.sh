# shellcheck shell=dash
# A boot with the package installed, and a GPIO chip that comes late.
# before boot: mkdir -p /etc/modprobe.d
# before boot: echo 'install raspberrypi_gpiomem insmod /modules/gpiomem.ko' >/etc/modprobe.d/rig.conf
# before boot: dpkg --install /test/ps2kbd.deb >/out/install.log
. ./systemd.sh

started=$(property ExecMainStartTimestampMonotonic)
check 'it starts before the basic system is up' \
	"$((started > 0 && started < $(property ActiveEnterTimestampMonotonic sysinit.target)))" 1
check 'systemd finds no ordering cycle' "$(journalctl -q --grep 'ordering cycle')" ''
sleep 10
check 'it waits for the chip' "$(property ActiveState)" active

insmod /modules/ps2wire.ko pi=1
plug_keyboard
wait_for_source 'rig keyboard'
attach_host
tap 30
expect_keys 'atkbd receives a key' '30:1 30:0'
check 'the hardening lets it have the registers' "$(status_field gpio_path)" register-reads
check 'it was never restarted' "$(property NRestarts)" 0
finish
