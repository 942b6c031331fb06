# shellcheck shell=bash
# The lab's compliance runner reaches a display through i2c-dev.

systemctl stop hdcpd
eventually says '2 passed' hdcp-lab compliance --dut "receiver:$(realpath /dev/ddc-rig)" 1.4/2C-02 2.x/2C-02
