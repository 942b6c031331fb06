//! HDMI data island packets, whose BCH parity tells a receiver that it is still in step.
//!
//! In clock `t`, bit 2 of channel 0 is bit `t` of the header. Bit `n` of channels 1 and 2 is bit
//! `2t` and bit `2t + 1` of subpacket `n`. Each of the five blocks ends with its parity byte.

use crate::CLOCK_BYTES;

const CLOCKS: usize = 32;

/// The size of one packet: 32 clocks of three bytes.
pub const BYTES: usize = CLOCKS * CLOCK_BYTES;

/// 1 + x^6 + x^7 + x^8, for a register that takes the least significant bit first.
const GENERATOR: u8 = 0x83;
const HEADER_BIT: u32 = 2;
/// On channel 0: clear only in the first clock of an island.
const NOT_FIRST_CLOCK: u8 = 1 << 3;

/// A packet that opens an island, with its parity, and with HSYNC and VSYNC low.
pub fn encode(header: [u8; 3], subpackets: &[[u8; 7]; 4]) -> [u8; BYTES] {
    let header = with_parity(&header);
    let subpackets = subpackets.map(|subpacket| with_parity(&subpacket));
    let bit = |block: u64, index: usize| (block >> index) as u8 & 1;
    let mut packet = [0; BYTES];
    for (t, clock) in packet.chunks_exact_mut(CLOCK_BYTES).enumerate() {
        clock[0] = bit(header, t) << HEADER_BIT | if t == 0 { 0 } else { NOT_FIRST_CLOCK };
        for (n, &subpacket) in subpackets.iter().enumerate() {
            clock[1] |= bit(subpacket, 2 * t) << n;
            clock[2] |= bit(subpacket, 2 * t + 1) << n;
        }
    }
    packet
}

/// The Null packet.
pub fn null() -> [u8; BYTES] {
    encode([0; 3], &[[0; 7]; 4])
}

/// Whether the header and all four subpackets have the right parity. Other bits are ignored.
pub fn ecc_ok(packet: &[u8; BYTES]) -> bool {
    let clocks = || packet.chunks_exact(CLOCK_BYTES);
    let subpacket = |n: u32| clocks().flat_map(move |clock| [clock[1] >> n, clock[2] >> n]);
    remainder(clocks().map(|clock| clock[0] >> HEADER_BIT)) == 0
        && (0..4).all(|n| remainder(subpacket(n)) == 0)
}

/// Up to seven bytes and then their parity, first bit lowest.
fn with_parity(bytes: &[u8]) -> u64 {
    let mut block = [0; 8];
    block[..bytes.len()].copy_from_slice(bytes);
    block[bytes.len()] = remainder(bytes.iter().flat_map(|byte| (0..8).map(move |i| byte >> i)));
    u64::from_le_bytes(block)
}

/// Divides by the generator the message made of each item's lowest bit.
fn remainder(bits: impl Iterator<Item = u8>) -> u8 {
    bits.fold(0, |register, bit| {
        (register >> 1) ^ (((register ^ bit) & 1) * GENERATOR)
    })
}
