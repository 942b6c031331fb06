# shellcheck shell=bash
# A player is DRM master: libhdcp and hdcpkmssink write the property, and plain kmssink does not.
# shellcheck source=tests/rig/guest/gpu.sh
. /run/rig/guest/gpu.sh

fresh_gpu
install_plugin
gpu blocking=1 dip_ms=20
start_kernel_port HDMI-A-1
/run/rig/guest/drm_player
eventually is_undone
lease 0
eventually has_link 0

# It starts under another's lease, and raises the type.
play_red hdcpkmssink port=out0 type=1
eventually has_link 1
eventually screen_has '#ff0000'
writer_is client

gpu blocking=0 takes_ms=3000 lose=1
eventually screen_has '#000000'
eventually has_link 1
eventually screen_has '#ff0000'
gpu takes_ms=200

# The daemon has the card open for the other lease, and still lets the console return.
end -KILL "$player"
eventually console_is_back
eventually writer_is daemon
eventually protection_is enabled

play_red kmssink driver-name=i915
eventually screen_has '#ff0000'
says 'not the DRM master' /run/rig/guest/drm_player
gpu lose=1
eventually fails_with no-writer
writer_is none
says 'gst-launch-1.0 is the DRM master' hdcpd --check

# A Desired that nobody could take back is cleared when the card is free.
end "$lease"
eventually protection_is undesired
screen_has Desired
end -INT "$player"
eventually is_undone
eventually console_is_back
