//! The published constants of the HDCP 1.4 cipher.

/// One of the four linear feedback shift registers.
pub(super) struct Lfsr {
    pub(super) length: u32,
    pub(super) feedback: &'static [u32],
    pub(super) taps: [u32; 3],
    /// The seed bit that goes to bit 0. The others follow in order, up to the top bit.
    pub(super) first_seed_bit: u32,
    /// The seed bit whose complement is the top bit.
    pub(super) inverted_seed_bit: u32,
}

pub(super) const LFSRS: [Lfsr; 4] = [
    Lfsr {
        length: 13,
        feedback: &[4, 8, 10, 12],
        taps: [3, 7, 12],
        first_seed_bit: 0,
        inverted_seed_bit: 6,
    },
    Lfsr {
        length: 14,
        feedback: &[3, 5, 6, 9, 10, 13],
        taps: [4, 8, 13],
        first_seed_bit: 12,
        inverted_seed_bit: 18,
    },
    Lfsr {
        length: 16,
        feedback: &[4, 6, 7, 11, 14, 15],
        taps: [5, 9, 15],
        first_seed_bit: 25,
        inverted_seed_bit: 32,
    },
    Lfsr {
        length: 17,
        feedback: &[4, 10, 14, 16],
        taps: [5, 11, 16],
        first_seed_bit: 40,
        inverted_seed_bit: 47,
    },
];

/// Box `n` maps bits `n`, `n + 7`, `n + 14` and `n + 21` of x to the same bits of z.
pub(super) type SBoxes = [[u8; 16]; 7];

pub(super) const B_BOXES: SBoxes = [
    [12, 9, 3, 0, 11, 5, 13, 6, 2, 4, 14, 7, 8, 15, 1, 10],
    [3, 8, 14, 1, 5, 2, 11, 13, 10, 4, 9, 7, 6, 15, 12, 0],
    [7, 4, 1, 10, 11, 13, 14, 3, 12, 15, 6, 0, 2, 8, 9, 5],
    [6, 3, 1, 4, 10, 12, 15, 2, 5, 14, 11, 8, 9, 7, 0, 13],
    [3, 6, 15, 12, 4, 1, 9, 2, 5, 8, 10, 7, 11, 13, 0, 14],
    [11, 14, 6, 8, 5, 2, 12, 7, 1, 4, 15, 3, 10, 13, 9, 0],
    [1, 11, 7, 4, 2, 5, 12, 9, 13, 6, 8, 15, 14, 0, 3, 10],
];

pub(super) const K_BOXES: SBoxes = [
    [8, 14, 5, 9, 3, 0, 12, 6, 1, 11, 15, 2, 4, 7, 10, 13],
    [1, 6, 4, 15, 8, 3, 11, 5, 10, 0, 9, 12, 7, 13, 14, 2],
    [13, 11, 8, 6, 7, 4, 2, 15, 1, 12, 14, 0, 10, 3, 9, 5],
    [0, 14, 11, 7, 12, 3, 2, 13, 15, 4, 8, 1, 9, 10, 5, 6],
    [12, 7, 15, 8, 11, 14, 1, 4, 6, 10, 3, 5, 0, 9, 13, 2],
    [1, 12, 7, 2, 8, 3, 4, 14, 11, 5, 0, 15, 13, 6, 10, 9],
    [10, 7, 6, 1, 0, 14, 3, 13, 12, 9, 11, 2, 15, 5, 4, 8],
];

// A register's 84 bits are numbered x first, then y, then z.
pub(super) const PART_BITS: u32 = 28;
pub(super) const Y: u32 = PART_BITS;
pub(super) const Z: u32 = 2 * PART_BITS;

/// The bit of K that the LFSR module replaces while rekeying.
pub(super) const REKEY_BIT: u32 = Y + 13;
pub(super) const REKEY_CLOCKS: usize = 56;

/// A diffusion network.
pub(super) struct Network {
    pub(super) inputs: [u32; 7],
    /// Output `n` is this bit plus `4n`.
    pub(super) first_output: u32,
    /// In the B round, output `n` is XORed with this bit of K plus `n`.
    pub(super) first_key_bit: Option<u32>,
}

#[rustfmt::skip]
pub(super) const NETWORKS: [Network; 8] = [
    Network { inputs: [Z, Z+1, Z+2, Z+3, Z+4, Z+5, Z+6], first_output: 0, first_key_bit: Some(Y) },
    Network { inputs: [Z+7, Z+8, Z+9, Y, Y+1, Y+2, Y+12], first_output: Y, first_key_bit: None },
    Network { inputs: [Z+10, Z+11, Z+12, Y+3, Y+4, Y+5, Y+13], first_output: Y+1, first_key_bit: None },
    Network { inputs: [Z+13, Z+14, Z+15, Y+6, Y+7, Y+8, Y+14], first_output: Y+2, first_key_bit: None },
    Network { inputs: [Z+16, Z+17, Z+18, Y+9, Y+10, Y+11, Y+15], first_output: Y+3, first_key_bit: None },
    Network { inputs: [Y+16, Y+17, Y+18, Y+19, Z+19, Z+20, Z+21], first_output: 1, first_key_bit: Some(Y+7) },
    Network { inputs: [Y+20, Y+21, Y+22, Y+23, Z+22, Z+23, Z+24], first_output: 2, first_key_bit: Some(Y+14) },
    Network { inputs: [Y+24, Y+25, Y+26, Y+27, Z+25, Z+26, Z+27], first_output: 3, first_key_bit: Some(Y+21) },
];

