# shellcheck shell=bash
# No session outlives a suspend, even where the sink keeps its own.

systemctl stop hdcpd
# The virtual USB controller cannot sleep with a device attached.
detach_adapter
(umask 0 && exec hdcp-lab display /run/rig/awake >/run/rig/awake.log) &
start_with 'ddc = "cable:/run/rig/awake"' "$ALWAYS"
eventually protection_is enabled

sessions() { grep -c SKE_Send_Eks /run/rig/awake.log; }
has_more_sessions() { [ "$(sessions)" -gt "$1" ] && protection_is enabled; }
eventually has_more_sessions 0
echo 1 >/sys/module/suspend/parameters/pm_test_delay
# In these modes the kernel wakes by itself. `freezer` leaves the clocks running, and `core` goes
# through the whole of suspend and resume.
for depth in freezer core; do
    before=$(sessions)
    echo "$depth" >/sys/power/pm_test
    echo mem >/sys/power/state
    eventually has_more_sessions "$before"
done
eventually says '[suspended]' journalctl -u hdcpd

kill $!
attach_adapter
