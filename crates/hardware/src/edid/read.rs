//! Reading a sink's EDID over DDC.

use hdcp_protocol::port::TransferError;
use hdcp_protocol::{Code, Fault};

use super::format::{BLOCK, Block, blocks_announced, has_header, is_blank, is_whole, sum};
use super::sink::Sink;
use crate::Ddc;

/// The 7-bit I2C address of the EDID.
pub const ADDRESS: u8 = 0x50;
/// The 7-bit I2C address of the E-DDC segment pointer.
pub const SEGMENT_ADDRESS: u8 = 0x30;

const READ_TRIES: usize = 3;

/// Reads the base block and up to seven extensions, or as many of them as are acknowledged.
/// A block with a wrong checksum is read again.
pub fn read(ddc: &mut dyn Ddc) -> Result<Vec<u8>, TransferError> {
    let mut blocks = vec![read_block(ddc, 0)?];
    if !has_header(&blocks[0]) {
        let fault = Fault::new(Code::BusError, "the device at address 0x50 holds no EDID");
        return Err(TransferError::Bus(
            fault.with_hint("Check that `ddc` names the display's bus."),
        ));
    }
    while blocks.len() < blocks_announced(&blocks) {
        match read_block(ddc, blocks.len() as u8) {
            Ok(block) => blocks.push(block),
            // Some sinks count blocks that they lack, or have no segment pointer to reach.
            Err(TransferError::Nack) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(blocks.concat())
}

/// The sink, if its EDID could be read whole.
pub fn read_whole(ddc: &mut dyn Ddc) -> Option<Sink> {
    Sink::parse(&read(ddc).ok().filter(|edid| is_whole(edid))?)
}

/// The last try stands even with a wrong checksum: some displays ship with one.
fn read_block(ddc: &mut dyn Ddc, index: u8) -> Result<Block, TransferError> {
    let mut block = [0; BLOCK];
    for _ in 0..READ_TRIES {
        ddc.read_edid_block(index, &mut block)?;
        if sum(&block) == 0 || is_blank(&block) {
            break;
        }
    }
    Ok(block)
}

/// The segment and the offset in it at which a block starts.
pub fn locate(index: u8) -> (u8, u8) {
    (index / 2, index % 2 * BLOCK as u8)
}
