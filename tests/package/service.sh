# shellcheck shell=dash
# The package's life under real systemd, from install to purge, on a chip that acts as a Pi's.
# rig: serial
. ./systemd.sh

config=/etc/ps2kbd/ps2kbd.toml
KEY_A=30 KEY_B=48 KEY_C=46 KEY_ENTER=28 KEY_LEFTSHIFT=42

# What is left of the package: files, accounts and units.
leftovers() {
	find /etc /run /usr /var -name '*ps2kbd*' ! -path '/run/systemd/*' ! -path '/var/lib/apt/*'
	grep -E 'ps2kbd|gpio' /etc/passwd /etc/group
	find /dev -nogroup
	systemctl list-units --all --no-legend 'ps2kbd*'
}

echo '== the package for another architecture'
dpkg --add-architecture armhf
apt_get install /test/ps2kbd-foreign.deb >install.log
check 'it is refused, and installs nothing' "$? $(find /usr/bin /etc -name 'ps2kbd*')" '100 '
check_contains 'it names the right one' "$(cat install.log)" '_amd64.deb'

echo '== a machine without the chip'
apt_get install /test/ps2kbd.deb >install.log || die "apt failed: $(cat install.log)"
check 'the service waits' "$(property ActiveState) $(property NRestarts)" 'active 0'
check_contains 'and says for what' "$(property StatusText)" 'GPIO'
apt_get purge ps2kbd >purge.log

echo '== install'
insmod /modules/gpiomem.ko
insmod /modules/ps2wire.ko pi=1
plug_keyboard
apt_get install /test/ps2kbd.deb >install.log || die "apt failed: $(cat install.log)"
check_contains 'it says where the keyboards type' "$(cat install.log)" 'now type on the PC'
check_contains 'and which chord takes them back' "$(cat install.log)" 'Ctrl+Alt+Shift+Esc'
wait_for_source 'rig keyboard'
# Before the PC's side has a keyboard, which the service finds and may not open.
check 'it has logged no warning' "$(journalctl -q -p warning "_PID=$(property MainPID)")" ''
ps2kbd doctor >doctor.log
check 'the doctor finds no fault' "$? $(grep FAIL doctor.log)" '0 '
attach_host
check_types 'atkbd receives a key, with no edit'
check_contains 'the demo runs' "$(echo 'Hello, PC' | ps2kbd demo)" 'Hello, PC'
check 'man pages and completions are there' "$(
	cd /usr/share && ls man/man1/ps2kbd.1.gz man/man1/ps2kbd-type.1.gz bash-completion/completions/ps2kbd \
		zsh/vendor-completions/_ps2kbd fish/vendor_completions.d/ps2kbd.fish >/dev/null && echo yes
)" yes

echo '== hardening'
check 'the unit is valid' "$(systemd-analyze verify --man=no ps2kbd.service 2>&1)" ''
systemd-analyze security ps2kbd >security.log
exposure=$(sed -n 's/.*Overall exposure level.*: \([0-9.]*\).*/\1/p' security.log)
check "the exposure, $exposure, is 2.5 or less" "$(at_most "$exposure" 2.5)" yes
check 'it is not root' "$(process Uid)" "$(id -u ps2kbd)"
check 'it has only the capability for low ports, and a system call filter' "$(process CapBnd) $(process Seccomp)" '0000000000000400 2'
check_contains 'the wire is realtime' "$(chrt -p "$(wire_thread "$(property MainPID)")")" SCHED_FIFO
check 'its memory is locked' "$(($(process VmLck) > 0))" 1

useradd operator1 --groups ps2kbd && useradd visitor
as_user operator1 ps2kbd type b 2>type.log
expect_keys 'a member of the group can type' "$KEY_B:1 $KEY_B:0"
as_user visitor ps2kbd type b 2>type.log
check_contains 'anyone else cannot' "$? $(cat type.log)" '1 ps2kbd: no permission'
check 'the configuration is private' "$(stat -c '%U %G %a' $config)" 'root ps2kbd 640'
as_user operator1 ps2kbd check >/dev/null
check 'a member of the group can check it' $? 0
check_contains 'anyone else is told why not' "$(as_user visitor ps2kbd check 2>&1)" 'use sudo'
chgrp root $config
check_contains 'the doctor sees a file that the service cannot read' "$(ps2kbd doctor 2>&1)" "cannot read $config"
chgrp ps2kbd $config

echo '== kill -9 with a key down'
keys led 1 1
feed "$KEY_LEFTSHIFT 1"
expect_keys 'Shift is down' "$KEY_LEFTSHIFT:1"
old=$(property MainPID)
mark_wire
kill -9 "$old"
expect_keys 'Shift is released' "$KEY_LEFTSHIFT:0"
wait_for 'the restart' is_new_process "$old"
outage=$((($(property ActiveEnterTimestampMonotonic) - $(property ActiveExitTimestampMonotonic)) / 1000))
check "the service is back after $outage ms, within 1 s" "$(at_most "$outage" 1000)" yes
sleep 1
check 'the wire has the break, and no AA' "$(bytes_since_mark | sed 's/^\(12 \)*//')" 'F0 12'
feed "$KEY_LEFTSHIFT 0"
check_types 'it types again'
check 'Caps Lock is still lit' "$(lit_leds)" 1

