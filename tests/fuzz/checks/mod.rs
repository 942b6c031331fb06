//! What must hold for each parser, whatever the bytes. The fuzz targets and the property tests in
//! `tests/parsers` both call these.

mod devices;
mod files;
mod machines;
mod ring;
mod wire;

pub use devices::{edid, names, read_over_ddc, uevent};
pub use files::{edid_file, key_file, srm, srm_file};
pub use hdcp_client::service::fuzz::call as dbus;
pub use machines::{receiver, transmitter};
pub use ring::ring;
pub use wire::{cable, message, picture};

/// The first byte, which picks a variant of the check, and the rest.
fn variant(data: &[u8]) -> (u8, &[u8]) {
    data.split_first()
        .map_or((0, data), |(first, rest)| (*first, rest))
}

/// A script: each step is an operation, a length, and that many bytes.
fn steps(mut data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[operation, length], rest) = data.split_first_chunk()?;
        let bytes;
        (bytes, data) = rest.split_at(rest.len().min(length.into()));
        Some((operation, bytes))
    })
}
