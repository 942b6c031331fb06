# shellcheck shell=bash disable=SC2034
# What the scenarios of kernel ports share. The GPU is modules/rig_kms.c.

GPU=/sys/module/rig_kms/parameters

# Sets the driver's parameters, given as NAME=VALUE.
gpu() { for setting; do echo "${setting#*=}" >"$GPU/${setting%=*}"; done; }

# Gives a GPU that behaves well, with one display.
fresh_gpu() {
    modprobe -a drm_kms_helper drm_display_helper drm_shmem_helper
    [ -e $GPU ] || insmod /run/rig/rig_kms.ko name=i915
    udevadm settle
    gpu takes_ms=200 display=1 blocking=0 dip_ms=0 silent=0 stale=0 plug=1
}

# Restarts the service with no [keys] and one kernel port, on connector $1 and with further lines.
start_kernel_port() {
    printf '%s\n' '[[port]]' 'name = "out0"' 'role = "transmitter"' "ddc = 'drm:card0-$1'" \
        'engine = "kernel"' "${@:2}" >/etc/hdcpd/hdcpd.toml
    systemctl restart hdcpd
}

screen_has() { says "$1" cat $GPU/screen; }
console_is_back() { screen_has 'by:[fbcon]'; }
attempts() { cat $GPU/attempts; }
writer_is() { says "s \"$1\"" property Writer; }

# The first link is really encrypted with this type, and the daemon says so.
has_link() { [[ $(<$GPU/links) == "$1",* ]] && protection_is enabled; }
has_tried_since() { [ "$(attempts)" -gt "$1" ]; }
has_new_link() { has_tried_since "$1" && has_link "$2"; }
is_undone() { screen_has Undesired && daemon_has_no_card; }

# Runs a command that costs the link, and waits for another of type $1.
recovers() {
    local before
    before=$(attempts)
    "${@:2}"
    eventually has_new_link "$before" "$1"
}

lease() {
    hdcpctl protect out0 --type "$1" >/dev/null 2>&1 &
    lease=$!
}

# Ends processes that the scenario started. The first argument may be a signal.
end() {
    kill "$@"
    wait "${@: -1}" 2>/dev/null || true
}

suspend() {
    echo 1 >/sys/module/suspend/parameters/pm_test_delay
    echo devices >/sys/power/pm_test
    echo mem >/sys/power/state
}

install_plugin() {
    # The image has kmssink without the rest of its package.
    dpkg -s gstreamer1.0-hdcp >/dev/null 2>&1 || dpkg -i --force-depends /run/rig/plugin.deb >/dev/null 2>&1
}

# Plays a red picture into the rest of a pipeline.
play_red() {
    gst-launch-1.0 -q videotestsrc pattern=red is-live=true \
        ! video/x-raw,format=BGRx,width=320,height=256,framerate=5/1 ! "$@" >/dev/null &
    player=$!
}
