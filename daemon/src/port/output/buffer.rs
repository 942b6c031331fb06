//! Work on a frame in a client's buffer.

use std::num::NonZero;
use std::sync::LazyLock;

use hdcp_cipher::{Exhausted, FrameCipher, Period};
use hdcp_client::ring::Descriptor;

/// One core keeps up with anything smaller at 60 frames a second.
const PARALLEL_FROM_BYTES: usize = 64 << 20;

static THREADS: LazyLock<usize> = LazyLock::new(|| {
    std::thread::available_parallelism()
        .map_or(1, NonZero::get)
        .min(4)
});

/// The kind and size of each period.
pub(super) fn sizes(descriptor: &Descriptor) -> impl Iterator<Item = (Period, usize)> + Clone {
    (descriptor.periods()).map(|(kind, clocks)| (kind, 3 * clocks as usize))
}

pub(super) fn periods<'a>(
    descriptor: &'a Descriptor,
    bytes: &'a mut [u8],
) -> impl Iterator<Item = (Period, &'a mut [u8])> {
    sizes(descriptor).scan(bytes, |rest, (kind, size)| {
        Some((kind, rest.split_off_mut(..size)?))
    })
}

/// Channel 0 of the first pixel, which goes into Pj.
pub(super) fn first_pixel(descriptor: &Descriptor, bytes: &mut [u8]) -> u8 {
    let line = periods(descriptor, bytes).find(|(period, _)| *period == Period::Video);
    line.map_or(0, |(_, line)| line[0])
}

/// Each run's kind, the size of its periods, and its bytes.
fn runs<'a>(
    descriptor: &'a Descriptor,
    bytes: &'a mut [u8],
) -> impl Iterator<Item = (Period, usize, &'a mut [u8])> {
    descriptor.runs().iter().scan(bytes, |rest, run| {
        Some((
            run.kind,
            3 * run.clocks as usize,
            rest.split_off_mut(..run.byte_len())?,
        ))
    })
}

pub(super) fn encrypt(
    cipher: &mut FrameCipher,
    descriptor: &Descriptor,
    bytes: &mut [u8],
) -> Result<(), Exhausted> {
    runs(descriptor, bytes).try_for_each(|(kind, size, data)| match kind {
        Period::Video if data.len() >= PARALLEL_FROM_BYTES => {
            cipher.apply_lines_parallel(data, size, *THREADS)
        }
        Period::Video => cipher.apply_lines(data, size),
        _ => cipher.apply(kind, data),
    })
}

/// Makes lines black and packets Null. An island's sync bits are not content.
pub(super) fn blank(descriptor: &Descriptor, bytes: &mut [u8]) {
    for (kind, _, data) in runs(descriptor, bytes) {
        match kind {
            Period::Island => data
                .as_chunks_mut()
                .0
                .iter_mut()
                .for_each(|clock| *clock = [clock[0] & 0b1011, 0, 0]),
            _ => data.fill(0),
        }
    }
}
