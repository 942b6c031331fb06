//! The GVIF amendment's cipher and symbols. It publishes no vectors.

use hdcp_cipher::Exhausted;
use hdcp_cipher::gvif::{DISABLE_SYMBOL, Signal, StreamCipher, enable_symbols, parse_symbols};

use crate::{KS, LC128, RIV, specified_stream};

fn stream(cipher: &mut StreamCipher, bytes: usize) -> Result<Vec<u8>, Exhausted> {
    let mut data = vec![0; bytes];
    cipher.apply(&mut data).map(|()| data)
}

#[test]
fn the_stream_id_goes_into_the_low_bits_of_riv_and_each_call_starts_a_block() {
    let iv = [0x9a, 0x6d, 0x11, 0x00, 0xa9, 0xb7, 0x6f ^ 0x12, 0x64 ^ 0x34];
    let mut cipher = StreamCipher::new(&KS, &LC128, &RIV, 0x1234);
    assert_eq!(stream(&mut cipher, 18), Ok(specified_stream(iv, 0, 18)));
    assert_eq!(cipher.counter(), 2);
    assert_eq!(stream(&mut cipher, 30), Ok(specified_stream(iv, 2, 30)));
    assert_eq!(cipher.counter(), 4);
}

#[test]
fn the_counter_carries_through_all_64_bits() {
    let mut cipher = StreamCipher::new(&KS, &LC128, &RIV, 0);
    for bit in 8..64 {
        let counter = (1 << bit) - 37;
        cipher.seek(counter);
        assert_eq!(
            stream(&mut cipher, 1500),
            Ok(specified_stream(RIV, counter, 1500))
        );
    }
}

#[test]
fn the_counter_never_wraps() {
    let mut cipher = StreamCipher::new(&KS, &LC128, &RIV, 0);
    cipher.seek(u64::MAX - 2);
    assert_eq!(stream(&mut cipher, 31), Err(Exhausted));
    assert_eq!(
        stream(&mut cipher, 30),
        Ok(specified_stream(RIV, u64::MAX - 2, 30))
    );
    assert_eq!(stream(&mut cipher, 1), Err(Exhausted));
}

#[test]
fn symbols_are_the_rows_of_table_3_2() {
    let row = |payload: &str| u32::from_str_radix(&format!("111100001001110{payload}"), 2).unwrap();
    let counter = 0xc123_4567_89ab_cdef_u64;
    let bits = format!("00{counter:064b}0000");
    let expected: [u32; 7] = std::array::from_fn(|index| row(&bits[10 * index..][..10]));
    assert_eq!(enable_symbols(counter), expected);
    assert_eq!(parse_symbols(&expected), Some(Signal::Enable(counter)));
    assert_eq!(DISABLE_SYMBOL, row("1000000000"));
    assert_eq!(parse_symbols(&[DISABLE_SYMBOL]), Some(Signal::Disable));
}

#[test]
fn reserved_and_dont_care_bits_are_ignored() {
    let mut symbols = enable_symbols(5).map(|symbol| symbol | 1 << 17);
    symbols[0] |= 1 << 8;
    symbols[6] |= 0xf;
    assert_eq!(parse_symbols(&symbols), Some(Signal::Enable(5)));
    assert_eq!(
        parse_symbols(&[DISABLE_SYMBOL | 1 << 17 | 0x1ff]),
        Some(Signal::Disable)
    );
}

#[test]
fn cut_or_damaged_symbols_say_nothing() {
    let symbols = enable_symbols(u64::MAX);
    for count in 0..7 {
        assert_eq!(parse_symbols(&symbols[..count]), None);
    }
    assert_eq!(parse_symbols(&[DISABLE_SYMBOL; 7]), None);
    for index in 0..7 {
        for bit in (10..32).filter(|&bit| bit != 17) {
            let mut damaged = symbols;
            damaged[index] ^= 1 << bit;
            assert_eq!(parse_symbols(&damaged), None);
        }
    }
}
