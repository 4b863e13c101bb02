# shellcheck shell=dash
# Release 0.1.0, with users, tokens, a lock-out and an edited configuration, is upgraded to this one.
. ./systemd.sh

config=/etc/ps2kbd/ps2kbd.toml
KEY_A=30 KEY_B=48 KEY_C=46

stored() { sha256sum $config /var/lib/ps2kbd/*.json /var/lib/ps2kbd/*.pem; }
remote() { ps2kbd --fingerprint "$pinned" "$@" 2>&1; }
as_alice() { PS2KBD_PASSWORD='a long password' remote --url https://alice@127.0.0.1:8443 "$@"; }
with_token() { remote --url https://127.0.0.1:8443 --token-file "$@"; }

echo '== 0.1.0 in use'
insmod /modules/gpiomem.ko
insmod /modules/ps2wire.ko pi=1
plug_keyboard
apt_get install /test/ps2kbd-0.1.0.deb >install.log || die "apt failed: $(cat install.log)"
wait_for_source 'rig keyboard'
check 'the old release runs' "$(status_field version)" 0.1.0
attach_host
echo 'a long password' | ps2kbd passwd alice >passwd.log 2>&1
for token in mes revoked; do ps2kbd token add $token --user alice >$token.token 2>token.log; done
ps2kbd token revoke revoked 2>token.log
printf '\n[[input]]\nname = "rig *"\nremap = { KeyA = "KeyB" }\n[http]\nlisten = "127.0.0.1:8443"\n' >>$config
systemctl reload ps2kbd
wait_for 'the certificate' fingerprint
pinned=$(fingerprint)
useradd operator1 --groups ps2kbd
keys led 1 1
ps2kbd lockout on >/dev/null
check_types 'the edited configuration is in force' $KEY_B
stored >before
cp $config $config.bak
useradd visitor
check 'every user can read it' "$(as_user visitor cmp $config $config.bak 2>&1)" ''

echo '== the upgrade'
old=$(property MainPID)
mark_wire
# The sample configuration has changed, so dpkg asks. The manual says to press Enter.
echo | apt-get -y -qq -o Dpkg::Use-Pty=0 install /test/ps2kbd.deb >upgrade.log 2>&1 ||
	die "apt failed: $(cat upgrade.log)"
wait_for 'the restart' is_new_process "$old"
wait_for 'the network' fingerprint
sleep 1
check 'the new release runs' "$(status_field version)" "$(dpkg-deb --field /test/ps2kbd.deb Version)"
check 'the PC sees no byte, and so no new keyboard' "$(bytes_since_mark)" ''
check 'the configuration, the accounts and the TLS files are unchanged' "$(stored | diff before -)" ''
check 'the configuration and its backup are private' "$(stat -c '%G %a' $config $config.bak | uniq)" 'ps2kbd 640'
as_user operator1 ps2kbd check >/dev/null
check 'a member of the group still checks it' $? 0
systemctl reload ps2kbd
check 'and the service reloads it' $? 0
check 'the certificate is the same' "$(fingerprint)" "$pinned"
check_types 'the edited configuration is in force' $KEY_B
check 'Caps Lock is still lit' "$(lit_leds)" 1
check_contains 'the lock-out still holds' "$(with_token mes.token key c)" 'locked out'
ps2kbd lockout off >/dev/null
with_token mes.token key c
expect_keys 'the token types' "$KEY_C:1 $KEY_C:0"
as_alice key a
expect_keys 'the user types' "$KEY_A:1 $KEY_A:0"
with_token revoked.token key c >revoked.log
check 'the revoked token does not' $? 1
as_user operator1 ps2kbd key c
expect_keys 'a member of the group still types' "$KEY_C:1 $KEY_C:0"
check_contains 'the service has joined the group for serial ports' "$(id -Gn ps2kbd)" dialout
finish