echo '== a realtime thread that freezes with CLK low'
old=$(property MainPID)
feed "$KEY_LEFTSHIFT 1"
expect_keys 'Shift is down' "$KEY_LEFTSHIFT:1"
/test/freeze "$(wire_thread "$(property MainPID)")" >frozen &
wait_for 'the freeze' grep -q attached frozen
sleep 1
check 'CLK is held low' "$(wire_levels | cut -c 1)" 0
mark_wire
wait_for 'the restart' is_new_process "$old"
check_contains 'the watchdog trips' "$(journalctl -q -u ps2kbd)" 'Watchdog timeout'
released=$(tail -n "+$((mark + 1))" /proc/ps2wire | awk '$2 && $3 { print substr($1, 1, length($1) - 3); exit }')
check 'the lines are free before the restart' "$(at_most "$released" "$(property ExecMainStartTimestampMonotonic)")" yes
expect_keys 'Shift is released' "$KEY_LEFTSHIFT:0"
feed "$KEY_LEFTSHIFT 0"
check_types 'it types again'
dmesg -c >broken-frame.log

echo '== reload'
old=$(property MainPID)
mark_wire
printf '\n[[input]]\nname = "rig *"\nremap = { KeyA = "KeyB" }\n' >>$config
cp $config edited.toml
systemctl reload ps2kbd
sleep 1
check 'the PC sees nothing of it' "$(bytes_since_mark)" ''
check_types 'the new configuration is in force' $KEY_B
echo 'misspelt = 1' >>$config
systemctl reload ps2kbd 2>/dev/null
check 'reloading a bad one fails' $? 1
check_types 'and the old one stays in force' $KEY_B
check_contains 'the status says why' "$(ps2kbd status)" misspelt
check 'in the same process' "$(property MainPID)" "$old"
{ cat edited.toml && printf '[http]\nlisten = "192.0.2.1:8443"\n'; } >$config
systemctl reload ps2kbd 2>/dev/null
check 'a valid one that the daemon refuses fails too' $? 1
cp edited.toml $config

echo '== the network, through the hardening'
echo 'a long password' | ps2kbd passwd alice >passwd.log 2>&1
printf '[http]\nlisten = "127.0.0.1:8443"\n' | tee -a edited.toml >>$config
systemctl reload ps2kbd
wait_for 'the certificate' fingerprint
PS2KBD_PASSWORD='a long password' ps2kbd --url https://alice@127.0.0.1:8443 --fingerprint "$(fingerprint)" key a 2>type.log
expect_keys 'a user types over TLS' "$KEY_A:1 $KEY_A:0"

echo '== a serial port, through the hardening'
check 'udev gives the port to dialout' "$(stat -c '%G %a' /dev/ttyS2)" 'dialout 660'
printf '[[serial]]\ndevice = "/dev/ttyS2"\nformat = "7E1"\n' | tee -a edited.toml >>$config
systemctl reload ps2kbd
wait_for 'the port' sh -c 'ps2kbd status | grep -F "serial 1 (/dev/ttyS2)"'
# Caps Lock is on, so a capital needs no Shift.
printf 'C\r' >/dev/ttyS3
expect_keys 'a reading is typed' "$KEY_C:1 $KEY_C:0 $KEY_ENTER:1 $KEY_ENTER:0"
check_contains 'the doctor sees the reader' "$(ps2kbd doctor)" 'serial 1 reads /dev/ttyS2'

echo '== a serial mouse, through the hardening'
sed 's|^#enabled = false|enabled = true\nprotocol = "microsoft"\ndevice = "/dev/ttyS3"|' edited.toml >$config
systemctl reload ps2kbd
wait_for 'the port, for writing' status_is mouse.state ready
cp edited.toml $config

echo '== a broker, through the hardening'
# The stand-in for a broker keeps the first bytes that it gets.
systemd-socket-activate --listen 127.0.0.1:1883 --accept --inetd sh -c 'head -c 8 >>/out/broker' 2>/dev/null &
broker=$!
echo '127.0.0.1 broker' >>/etc/hosts
printf '[mqtt]\nurl = "mqtt://broker"\nallow_plain = true\n' >>$config
systemctl reload ps2kbd
wait_for 'the broker to hear from it' test -s broker
check_contains 'it finds a broker by its name, and connects' "$(tr -cd '[:upper:]' <broker)" MQTT
cp edited.toml $config
systemctl reload ps2kbd
kill $broker

