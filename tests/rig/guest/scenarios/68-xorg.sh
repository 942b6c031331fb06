# shellcheck shell=bash
# Debian's Xorg starts, stops and crashes under a lease. The agent is an ordinary user's unit.
# shellcheck source=tests/rig/guest/gpu.sh
. /run/rig/guest/gpu.sh

cat >/run/rig/xorg.conf <<END
Section "Device"
    Identifier "gpu"
    Driver "modesetting"
    Option "kmsdev" "/dev/dri/card0"
    Option "AccelMethod" "none"
EndSection
Section "Module"
    Disable "glx"
EndSection
Section "ServerFlags"
    Option "AutoAddDevices" "false"
EndSection
END

start_xorg() {
    /usr/lib/xorg/Xorg :0 vt3 -config /run/rig/xorg.conf -ac -noreset -s 0 -logfile /run/rig/xorg.log 2>/dev/null &
    xorg=$!
    eventually screen_has by:Xorg
}

useradd viewer
session() { XDG_RUNTIME_DIR=/run/user/$(id -u viewer) as viewer systemctl --user "$@"; }
systemctl start "user@$(id -u viewer)"
session set-environment DISPLAY=:0

fresh_gpu
gpu blocking=1 dip_ms=20
start_kernel_port HDMI-A-1
lease 0
eventually has_link 0

start_xorg
gpu plug=1
eventually fails_with no-writer
says 'Xorg is the DRM master' hdcpctl doctor
session start hdcpd-agent
eventually has_link 0
writer_is client
recovers 0 gpu lose=1
# Xorg keeps an unplugged output lit, so Enabled outlives the display.
gpu plug=0
eventually fails_with unplugged
screen_has Enabled
recovers 0 gpu plug=1
end "$lease"
eventually is_undone
lease 1
eventually has_link 1

DISPLAY=:0 xrandr --output HDMI-1 --off
eventually fails_with no-stream
DISPLAY=:0 recovers 1 xrandr --output HDMI-1 --auto

# The agent outlives the daemon, and the unit brings it back to the next server.
recovers 1 systemctl restart hdcpd
end -KILL "$xorg"
eventually writer_is daemon
eventually has_link 1
session stop hdcpd-agent
start_xorg
session start hdcpd-agent
recovers 1 gpu lose=1
eventually writer_is client

end "$xorg"
eventually console_is_back
end "$lease"
eventually is_undone
systemctl stop "user@$(id -u viewer)"
