# shellcheck shell=bash
# Debian's Weston starts, stops and crashes under a lease. It writes Desired in every frame.
# shellcheck source=tests/rig/guest/gpu.sh
. /run/rig/guest/gpu.sh

export XDG_RUNTIME_DIR=/run/rig/weston WAYLAND_DISPLAY=wayland-1
mkdir -p $XDG_RUNTIME_DIR && chmod 700 $XDG_RUNTIME_DIR

start_weston() {
    rm -f $XDG_RUNTIME_DIR/*
    env -u WAYLAND_DISPLAY weston --backend=drm-backend.so --use-pixman --tty=2 --drm-device=card0 \
        --continue-without-input --idle-time=0 --socket=wayland-1 --log=/run/rig/weston.log "$@" 2>/dev/null &
    weston=$!
    eventually screen_has by:weston
}

start_agent() {
    hdcpctl agent 2>>/run/rig/agent.log &
    agent=$!
}

agent_ends() { wait "$agent" || [ $? = 1 ]; }

fresh_gpu
gpu dip_ms=20
start_kernel_port HDMI-A-1
lease 0
eventually has_link 0

start_weston --shell=kiosk-shell.so
eventually fails_with no-writer
says 'weston is the DRM master, and no' hdcpd --check
start_agent
eventually has_link 0
writer_is client
recovers 0 gpu lose=1
gpu plug=0
eventually fails_with unplugged
recovers 0 gpu plug=1

# An animation makes the value dip in every frame. That is no loss.
weston-simple-shm 2>/dev/null &
animation=$!
before=$(attempts)
for _ in 1 2 3 4 5 6 7 8; do eventually has_link 0; sleep 0.3; done
[ "$(attempts)" = "$before" ]
end "$animation"

end "$lease"
eventually is_undone
lease 1
eventually has_link 1

# The agent ends with its compositor, and the daemon takes over.
end "$weston"
agent_ends
eventually console_is_back
eventually writer_is daemon
eventually has_link 1

# With two displays, the agent's window must find the port's. Here that is the second.
end "$lease"
gpu plug=3
start_kernel_port HDMI-A-2 "$ALWAYS"
start_weston
start_agent
eventually writer_is client
eventually protection_is enabled
eventually says -1,0 cat $GPU/links

end -KILL "$weston"
agent_ends
eventually writer_is daemon
eventually protection_is enabled
eventually console_is_back

# A compositor without the interface is told apart at once.
env -u WAYLAND_DISPLAY weston --backend=headless-backend.so --shell=kiosk-shell.so --socket=plain 2>/dev/null &
eventually test -S $XDG_RUNTIME_DIR/plain
WAYLAND_DISPLAY=plain says 'does not offer weston_content_protection [no-writer]' hdcpctl agent
end $!
