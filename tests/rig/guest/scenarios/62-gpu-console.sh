# shellcheck shell=bash
# A kernel port with no DRM master, against each way of real drivers.
# shellcheck source=tests/rig/guest/gpu.sh
. /run/rig/guest/gpu.sh

systemctl stop hdcpd
[ ! -e $GPU ] || rmmod rig_kms
start_kernel_port HDMI-A-1
lease 0
eventually fails_with bus-absent
fresh_gpu
eventually has_link 0
writer_is daemon
says 'b false' property FailsClosed
says 's ""' property Version

# A loss, announced or not, and an Enabled that outlives its link.
recovers 0 gpu lose=1
recovers 0 gpu silent=1 lose=1
recovers 0 gpu silent=0 plug=1
gpu plug=0
eventually fails_with unplugged
recovers 0 gpu plug=1
gpu stale=1
recovers 0 suspend

echo 1 >/sys/class/graphics/fb0/blank
eventually fails_with no-stream
recovers 0 eval 'echo 0 >/sys/class/graphics/fb0/blank'
end "$lease"
eventually is_undone

# The daemon cannot blank, but a command can be ended on a loss.
gpu takes_ms=1000
hdcpctl protect out0 --on-loss end -- sh -c "echo 1 >$GPU/lose; exec sleep 600" 2>/run/rig/protect.log || true
says kernel-lost cat /run/rig/protect.log
eventually is_undone

# While a slow driver authenticates inside the commit, the card is free for a player.
gpu blocking=1 takes_ms=5000
before=$(attempts)
lease 1
eventually has_tried_since "$before"
says 'there is no DRM master' hdcpd --check
eventually has_link 1
says '"2.2"' property Version
[ "$(attempts)" = $((before + 1)) ]
end "$lease"
eventually is_undone

# The driver gives up on Type 1 without a word. The daemon says so, and goes on asking.
gpu blocking=0 takes_ms=200 display=0
before=$(attempts)
lease 1
eventually has_tried_since "$before"
gpu takes_ms=3000
eventually fails_with kernel-timeout
gpu display=1
eventually has_link 1

# The card goes, and comes back.
gpu takes_ms=200
echo i915 >/sys/bus/platform/drivers/i915/unbind
eventually fails_with bus-absent
eventually daemon_has_no_card
recovers 1 eval 'echo i915 >/sys/bus/platform/drivers/i915/bind'

if [ -e /run/rig/real.srm ]; then
    says 'there is none, so nothing is revoked' hdcpd --check
    recovers 1 hdcpctl srm update /run/rig/real.srm
    recovers 1 hdcpd --give-srm
    says 'display_hdcp_srm.bin: version' hdcpd --check
    says 'is up to date' hdcpd --give-srm
    rm /lib/firmware/display_hdcp_srm.bin
else
    echo "rig: SKIPPED the driver's SRM: there is no ../shared/samples"
fi
end "$lease"
eventually is_undone
