//! DDC on top of any I2C controller.

use hdcp_protocol::port::TransferError;

use crate::{Ddc, edid};

/// A 7-bit address and the bytes that pass.
pub(crate) enum Message<'a> {
    Write(u8, &'a [u8]),
    Read(u8, &'a mut [u8]),
}

impl Message<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Message::Write(_, bytes) => bytes.len(),
            Message::Read(_, bytes) => bytes.len(),
        }
    }
}

pub(crate) trait Bus: Send {
    /// One transaction: a START before each message, and one STOP.
    fn transact(&mut self, messages: &mut [Message<'_>]) -> Result<(), TransferError>;
}

pub(crate) struct Controller<B>(pub(crate) B);

impl<B: Bus> Ddc for Controller<B> {
    fn transfer(
        &mut self,
        address: u8,
        write: &[u8],
        read: &mut [u8],
    ) -> Result<(), TransferError> {
        let wanted = match (write.is_empty(), read.is_empty()) {
            (_, true) => 0..1,
            (true, false) => 1..2,
            (false, false) => 0..2,
        };
        let mut messages = [Message::Write(address, write), Message::Read(address, read)];
        self.0.transact(&mut messages[wanted])
    }

    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError> {
        let (segment, offset) = edid::locate(index);
        let mut messages = [
            Message::Write(edid::SEGMENT_ADDRESS, &[segment]),
            Message::Write(edid::ADDRESS, &[offset]),
            Message::Read(edid::ADDRESS, block),
        ];
        // A sink with one segment need not have the pointer.
        self.0.transact(&mut messages[usize::from(segment == 0)..])
    }
}
