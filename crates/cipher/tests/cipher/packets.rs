//! Data island packets against the parity that other HDMI equipment sends.

use hdcp_cipher::packet;

fn header(packet: &[u8]) -> u32 {
    (0..32)
        .map(|t| u32::from(packet[3 * t] >> 2 & 1) << t)
        .sum()
}

fn subpacket(packet: &[u8], n: usize) -> u64 {
    (0..64)
        .map(|i| u64::from(packet[3 * (i / 2) + 1 + i % 2] >> n & 1) << i)
        .sum()
}

/// The AVI, audio and SPD InfoFrame headers, as a public HDMI test suite logs them.
#[test]
fn headers_have_the_known_parity() {
    for known in [
        [0x82, 0x02, 0x0d, 0xe4],
        [0x84, 0x01, 0x0a, 0x4a],
        [0x83, 0x01, 0x19, 0x64],
    ] {
        let packet = packet::encode(*known.first_chunk().unwrap(), &[[0; 7]; 4]);
        assert_eq!(header(&packet).to_le_bytes(), known);
    }
}

/// AVI InfoFrame subpackets from four public FPGA transmitters, with the parity on top.
#[test]
fn subpackets_have_the_known_parity_and_place() {
    let known: [u64; 4] = [
        0x0100_0001_0018_1046,
        0xe700_0001_8818_10be,
        0xf000_0004_0020_004b,
        0x1000_0004_8828_12a9,
    ];
    let packet = packet::encode(
        [0; 3],
        &known.map(|block| *block.to_le_bytes().first_chunk().unwrap()),
    );
    assert_eq!([0, 1, 2, 3].map(|n| subpacket(&packet, n)), known);
    assert!(packet::ecc_ok(&packet));
}

#[test]
fn the_null_packet_has_only_the_framing_bit() {
    assert_eq!(packet::null()[..3], [0; 3]);
    assert_eq!(packet::null()[3..], [8, 0, 0].repeat(31));
}

#[test]
fn a_flipped_bit_is_noticed_exactly_where_parity_covers_it() {
    for index in 0..packet::BYTES {
        for bit in 0..8 {
            let mut packet = packet::encode([0x82, 2, 13], &[[1, 2, 3, 4, 5, 6, 7]; 4]);
            packet[index] ^= 1 << bit;
            let covered = if index % 3 == 0 { bit == 2 } else { bit < 4 };
            assert_eq!(packet::ecc_ok(&packet), !covered, "byte {index}, bit {bit}");
        }
    }
}
