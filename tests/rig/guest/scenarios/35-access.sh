# shellcheck shell=bash
# Real users meet the same rules on the system bus and on the socket.

useradd --groups hdcp player
useradd --groups hdcp-admin technician
start_with "$I2C" "$UIO"
eventually display_shows clear

for way in --bus=unix:path=/run/dbus/system_bus_socket --socket=/run/hdcpd/control; do
    says out0 as nobody hdcpctl "$way" status
    says access-denied as nobody hdcpctl "$way" protect out0 -- true
    says access-denied as player hdcpctl "$way" reauth out0
    as technician hdcpctl "$way" reauth out0

    setpriv --reuid player --regid player --init-groups hdcpctl "$way" protect out0 >/dev/null 2>&1 &
    eventually is_protected
    kill -9 $!
    wait $! 2>/dev/null || true
    eventually protection_is undesired
    eventually display_shows clear
done
