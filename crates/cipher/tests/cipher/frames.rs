//! How periods share a frame's key stream.

use hdcp_cipher::{Exhausted, FrameCipher, Kernel, Period, v1, v2};

use crate::{KS, LC128, RIV, first_frame, pattern, specified_stream};

/// Frame 1 of Table A-3, for A1 and B1.
fn published_1_4_frame() -> FrameCipher {
    v1::Cipher::new(0x54_294b_7c04_0e35, 0xa02b_c815_e73d_001c, false)
        .next_frame()
        .0
}

fn stream(frame: &mut FrameCipher, period: Period, bytes: usize) -> Vec<u8> {
    let mut data = vec![0; bytes];
    frame.apply(period, &mut data).unwrap();
    data
}

#[test]
fn an_island_takes_nine_bits_of_each_word_and_video_goes_on_from_there() {
    let expected = specified_stream(RIV, 0, 18 * 96 + 30);
    let (island, video) = expected.split_at(18 * 96);
    let island: Vec<u8> = island
        .chunks(3)
        .flat_map(|word| [word[0] & 4, word[1] & 15, word[2] & 15])
        .collect();
    let mut frame = first_frame(Kernel::best());
    assert_eq!(stream(&mut frame, Period::Island, island.len()), island);
    assert_eq!(stream(&mut frame, Period::Video, video.len()), video);
}

#[test]
fn no_1_4_rekey_follows_an_island() {
    // The published words are 59c03e, 9ee5fe and 9af919.
    let mut frame = published_1_4_frame();
    assert_eq!(stream(&mut frame, Period::Island, 6), [4, 0, 9, 4, 5, 14]);
    assert_eq!(stream(&mut frame, Period::Video, 3), [0x19, 0xf9, 0x9a]);
}

#[test]
fn a_clock_that_is_cut_short_uses_a_whole_word() {
    let mut frame = first_frame(Kernel::best());
    stream(&mut frame, Period::Video, 4);
    assert_eq!(
        stream(&mut frame, Period::Video, 3),
        specified_stream(RIV, 0, 9)[6..]
    );
}

#[test]
fn lines_at_once_or_on_threads_equal_lines_one_by_one() {
    let versions: [fn() -> FrameCipher; 2] = [|| first_frame(Kernel::best()), published_1_4_frame];
    for new_frame in versions {
        for (line_bytes, threads) in [(11_520, 0), (11_520, 2), (5763, 64), (1000, 2)] {
            let (mut whole, mut single) = (new_frame(), new_frame());
            let [mut data, mut expected] = [(); 2].map(|()| pattern(2_100_001));
            for frame in [&mut whole, &mut single] {
                stream(frame, Period::Island, 96);
            }
            whole
                .apply_lines_parallel(&mut data, line_bytes, threads)
                .unwrap();
            for line in expected.chunks_mut(line_bytes) {
                single.apply(Period::Video, line).unwrap();
            }
            assert!(
                data == expected,
                "lines of {line_bytes} on {threads} threads"
            );
            assert_eq!(
                stream(&mut whole, Period::Video, 30),
                stream(&mut single, Period::Video, 30)
            );
        }
    }
}

#[test]
fn a_line_length_of_zero_or_beyond_the_data_means_one_line() {
    for line_bytes in [0, usize::MAX] {
        let mut data = [0; 30];
        published_1_4_frame()
            .apply_lines(&mut data, line_bytes)
            .unwrap();
        assert_eq!(
            data[..],
            stream(&mut published_1_4_frame(), Period::Video, 30)
        );
    }
}

#[test]
fn a_frame_larger_than_data_number_allows_is_refused_untouched() {
    // These pages are never written, so they take no memory.
    let mut data = vec![0; (15 << 26) + 3];
    let mut frame = first_frame(Kernel::best());
    assert_eq!(frame.apply(Period::Video, &mut data), Err(Exhausted));
    assert_eq!(frame.apply(Period::Island, &mut data), Err(Exhausted));
    assert_eq!(
        frame.apply_lines_parallel(&mut data, 11_520, 2),
        Err(Exhausted)
    );
    assert_eq!(data[..30], [0; 30]);
    assert_eq!(
        stream(&mut frame, Period::Video, 30),
        specified_stream(RIV, 0, 30)
    );
}

#[test]
fn a_frame_outlives_its_cipher_on_another_thread() {
    let mut frame = first_frame(Kernel::best());
    let thread = std::thread::spawn(move || stream(&mut frame, Period::Video, 300));
    assert_eq!(thread.join().unwrap(), specified_stream(RIV, 0, 300));
}

#[test]
fn debug_output_holds_no_keys() {
    let shown = format!(
        "{:?}",
        (
            v2::Cipher::new(&KS, &LC128, &RIV),
            hdcp_cipher::gvif::StreamCipher::new(&KS, &LC128, &RIV, 7),
            first_frame(Kernel::best()),
            v1::Cipher::new(123, 456, false),
            v1::authenticate(123, 456, false),
        )
    );
    assert_eq!(
        shown,
        "(Cipher { frame_number: 0, .. }, StreamCipher { counter: 0, .. }, FrameCipher { .. }, \
         Cipher { .. }, Authentication { .. })"
    );
}
