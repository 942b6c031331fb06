//! What the registers of all blocks have in common.

/// Where the model has its key block. The other cores are where AMD's subsystems have them.
pub const KEY_BLOCK: u32 = 0x8_0000;
pub(super) const HDCP2: u32 = 0x4_0000;

/// A register with its SET and CLR companions at the next two addresses.
pub(super) fn set_clear(register: &mut u32, offset_from_it: u32, value: u32) {
    *register = match offset_from_it {
        0 => value,
        4 => *register | value,
        _ => *register & !value,
    };
}

pub(super) fn bit(word: u32, number: u32) -> bool {
    word >> number & 1 == 1
}
