# shellcheck shell=bash
# A new user's path: --discover, its config as it is, and protected video through GStreamer.
# shellcheck source=tests/rig/guest/gpu.sh
. /run/rig/guest/gpu.sh

says 'no DRM connector' hdcpd --discover
says 'hdcpd --discover' cat /run/rig/dpkg.log
fresh_gpu
insmod /run/rig/rig_uio.ko
install_plugin

hdcpd --discover >/etc/hdcpd/hdcpd.toml
says 'card0-HDMI-A-1 (i915): connected, HDCP Type 0 and Type 1' cat /etc/hdcpd/hdcpd.toml
says 'uio:hdcp-rig' cat /etc/hdcpd/hdcpd.toml
screen_has Undesired
hdcpd --check >/run/rig/check.log
says 'there is no DRM master' cat /run/rig/check.log
systemctl reload hdcpd
says 'Type 1 works' hdcpctl doctor --test out0
eventually is_undone

play_red hdcpkmssink port=out0
eventually has_link 0
eventually screen_has '#ff0000'
end -INT "$player"
eventually is_undone
eventually console_is_back
