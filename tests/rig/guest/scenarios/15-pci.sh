# shellcheck shell=bash
# The same card as a PCI BAR, from inside the sandbox. It survives a card that reads all ones.

start_with "$I2C" "engine = 'pci:$CARD/2'" "$ALWAYS"
eventually is_protected
eventually card_has_session
daemon=$(main_pid)

tell kill-card
eventually fails_with card-lost
tell revive-card
eventually is_protected
eventually card_has_session
[ "$(main_pid)" = "$daemon" ]
