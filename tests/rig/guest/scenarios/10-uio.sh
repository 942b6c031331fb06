# shellcheck shell=bash
# The unit authenticates over i2c-dev and loads a UIO card, and recovers from an unplug.

start_with "$I2C" "$UIO" "$ALWAYS"
eventually is_protected
eventually card_has_session
says 8ba44742fb property ReceiverId
eventually says '1 of 1 ports protected' systemctl show -p StatusText hdcpd

tell unplug
eventually protection_is desired
eventually says false property Connected
eventually card_is_wiped
tell plug
eventually is_protected
eventually card_has_session

systemctl stop hdcpd
card_is_wiped
eventually display_shows black
