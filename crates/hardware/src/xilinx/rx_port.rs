//! The HDCP port of the RX core, behind its address and data registers.

use hdcp_protocol::port::{MAX_MESSAGE, PortEvent, PortUpdate, RxStatus, offset};
use hdcp_protocol::{An, Code, Fault, ReceiverId, Version};

use crate::card::Core;

pub(super) const DDC_CTRL: u32 = 0x104;
pub(super) const DDC_SET: u32 = 0x108;
pub(super) const DDC_CLR: u32 = 0x10c;
pub(super) const DDC_STA: u32 = 0x110;
const HDCP_STA: u32 = 0x118;
const HDCP_ADDRESS: u32 = 0x130;
const HDCP_DATA: u32 = 0x134;

pub(super) const HDCP_EN: u32 = 1 << 4;
pub(super) const WMSG_CLR: u32 = 1 << 6;
pub(super) const RMSG_CLR: u32 = 1 << 7;
const MODE_2: u32 = 1 << 8;
const READ_EMPTY: usize = 1 << 27;

const AKE_INIT: u8 = 2;
const AKE_SEND_CERT: u8 = 3;

const FIFOS: [u8; 3] = [
    offset::KSV_FIFO,
    offset::WRITE_MESSAGE,
    offset::READ_MESSAGE,
];

/// How many bytes wait in each direction.
#[derive(Clone, Copy)]
pub(super) struct Buffers {
    pub(super) written: usize,
    pub(super) unread: usize,
}

pub(super) struct RxPort {
    pub(super) core: Core,
    reauth: bool,
    offered: Option<usize>,
}

impl RxPort {
    /// Empties the port of whatever an earlier owner left.
    pub(super) fn new(core: Core) -> Self {
        let mut port = Self {
            core,
            reauth: false,
            offered: None,
        };
        port.withdraw();
        port.core.write(DDC_SET, WMSG_CLR);
        port.write(offset::BKSV, &[0; 256]);
        port
    }

    /// The length of the message that the source has yet to fetch.
    pub(super) fn offered(&self) -> Option<usize> {
        self.offered
    }

    pub(super) fn buffers(&self) -> Result<Buffers, Fault> {
        let status = self.core.read(HDCP_STA)? as usize;
        Ok(Buffers {
            written: status & 0x7ff,
            unread: if status & READ_EMPTY == 0 {
                status >> 16 & 0x7ff
            } else {
                0
            },
        })
    }

    pub(super) fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        match update {
            PortUpdate::Registers { offset, bytes } => self.write(*offset, bytes),
            PortUpdate::KsvFifo(list) => {
                if self.offered.is_none() {
                    // The only known way to drop a list that the source did not finish reading.
                    self.core.write(DDC_SET, RMSG_CLR);
                }
                self.fill(offset::KSV_FIFO, list);
            }
            PortUpdate::Offer { message, ready } if message.len() <= MAX_MESSAGE => {
                self.withdraw();
                self.fill(offset::READ_MESSAGE, message);
                // A source that has begun again would take this certificate's rrx for its new session's.
                if message.first() == Some(&AKE_SEND_CERT) && self.buffers()?.written > 0 {
                    self.withdraw();
                } else {
                    self.set_status(message.len() as u16, *ready);
                    self.offered = Some(message.len());
                }
            }
            PortUpdate::Withdraw { reauth } => {
                self.reauth = *reauth;
                self.withdraw();
            }
            PortUpdate::Speak(version) => self.set_mode_2(*version != Version::V1),
            _ => {
                return Err(self
                    .core
                    .fault(Code::NotSupported, "cannot show that on its port"));
            }
        }
        self.flush()
    }

    /// Writes are posted: a read brings them to where the source can see them.
    pub(super) fn flush(&self) -> Result<(), Fault> {
        self.core.read(DDC_CTRL).map(drop)
    }

    /// Plain registers. The address does not advance past a FIFO, so it is set for each byte.
    pub(super) fn write(&self, first: u8, bytes: &[u8]) {
        for (offset, &byte) in (first..=u8::MAX).zip(bytes) {
            if !FIFOS.contains(&offset) {
                self.fill(offset, &[byte]);
            }
        }
    }

    pub(super) fn fill(&self, offset: u8, bytes: &[u8]) {
        self.core.write(HDCP_ADDRESS, offset.into());
        for &byte in bytes {
            self.core.write(HDCP_DATA, byte.into());
        }
    }

    pub(super) fn read(&self, offset: u8, bytes: &mut [u8]) -> Result<(), Fault> {
        self.core.write(HDCP_ADDRESS, offset.into());
        for byte in bytes {
            *byte = self.core.read(HDCP_DATA)? as u8;
        }
        Ok(())
    }

    pub(super) fn set_mode_2(&self, on: bool) {
        self.core.write(if on { DDC_SET } else { DDC_CLR }, MODE_2);
    }

    fn set_status(&self, size: u16, ready: bool) {
        let status = RxStatus::new(size, ready, self.reauth);
        self.write(offset::RX_STATUS, &status.to_bytes());
    }

    pub(super) fn withdraw(&mut self) {
        self.offered = None;
        self.set_status(0, false);
        self.core.write(DDC_SET, RMSG_CLR);
    }

    pub(super) fn take_aksv(&self) -> Result<PortEvent, Fault> {
        let (mut aksv, mut ainfo, mut an) = ([0; 5], [0], [0; 8]);
        self.read(offset::AKSV, &mut aksv)?;
        self.read(offset::AINFO, &mut ainfo)?;
        self.read(offset::AN, &mut an)?;
        self.write(offset::AINFO, &[0]);
        an.reverse();
        Ok(PortEvent::Aksv {
            aksv: ReceiverId::from_le_bytes(aksv),
            an: An(an),
            ainfo: ainfo[0],
        })
    }

    pub(super) fn take_written(&self, count: usize) -> Result<Vec<u8>, Fault> {
        // The source controls this count. What is cut here is no valid message, and is refused later.
        let mut bytes = vec![0; count.min(MAX_MESSAGE)];
        self.read(offset::WRITE_MESSAGE, &mut bytes)?;
        if count > MAX_MESSAGE {
            self.core.write(DDC_SET, WMSG_CLR);
        }
        Ok(bytes)
    }
}

/// A source may write again before the buffer is drained, as with SKE_Send_Eks and Stream_Manage.
/// What came before an AKE_Init is left out, as no answer is due. `None` if the bytes are not a run
/// of whole messages.
pub(super) fn whole_messages(written: &[u8]) -> Option<Vec<PortEvent>> {
    let mut messages = Vec::new();
    let mut rest = written;
    while !rest.is_empty() {
        let length = match *rest {
            [AKE_INIT, ..] => 12,
            [4, ..] => 129,
            [5, ..] => 33,
            [9, ..] => 9,
            [11, ..] => 25,
            [15, ..] => 17,
            [16, _, _, _, 0, streams, ..] => 6 + 2 * usize::from(streams),
            _ => usize::MAX,
        };
        let (message, after) = rest.split_at_checked(length)?;
        if message[0] == AKE_INIT {
            messages.clear();
        }
        messages.push(PortEvent::Message(message.to_vec()));
        rest = after;
    }
    Some(messages)
}
