//! The HDCP port at DDC address 0x3A (section 2.14), and what passes through it.

use crate::{An, Fault, ReceiverId, Version};

/// The port's 7-bit I2C address.
pub const ADDRESS: u8 = 0x3a;

/// Register offsets.
pub mod offset {
    /// The receiver's KSV, 5 bytes.
    pub const BKSV: u8 = 0x00;
    /// Ri', 2 bytes.
    pub const RI: u8 = 0x08;
    /// Pj', 1 byte.
    pub const PJ: u8 = 0x0a;
    /// The transmitter's KSV, 5 bytes.
    pub const AKSV: u8 = 0x10;
    /// Ainfo, 1 byte.
    pub const AINFO: u8 = 0x15;
    /// An, 8 bytes.
    pub const AN: u8 = 0x18;
    /// V', 20 bytes.
    pub const V_PRIME: u8 = 0x20;
    /// Bcaps, 1 byte.
    pub const BCAPS: u8 = 0x40;
    /// Bstatus, 2 bytes.
    pub const BSTATUS: u8 = 0x41;
    /// The KSV FIFO.
    pub const KSV_FIFO: u8 = 0x43;
    /// HDCP2Version, 1 byte.
    pub const HDCP2_VERSION: u8 = 0x50;
    /// Write_Message.
    pub const WRITE_MESSAGE: u8 = 0x60;
    /// RxStatus, 2 bytes.
    pub const RX_STATUS: u8 = 0x70;
    /// Read_Message.
    pub const READ_MESSAGE: u8 = 0x80;

    /// The specification's name for the register at `offset`.
    pub fn name(offset: u8) -> Option<&'static str> {
        Some(match offset {
            BKSV => "Bksv",
            RI => "Ri'",
            PJ => "Pj'",
            AKSV => "Aksv",
            AINFO => "Ainfo",
            AN => "An",
            V_PRIME => "V'",
            BCAPS => "Bcaps",
            BSTATUS => "Bstatus",
            KSV_FIFO => "KSV FIFO",
            HDCP2_VERSION => "HDCP2Version",
            WRITE_MESSAGE => "Write_Message",
            RX_STATUS => "RxStatus",
            READ_MESSAGE => "Read_Message",
            _ => return None,
        })
    }
}

/// The longest message that RxStatus can announce.
pub const MAX_MESSAGE: usize = 1023;

/// The RxStatus register (Table 2.8).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RxStatus {
    /// The size of the message that waits to be read, or 0.
    pub size: u16,
    /// That message is a device list.
    pub ready: bool,
    /// The receiver asks for a new authentication.
    pub reauth: bool,
}

impl RxStatus {
    /// A value from its fields.
    pub fn new(size: u16, ready: bool, reauth: bool) -> Self {
        Self {
            size: size & 0x3ff,
            ready,
            reauth,
        }
    }

    /// From the bytes at 0x70 and 0x71.
    pub fn from_bytes(bytes: [u8; 2]) -> Self {
        let bits = u16::from_le_bytes(bytes);
        Self::new(bits, bits & 1 << 10 != 0, bits & 1 << 11 != 0)
    }

    /// The bytes at 0x70 and 0x71.
    pub fn to_bytes(self) -> [u8; 2] {
        (self.size | u16::from(self.ready) << 10 | u16::from(self.reauth) << 11).to_le_bytes()
    }
}

/// Why a transfer did not complete.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransferError {
    /// Nobody acknowledged.
    Nack,
    /// The bus itself failed.
    Bus(Fault),
}

/// What a source did to a sink's port.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PortEvent {
    /// It wrote an HDCP 2 message.
    Message(Vec<u8>),
    /// It read the whole of the offered message. The port has cleared the size and READY itself.
    MessageRead,
    /// It stopped reading before the offered message's end.
    ReadCutShort,
    /// It wrote the last byte of Aksv. The port has cleared Ainfo itself.
    Aksv {
        /// The source's KSV.
        aksv: ReceiverId,
        /// What the An register held.
        an: An,
        /// What the Ainfo register held.
        ainfo: u8,
    },
}

/// A change to what a source can read from a sink's port.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PortUpdate {
    /// Plain registers, from this offset on.
    Registers {
        /// The first register.
        offset: u8,
        /// The values, in port order.
        bytes: Vec<u8>,
    },
    /// The whole content of the KSV FIFO.
    KsvFifo(Vec<u8>),
    /// Offer an HDCP 2 message. The previous one has been read or withdrawn.
    Offer {
        /// The message.
        message: Vec<u8>,
        /// Set READY with it.
        ready: bool,
    },
    /// Drop any offered message, clear READY, and set REAUTH_REQ as given.
    Withdraw {
        /// The new value of REAUTH_REQ.
        reauth: bool,
    },
    /// The version whose short reads the port answers.
    Speak(Version),
}
