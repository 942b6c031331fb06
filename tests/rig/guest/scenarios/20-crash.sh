# shellcheck shell=bash
# A restart uses the stored km. After `kill -9` the unit blanks the card, and the service comes back.

used_stored_km() { [ "$(display stored_km)" -gt "$1" ] && is_protected; }

start_with "$I2C" "$UIO" "$ALWAYS"
eventually is_protected
eventually says 8ba44742fb hdcpctl pairing list
before=$(display stored_km)
systemctl restart hdcpd
eventually used_stored_km "$before"

before=$(display stored_km)
kill -9 "$(main_pid)"
eventually used_stored_km "$before"
eventually card_has_session

# With no restart to hide it, only ExecStopPost= can have blanked the card.
mkdir -p /run/systemd/system/hdcpd.service.d
printf '[Service]\nRestart=no\n' >/run/systemd/system/hdcpd.service.d/rig.conf
systemctl daemon-reload
kill -9 "$(main_pid)"
eventually systemctl is-failed hdcpd
card_is_wiped
eventually display_shows black
rm -r /run/systemd/system/hdcpd.service.d
systemctl daemon-reload
