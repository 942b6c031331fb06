# shellcheck shell=bash
# A bus that is absent at start, a bus that returns under another number, and a card that is removed.

detach_adapter
start_with "$I2C" "$UIO" "$ALWAYS"
daemon=$(main_pid)
eventually fails_with bus-absent
attach_adapter
eventually is_protected

first=$(readlink /dev/ddc-rig)
detach_adapter
eventually fails_with bus-absent
modprobe i2c-stub chip_addr=0x3a
attach_adapter
[ "$(readlink /dev/ddc-rig)" != "$first" ]
eventually is_protected
rmmod i2c-stub

echo "$CARD" >/sys/bus/pci/drivers/rig_uio/unbind
eventually fails_with card-absent
session=$(display riv)
echo "$CARD" >/sys/bus/pci/drivers/rig_uio/bind
eventually has_new_session "$session"
[ "$(main_pid)" = "$daemon" ]