echo "== Modbus's own port, through the hardening"
printf '[modbus]\nallow = ["127.0.0.1"]\n' >>$config
systemctl reload ps2kbd
wait_for 'the server' status_is modbus.address 0.0.0.0:502
# The request reads register 100.
check 'a PLC is told that it is not known yet' "$(bash -c 'exec 3<>/dev/tcp/127.0.0.1/502
	printf "\0\1\0\0\0\6\1\3\0\144\0\1" >&3 && head -c 11 <&3' | od -An -tx1 | xargs)" '00 01 00 00 00 05 01 03 02 00 06'
cp edited.toml $config
systemctl reload ps2kbd

echo '== upgrade'
mark_wire
apt_get install /test/ps2kbd-next.deb >upgrade.log || die "apt failed: $(cat upgrade.log)"
wait_for 'the restart' is_new_process "$old"
sleep 1
check 'the PC sees nothing of it' "$(bytes_since_mark)" ''
check 'the edited configuration is kept' "$(cmp edited.toml $config 2>&1)" ''
check_types 'and in force' $KEY_B
check 'Caps Lock is still lit' "$(lit_leds)" 1

echo '== the journal'
check_contains 'news is a notice' "$(journalctl -q -u ps2kbd PRIORITY=5)" 'reloaded the configuration'
check_contains 'a fault is an error' "$(journalctl -q -u ps2kbd PRIORITY=3)" 'kept the old configuration'
check 'it names no key, typed or configured' "$(journalctl -q -u ps2kbd | grep -E 'Key[AB]|KEY_|Shift')" ''

# Runs the command that the manual gives for a question.
ask_journal() { # QUESTION
	# shellcheck disable=SC2016 # The backquotes are Markdown's.
	eval "$(grep -F "| $1 |" /test/what-happened.md | cut -d '`' -f 2) -q" 2>&1
}
SUDO_USER=anna ps2kbd lockout on >/dev/null
SUDO_USER=anna as_user operator1 ps2kbd type secret 2>type.log
ps2kbd lockout off >/dev/null
SUDO_USER=$(printf 'x\nPS2KBD_USER=anna') ps2kbd cancel >/dev/null
printf '[[trigger]]\non = "f9"\nscript = "<wait1secret>"\n' >>$config
systemctl reload ps2kbd 2>/dev/null
cp edited.toml $config
# A PC that is off runs no driver.
rmmod ps2_gpio
for command in 'hold clk' 'hold data'; do echo "$command" >/proc/ps2panel; done
sleep 2
for command in 'free data' 'free clk'; do echo "$command" >/proc/ps2panel; done
sleep 3
attach_host
journalctl --sync
check_contains 'the night' "$(ask_journal 'What happened last night?')" 'reloaded the configuration'
check_contains 'what went wrong' "$(ask_journal 'What went wrong?')" 'refused a job'
check_contains 'who typed' "$(ask_journal 'Who typed?')" 'from alice at 127.0.0.1: 1 character'
check 'what Anna did, which nobody else can claim' "$(ask_journal 'What did Anna do?' | sed 's/.*]: //')" \
	'the lock-out by command is on, set by local user root (sudo by anna)'
check_contains 'the PC was off' "$(ask_journal 'Was the PC off?' | tail -n 2 | head -n 1)" 'so the PC is off'
check_contains 'and is back' "$(ask_journal 'Was the PC off?' | tail -n 1)" 'the PC is back'
check 'the lock-out' "$(ask_journal 'Who locked the keys out?' | wc -l)" 2
check 'what was refused' "$(ask_journal 'What was refused?' | sed 's/.*]: //')" \
	'refused a job from local user operator1: injected keys are locked out'
check_contains 'the fields' "$(ask_journal 'Which fields does a line have?')" 'PS2KBD_ADDRESS=127.0.0.1'
check 'no field quotes a job or a script' "$(journalctl -q -u ps2kbd -o verbose | grep secret)" ''
check "nor does systemd's status" "$(property StatusText | grep -o -e secret -e 'is refused')" 'is refused'
ps2kbd report --output - | sed '1,/^== Log/d' >report.log
check_contains 'a report has the log' "$(cat report.log)" 'reloaded the configuration'
check 'with jobs, but not their lengths' "$(grep -o -e job-queued -e character report.log | sort -u)" job-queued

echo '== purge'
feed "$KEY_LEFTSHIFT 1"
# The tap ends Shift's repeat. While apt works, the guest's kernel can stall a frame just after its
# tick, and the host would log that before it asks for the byte again.
tap $KEY_A
expect_keys 'Shift is down' "$KEY_LEFTSHIFT:1 $KEY_B:1 $KEY_B:0"
install -g ps2kbd -m 640 /dev/null /etc/ps2kbd/login.txt
apt_get purge ps2kbd >purge.log
expect_keys 'Shift is released' "$KEY_LEFTSHIFT:0"
check "the user's own file stays, for root alone" "$(stat -c '%u %g %a' /etc/ps2kbd/login.txt)" '0 0 640'
rm -r /etc/ps2kbd
check 'nothing is left' "$(leftovers)" ''
finish
