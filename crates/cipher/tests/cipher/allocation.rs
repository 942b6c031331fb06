//! Frames cost no allocation.

use hdcp_cipher::{FrameCipher, Kernel, Period, gvif, packet, v1, v2};

use crate::{KS, LC128, RIV};

fn send(mut frame: FrameCipher, pixels: &mut [u8]) {
    let mut island = packet::null();
    frame.apply(Period::Island, &mut island).unwrap();
    assert!(!packet::ecc_ok(&island));
    frame.apply(Period::Video, pixels).unwrap();
    frame.apply_lines(pixels, 11_520).unwrap();
}

#[test]
fn frames_allocate_nothing() {
    let mut pixels = vec![0; 11_520 * 100];
    let mut version_2 = Vec::new();
    let mut version_1 = v1::Cipher::new(1, 2, false);
    let mut stream = gvif::StreamCipher::new(&KS, &LC128, &RIV, 1);

    let sessions = allocation_counter::measure(|| {
        let session = |kernel| v2::Cipher::with_kernel(kernel, &KS, &LC128, &RIV);
        version_2.extend(Kernel::available().into_iter().map(session));
    });
    assert_ne!(sessions.count_total, 0, "the counter is not counting");

    let frames = allocation_counter::measure(|| {
        for cipher in &mut version_2 {
            send(cipher.next_frame().unwrap(), &mut pixels);
        }
        send(version_1.next_frame().0, &mut pixels);
        stream.apply(&mut pixels).unwrap();
    });
    assert_eq!(frames.count_total, 0);
}