/// One output bit: the XOR of seven products of Bz and Kz bits, a bit of By and a bit of Ky.
pub(super) struct OutputBit {
    pub(super) bz: [u32; 7],
    pub(super) kz: [u32; 7],
    pub(super) by: u32,
    pub(super) ky: u32,
}

#[rustfmt::skip]
pub(super) const OUTPUT: [OutputBit; 24] = [
    OutputBit { bz: [17, 26, 22, 27, 21, 18, 2], kz: [3, 6, 0, 9, 4, 22, 5], by: 5, ky: 10 },
    OutputBit { bz: [5, 20, 15, 24, 2, 25, 0], kz: [20, 18, 7, 23, 15, 5, 3], by: 16, ky: 25 },
    OutputBit { bz: [22, 5, 14, 16, 25, 17, 20], kz: [7, 19, 2, 10, 22, 4, 13], by: 11, ky: 21 },
    OutputBit { bz: [19, 3, 15, 11, 21, 16, 27], kz: [6, 14, 9, 8, 17, 18, 12], by: 1, ky: 24 },
    OutputBit { bz: [19, 6, 17, 18, 22, 7, 9], kz: [25, 6, 5, 2, 10, 15, 21], by: 12, ky: 8 },
    OutputBit { bz: [3, 7, 4, 8, 16, 6, 5], kz: [27, 14, 2, 4, 24, 19, 1], by: 17, ky: 12 },
    OutputBit { bz: [8, 21, 27, 2, 11, 24, 12], kz: [17, 26, 4, 16, 27, 7, 22], by: 3, ky: 11 },
    OutputBit { bz: [9, 5, 7, 4, 8, 13, 3], kz: [9, 10, 19, 11, 7, 6, 8], by: 15, ky: 23 },
    OutputBit { bz: [26, 13, 23, 10, 11, 7, 15], kz: [13, 12, 18, 24, 15, 23, 7], by: 19, ky: 16 },
    OutputBit { bz: [1, 0, 19, 11, 13, 16, 24], kz: [0, 5, 20, 25, 1, 24, 9], by: 18, ky: 27 },
    OutputBit { bz: [26, 13, 9, 14, 10, 4, 1], kz: [14, 23, 27, 25, 17, 19, 1], by: 2, ky: 22 },
    OutputBit { bz: [21, 15, 5, 3, 13, 25, 16], kz: [6, 21, 17, 15, 26, 11, 16], by: 27, ky: 7 },
    OutputBit { bz: [20, 7, 18, 12, 17, 1, 16], kz: [11, 22, 20, 0, 26, 23, 17], by: 0, ky: 2 },
    OutputBit { bz: [14, 23, 1, 12, 24, 6, 18], kz: [8, 4, 3, 14, 20, 26, 23], by: 9, ky: 15 },
    OutputBit { bz: [19, 6, 21, 25, 23, 1, 10], kz: [19, 0, 18, 2, 13, 8, 24], by: 8, ky: 14 },
    OutputBit { bz: [3, 0, 27, 23, 19, 8, 4], kz: [16, 21, 24, 25, 12, 27, 15], by: 7, ky: 18 },
    OutputBit { bz: [6, 5, 14, 22, 24, 18, 2], kz: [3, 5, 8, 25, 7, 27, 2], by: 21, ky: 26 },
    OutputBit { bz: [3, 4, 2, 6, 22, 14, 12], kz: [11, 14, 23, 17, 22, 13, 19], by: 26, ky: 4 },
    OutputBit { bz: [25, 21, 19, 9, 10, 15, 13], kz: [1, 16, 14, 11, 12, 6, 10], by: 22, ky: 19 },
    OutputBit { bz: [23, 11, 10, 20, 1, 12, 14], kz: [21, 1, 10, 20, 18, 26, 9], by: 4, ky: 13 },
    OutputBit { bz: [11, 26, 20, 17, 8, 23, 0], kz: [20, 21, 9, 25, 12, 3, 15], by: 24, ky: 0 },
    OutputBit { bz: [9, 17, 26, 4, 27, 0, 15], kz: [18, 12, 21, 27, 1, 16, 24], by: 6, ky: 20 },
    OutputBit { bz: [22, 12, 2, 10, 7, 20, 25], kz: [13, 0, 3, 16, 22, 11, 26], by: 13, ky: 9 },
    OutputBit { bz: [27, 24, 26, 8, 0, 9, 18], kz: [2, 0, 13, 5, 4, 8, 10], by: 23, ky: 3 },
];
