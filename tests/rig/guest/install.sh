# shellcheck shell=bash
# The package installs, and its service starts with the config as shipped.

dpkg -i /run/rig/hdcpd.deb >/run/rig/dpkg.log 2>&1 || { cat /run/rig/dpkg.log && false; }
says enabled systemctl is-enabled hdcpd
systemctl is-active --quiet hdcpd
says '0 of 0 ports' systemctl show -p StatusText hdcpd
[ "$(ps -o user= -p "$(main_pid)")" = hdcpd ]
says libhdcp.so.0 ldconfig -p
