# shellcheck shell=bash
# The bench's devices appear, and udev grants the daemon those that are marked.

modprobe -a i2c-tiny-usb vhci-hcd
insmod /run/rig/rig_uio.ko
insmod /run/rig/rig_gpio.ko
udevadm settle
as hdcpd test -w /dev/uio0
as hdcpd test ! -r /dev/gpiochip0 -a ! -r "$BAR"

cat >>/etc/udev/rules.d/70-hdcpd-local.rules <<END
SUBSYSTEM=="i2c-dev", ATTR{name}=="i2c-tiny-usb*", SYMLINK+="ddc-rig", ENV{HDCPD}="1"
SUBSYSTEM=="gpio", KERNEL=="gpiochip0", ENV{HDCPD}="1"
SUBSYSTEM=="drm", KERNEL=="card0", ENV{HDCPD}="1"
SUBSYSTEM=="pci", KERNEL=="$CARD", ENV{HDCPD}="1"
END
udevadm control --reload
udevadm trigger --settle --subsystem-match=gpio --subsystem-match=pci
tell plug
attach_adapter
for device in /dev/gpiochip0 /dev/ddc-rig "$BAR"; do
    as hdcpd test -w "$device"
    as nobody test ! -r "$device"
done
