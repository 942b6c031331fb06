//! A repeater's one pass, against a pass for each cipher.

use hdcp_cipher::{Branch, Exhausted, FrameCipher, Kernel, Period, v1, v2};

use crate::{LC128, RIV, first_frame, pattern, specified_stream};

fn frame_2(key: u8) -> FrameCipher {
    let mut cipher = v2::Cipher::new(&[key; 16], &LC128, &RIV);
    cipher.next_frame().unwrap()
}

fn frame_1(key: u8) -> FrameCipher {
    v1::Cipher::new(key.into(), 7, true).next_frame().0
}

#[test]
fn relaying_equals_decrypting_and_then_encrypting_for_each_output() {
    let periods = [
        (Period::Island, 96),
        (Period::Video, 11_520),
        (Period::Video, 0),
        (Period::Video, 3841),
        (Period::Island, 4001),
        (Period::Video, 23_042),
        (Period::Video, 6),
    ];
    for input in [frame_2, frame_1] {
        let ciphers = || (input(1), [frame_2(2), frame_1(3), frame_2(4)]);
        let ((mut fused, mut fused_outputs), (mut apart, mut outputs)) = (ciphers(), ciphers());
        for (period, bytes) in periods {
            let (mut data, mut clear) = (pattern(bytes), pattern(bytes));
            let mut sent = [(); 3].map(|()| vec![0xaa; bytes]);
            let branches = fused_outputs.iter_mut().zip(&mut sent);
            let mut branches: Vec<_> = branches.map(|(c, to)| Branch::new(c, to)).collect();
            fused.relay(period, &mut data, &mut branches).unwrap();

            apart.apply(period, &mut clear).unwrap();
            assert!(data == clear, "{period:?} of {bytes}");
            for (output, sent) in outputs.iter_mut().zip(sent) {
                let mut expected = clear.clone();
                output.apply(period, &mut expected).unwrap();
                assert!(sent == expected, "{period:?} of {bytes}");
            }
        }
    }
}

#[test]
fn an_exhausted_output_stops_the_relay_before_anything_is_written() {
    // These pages are never written, so they take no memory.
    let [mut data, mut sent] = [(); 2].map(|()| vec![0; 15 << 26]);
    let (mut input, mut output) = (first_frame(Kernel::best()), frame_2(2));
    output.apply(Period::Video, &mut [0; 3]).unwrap();
    let branches = &mut [Branch::new(&mut output, &mut sent)];
    assert_eq!(
        input.relay(Period::Video, &mut data, branches),
        Err(Exhausted)
    );
    assert_eq!((&data[..30], &sent[..30]), (&[0; 30][..], &[0; 30][..]));
    input
        .relay(Period::Video, &mut data[..30], &mut [])
        .unwrap();
    assert_eq!(data[..30], specified_stream(RIV, 0, 30));
}
