# shellcheck shell=bash
# A DRM connector names the bus and gives hot plug, and the kernel's own HDCP is respected.
# It comes late: its module holds the adapter for good.

driver() { echo "$2" >"/sys/module/rig_drm/parameters/$1"; }

start_with 'ddc = "drm:card0-HDMI-A-1"' "$UIO" "$ALWAYS"
eventually fails_with bus-absent
node=$(readlink /dev/ddc-rig)
insmod /run/rig/rig_drm.ko "bus=${node#i2c-}"
eventually is_protected

driver connected 0
eventually says false property Connected
driver connected 1
eventually is_protected

# A replug too quick to change the status still ends the session. A neighbour's does not.
session=$(display riv)
driver connected 1
eventually has_new_session "$session"
session=$(display riv)
driver neighbour 1
sleep 2
[ "$(display riv)" = "$session" ]

# The card is not kept open, so the console can return. An open by another makes the daemon look.
write_protection() { driver protection "$1" && : </dev/dri/card0; }
eventually daemon_has_no_card
write_protection 1
eventually fails_with kernel-hdcp
says kernel-hdcp hdcpd --check
write_protection 0
eventually is_protected
