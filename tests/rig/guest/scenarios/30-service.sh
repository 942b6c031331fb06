# shellcheck shell=bash
# Reload, bus activation, credentials, and what protects the secrets.

start_with "$I2C" "$UIO" "$ALWAYS"
eventually is_protected
daemon=$(main_pid)
says ' 0 ' grep 'core file' "/proc/$daemon/limits"
[ "$(awk '/^VmLck/ { print $2 }' "/proc/$daemon/status")" -gt 0 ]

session=$(display riv)
printf '%s\n' '[[port]]' 'name = "out1"' 'role = "transmitter"' 'ddc = "cable:/run/none"' >>/etc/hdcpd/hdcpd.toml
systemctl reload hdcpd
eventually says out1 hdcpctl status
[ "$(display riv) $(main_pid)" = "$session $daemon" ]

systemctl stop hdcpd
eventually protection_is enabled
systemctl is-active --quiet hdcpd

# The key file is root's alone, and reaches the service as a credential.
install -m 600 /dev/stdin /root/lc128 <<<93ce5a56a0a1f4f73c658a1bd2aef0f7
mkdir -p /run/systemd/system/hdcpd.service.d
printf '[Service]\nLoadCredential=lc128:/root/lc128\n' >/run/systemd/system/hdcpd.service.d/rig.conf
systemctl daemon-reload
sed -i 's/^facsimile = true/lc128 = "credential:lc128"/' /etc/hdcpd/hdcpd.toml
systemctl restart hdcpd
# DCP's production key is now the anchor, which the facsimile display cannot satisfy.
eventually fails_with bad-certificate
eventually display_shows black
systemctl stop hdcpd
rm -r /run/systemd/system/hdcpd.service.d
systemctl daemon-reload
