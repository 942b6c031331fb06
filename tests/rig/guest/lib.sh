# shellcheck shell=bash disable=SC2034
# What the scenarios share. They wait for each state, and time nothing: under emulation on a busy
# host, an attempt can miss a protocol deadline, and the daemon must then succeed on a later one.

CARD=0000:00:10.0
BAR=/sys/bus/pci/devices/$CARD/resource2
UIO='engine = "uio:hdcp-rig"'
I2C='ddc = "/dev/ddc-rig"'
ALWAYS='protect = "always"'
PATIENCE=120

blame() { echo "rig: ${BASH_SOURCE[1]##*/}:${BASH_LINENO[0]} failed: $BASH_COMMAND"; }

eventually() {
    local deadline=$((SECONDS + PATIENCE))
    until "$@" >/dev/null 2>&1; do
        if [ $SECONDS -gt $deadline ]; then
            "$@" && return
            echo "rig: this never held: $*"
            return 1
        fi
        sleep 0.2
    done
}

# Succeeds if the command's output has the words, whatever its exit status.
says() {
    local words=$1 output
    shift
    output=$("$@" 2>&1) || true
    [[ $output == *"$words"* ]] || {
        echo "rig: '$*' did not say '$words', but: $output"
        return 1
    }
}

as() { setpriv --reuid "$1" --regid "$(id -g "$1")" --init-groups "${@:2}"; }

# Gives `hdcp-lab rig` a command, and prints the display's state.
bench() {
    local answer
    echo "$1" >&7
    read -r answer <&8
    echo "$answer"
}
tell() { bench "$1" >/dev/null; }
display() { bench report | jq -r ".$1"; }
display_shows() { [ "$(display picture)" = "$1" ]; }

# Writes a config with one output, from lines of its table.
configure() {
    printf '%s\n' '[keys]' 'facsimile = true' '[[port]]' 'name = "out0"' 'role = "transmitter"' "$@" \
        >/etc/hdcpd/hdcpd.toml
}

# Starts the service afresh, with no pairings.
start_with() {
    systemctl stop hdcpd
    rm -rf /var/lib/hdcpd
    configure "$@"
    systemctl start hdcpd
}

property() { busctl get-property org.hdcpd.Daemon /org/hdcpd/port/out0 org.hdcpd.Port1 "$1"; }
protection_is() { says "s \"$1\"" property Protection; }
fails_with() { says "(sss) \"$1\"" property LastError && protection_is desired; }
main_pid() { systemctl show --value -p MainPID hdcpd; }

daemon_has_no_card() { [ -z "$(find "/proc/$(main_pid)/fd" -lname '/dev/dri/*')" ]; }

# The number in COUNT registers from OFFSET of the cipher core, read from the host's file behind the BAR.
registers() {
    od -An -v -w4 -tx4 -j $((0x40000 + $1)) -N $((4 * $2)) /rig/bar | tac | tr -d ' \n'
}
card_has_session() { [ "$(registers 0x50 4) $(registers 0x70 2)" = "$(display ks) $(display riv)" ]; }
card_is_wiped() { [[ $(registers 0x50 10) =~ ^0{80}$ ]]; }

# The display decrypts the card's picture, and the daemon says so.
is_protected() { display_shows protected && protection_is enabled && says '"2.2"' property Version; }
has_new_session() { [ "$(display riv)" != "$1" ] && is_protected; }

attach_adapter() {
    tell attach
    eventually test -c /dev/ddc-rig
    udevadm settle
}

detach_adapter() {
    echo 0 >/sys/devices/platform/vhci_hcd.0/detach
    eventually test ! -L /dev/ddc-rig
}
