# shellcheck shell=bash
# The main job, on a card with no cipher: hot plug, authentication over i2c-dev, frames through the
# ring, and the right picture at the display. The processor has AES-NI, so a SIMD kernel encrypts.

# The ring's picture is larger than the card's.
shows_ring() { display_shows "$1" && [ "$(display picture_bytes)" = 8484 ]; }

says '"kernel":"aesni"' hdcpctl bench --json
tell unplug
# Pinned, since a busy host would otherwise drive the port down to HDCP 1.4.
start_with "$I2C" "$ALWAYS" 'version = "2.2"'
eventually fails_with unplugged
tell plug
eventually fails_with no-video
tell open-ring
eventually is_protected
eventually shows_ring protected

session=$(display riv)
tell unplug
eventually protection_is desired
tell plug
eventually has_new_session "$session"
eventually shows_ring protected

tell close-ring
eventually fails_with no-video

# On demand, the same picture is clear until a lease.
start_with "$I2C"
tell open-ring
eventually shows_ring clear
hdcpctl protect out0 >/dev/null 2>&1 &
eventually shows_ring protected
kill $!
eventually shows_ring clear
tell close-ring
