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
before=$(sessions)
# In this mode the kernel goes through the whole of suspend and resume, and wakes by itself.
echo core >/sys/power/pm_test
echo 1 >/sys/module/suspend/parameters/pm_test_delay
echo mem >/sys/power/state
eventually has_more_sessions "$before"
eventually says '[suspended]' journalctl -u hdcpd

kill $!
attach_adapter
