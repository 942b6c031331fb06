# shellcheck shell=bash
# The checks name what is wrong with real adapters, and leave a running daemon alone.

start_with "$I2C" "$UIO" "$ALWAYS"
eventually is_protected
says 'a daemon is using /dev/ddc-rig' hdcpd --check
says 'a daemon owns it' hdcpctl doctor
says card-busy hdcpd --blank
eventually is_protected

systemctl stop hdcpd
# On the bus, asking would start the service.
says 'offers HDCP 2.2' hdcpctl --socket /run/hdcpd/control doctor

modprobe i2c-stub chip_addr=0x3a
udevadm settle
stub=/dev/$(i2cdetect -l | awk '/SMBus stub/ { print $1 }')
start_with "ddc = '$stub'" "$ALWAYS"
eventually fails_with bus-denied
says 'ATTR{name}=="SMBus stub driver", ENV{HDCPD}="1"' hdcpctl status
chgrp hdcpd "$stub"
chmod 660 "$stub"
eventually fails_with bus-unsupported
says 'SMBus only' hdcpd --check
rmmod i2c-stub
