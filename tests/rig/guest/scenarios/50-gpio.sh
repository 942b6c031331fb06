# shellcheck shell=bash
# Hot plug on a GPIO line: its level, a pulse, and the other polarity.

line() { echo "$1" >/sys/module/rig_gpio/parameters/level; }

line 0
start_with "$I2C" "$UIO" "$ALWAYS" 'hotplug = "gpio:/dev/gpiochip0:0"'
eventually says 'held by hdcpd' hdcpd --check
says false property Connected
line 1
eventually is_protected

session=$(display riv)
line 0 && line 1
eventually has_new_session "$session"

start_with "$I2C" "$UIO" "$ALWAYS" 'hotplug = "gpio:/dev/gpiochip0:0:active-low"'
says false property Connected
line 0
eventually is_protected
line 1
eventually says false property Connected
