//! Each fast path against its reference.

use hdcp_cipher::{FrameCipher, Kernel, Period, v1, v2};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{KS, LC128, RIV, first_frame, pattern, specified_stream};

/// Encrypts `length` bytes from `offset` in the stream, and checks them and their neighbours.
fn check(cipher: &mut v2::Cipher, frame_number: u64, offset: usize, length: usize) {
    let mut frame = cipher.next_frame().unwrap();
    frame.apply(Period::Video, &mut vec![0; offset]).unwrap();
    let start = 64 + (offset + length) % 64;
    let mut data = pattern(start + length + 64);
    let mut expected = data.clone();
    let stream = specified_stream(
        RIV,
        (frame_number << 26) + offset as u64 / 15,
        offset % 15 + length,
    );
    for (byte, key) in expected[start..].iter_mut().zip(&stream[offset % 15..]) {
        *byte ^= key;
    }
    frame
        .apply(Period::Video, &mut data[start..][..length])
        .unwrap();
    assert!(data == expected, "{length} bytes from {offset}");
}

#[test]
fn every_kernel_is_right_at_every_length_and_offset() {
    // Each place in a block, at the start of a frame and before the counter's last byte carries.
    let offsets = (0..15).chain(3795..3840).step_by(3);
    for kernel in Kernel::available() {
        println!("{kernel:?}");
        let mut cipher = v2::Cipher::with_kernel(kernel, &KS, &LC128, &RIV);
        let cases = offsets
            .clone()
            .flat_map(|offset| (0..=600).map(move |length| (offset, length)));
        for (frame_number, (offset, length)) in (0..).zip(cases) {
            check(&mut cipher, frame_number, offset, length);
        }
    }
}

#[test]
fn every_kernel_carries_into_the_third_byte_of_the_counter() {
    let expected = specified_stream(RIV, 0, 15 * 66_000);
    for kernel in Kernel::available() {
        let mut data = vec![0; expected.len()];
        first_frame(kernel).apply(Period::Video, &mut data).unwrap();
        assert!(data == expected, "{kernel:?}");
    }
}

/// The SIMD kernels make a new table every 16,384 frames.
#[test]
fn every_kernel_is_right_in_frames_that_are_far_apart_and_alive_at_once() {
    let numbers = [0, 16_383, 16_384, 16_385, 32_768];
    for kernel in Kernel::available() {
        let mut cipher = v2::Cipher::with_kernel(kernel, &KS, &LC128, &RIV);
        let frames: Vec<_> = (0..=32_768)
            .map(|number| (number, cipher.next_frame().unwrap()))
            .filter(|(number, _)| numbers.contains(number))
            .collect();
        for (number, mut frame) in frames {
            let mut data = vec![0; 8000];
            frame.apply(Period::Video, &mut data).unwrap();
            let expected = specified_stream(RIV, number << 26, data.len());
            assert!(data == expected, "{kernel:?}, frame {number}");
        }
    }
}

/// Each buffer is a heap block of its own, so that valgrind sees any access past its end.
#[test]
fn no_kernel_needs_room_beyond_the_data() {
    let expected = specified_stream(RIV, 0, 520);
    for kernel in Kernel::available() {
        for length in 0..expected.len() {
            let (input, mut output) = (vec![0; length], vec![1; length]);
            first_frame(kernel)
                .apply_to(Period::Video, &input, &mut output)
                .unwrap();
            assert_eq!(output, expected[..length], "{kernel:?}");
        }
    }
}

#[test]
fn the_best_kernel_is_the_last_that_is_available() {
    let kernels = Kernel::available();
    assert_eq!(kernels.first(), Some(&Kernel::Portable));
    assert_eq!(kernels.last(), Some(&Kernel::best()));
}

fn periods(longest: usize) -> impl Strategy<Value = Vec<(Period, usize)>> {
    let period = prop_oneof![Just(Period::Video), Just(Period::Island)];
    vec((period, prop_oneof![0..400usize, 0..longest]), 1..8)
}

/// [`send`] through `apply_to`, into a buffer whose periods hold something else.
fn send_copy(mut frame: FrameCipher, periods: &[(Period, usize)]) -> Vec<u8> {
    let input = pattern(periods.iter().map(|(_, bytes)| 5 + bytes).sum());
    let mut output = input.clone();
    let mut end = 0;
    for &(period, bytes) in periods {
        end += 5 + bytes;
        let place = &mut output[end - bytes..end];
        place.fill(0xaa);
        frame
            .apply_to(period, &input[end - bytes..end], place)
            .unwrap();
    }
    output
}

/// Sends the periods as the cable does, each after a header of five bytes.
fn send(mut frame: FrameCipher, periods: &[(Period, usize)]) -> Vec<u8> {
    let mut data = pattern(periods.iter().map(|(_, bytes)| 5 + bytes).sum());
    let mut rest = &mut data[..];
    for &(period, bytes) in periods {
        let piece = rest.split_off_mut(..5 + bytes).unwrap();
        frame.apply(period, &mut piece[5..]).unwrap();
    }
    data
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_kernel_agrees_with_the_portable_one(
        (ks, lc128, riv) in any::<([u8; 16], [u8; 16], [u8; 8])>(),
        periods in periods(12_000),
    ) {
        let cipher = |kernel| v2::Cipher::with_kernel(kernel, &ks, &lc128, &riv);
        let frame = |kernel| cipher(kernel).next_frame().unwrap();
        let expected = send(frame(Kernel::Portable), &periods);
        for kernel in Kernel::available() {
            prop_assert!(send(frame(kernel), &periods) == expected, "{kernel:?}");
            prop_assert!(send_copy(frame(kernel), &periods) == expected, "{kernel:?}, copying");
        }
    }

    #[test]
    fn the_fast_1_4_cipher_agrees_with_the_plain_one(
        (ks, m0, repeater) in any::<(u64, u64, bool)>(),
        periods in periods(3000),
    ) {
        let cipher = || v1::Cipher::new(ks, m0, repeater);
        let expected = send(cipher().next_plain_frame().0, &periods);
        prop_assert!(send(cipher().next_frame().0, &periods) == expected);
        prop_assert!(send_copy(cipher().next_frame().0, &periods) == expected);
        let (mut fast, mut plain) = (cipher(), cipher());
        for _ in 0..3 {
            prop_assert_eq!(fast.next_frame().1, plain.next_plain_frame().1);
        }
    }
}

/// Thousands of rekeys after a leap of the LFSRs, and one line longer than the longest leap.
#[test]
fn the_fast_1_4_cipher_stays_in_step_over_many_lines() {
    let lengths = (0..3000).map(|line| 60 + line % 70).chain([70_000, 8]);
    let periods: Vec<_> = lengths.map(|clocks| (Period::Video, 3 * clocks)).collect();
    let cipher = || v1::Cipher::new(0x54_294b_7c04_0e35, 0xa02b_c815_e73d_001c, false);
    assert!(
        send(cipher().next_frame().0, &periods) == send(cipher().next_plain_frame().0, &periods)
    );
}
