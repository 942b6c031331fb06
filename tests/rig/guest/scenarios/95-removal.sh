# shellcheck shell=bash
# Purging the package stops the service and takes its state along.

start_with "$I2C" "$UIO" "$ALWAYS"
eventually is_protected
dpkg --purge hdcpd >/dev/null
eventually display_shows black
[ -z "$(pgrep -x hdcpd)" ]
[ ! -e /var/lib/hdcpd ]
[ ! -L /etc/systemd/system/multi-user.target.wants/hdcpd.service ]
