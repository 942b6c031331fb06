//! The HDCP port of the RX core, behind its address and data registers.

use hdcp_protocol::port::{MAX_MESSAGE, PortEvent, PortUpdate, RxStatus, offset};
use hdcp_protocol::{An, Code, Fault, ReceiverId, Version};

use crate::card::Core;

pub(super) const DDC_CTRL: u32 = 0x104;
pub(super) const DDC_SET: u32 = 0x108;
pub(super) const DDC_CLR: u32 = 0x10c;
const DDC_STA: u32 = 0x110;
const HDCP_STA: u32 = 0x118;
const HDCP_ADDRESS: u32 = 0x130;
const HDCP_DATA: u32 = 0x134;

const WMSG_CLR: u32 = 1 << 6;
const RMSG_CLR: u32 = 1 << 7;
const MODE_2: u32 = 1 << 8;

const AKSV: u32 = 1 << 5;
const WMSG_NEW: u32 = 1 << 6;
const RMSG_END: u32 = 1 << 7;
const RMSG_NC: u32 = 1 << 8;
const SPEAKS_2: u32 = 1 << 10;
const CHOSE_1: u32 = 1 << 11;
const CHOSE_2: u32 = 1 << 12;
const EVENTS: u32 = AKSV | WMSG_NEW | RMSG_END | RMSG_NC | CHOSE_1 | CHOSE_2;

const FIFOS: [u8; 3] = [
    offset::KSV_FIFO,
    offset::WRITE_MESSAGE,
    offset::READ_MESSAGE,
];

pub(super) struct RxPort {
    core: Core,
    reauth: bool,
    offering: bool,
}

impl RxPort {
    /// Empties the port of whatever an earlier owner left.
    pub(super) fn new(core: Core) -> Self {
        let mut port = Self {
            core,
            reauth: false,
            offering: false,
        };
        port.withdraw();
        port.core.write(DDC_SET, WMSG_CLR);
        port.write(offset::BKSV, &[0; offset::WRITE_MESSAGE as usize]);
        port.core.write(DDC_STA, EVENTS);
        port
    }

    /// What the source has done, oldest first; `None` if the block had no event at all.
    pub(super) fn poll(&mut self) -> Result<Option<Vec<PortEvent>>, Fault> {
        let status = self.core.read(DDC_STA)?;
        if status & EVENTS == 0 {
            return Ok(None);
        }
        self.core.write(DDC_STA, status & EVENTS);
        match (status & CHOSE_1 != 0, status & CHOSE_2 != 0) {
            (false, false) => {}
            (true, true) => self.set_mode_2(status & SPEAKS_2 != 0),
            (_, chose_2) => self.set_mode_2(chose_2),
        }
        let mut events = Vec::new();
        if status & (RMSG_NC | RMSG_END) != 0 && self.offering {
            self.withdraw();
            events.push(match status & RMSG_END {
                0 => PortEvent::ReadCutShort,
                _ => PortEvent::MessageRead,
            });
        }
        if status & AKSV != 0 {
            events.push(self.take_aksv()?);
        }
        if status & WMSG_NEW != 0 {
            let written = self.take_written()?;
            events.extend(split(&written).into_iter().map(PortEvent::Message));
        }
        self.flush()?;
        Ok(Some(events))
    }

    pub(super) fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        match update {
            PortUpdate::Registers { offset, bytes } => self.write(*offset, bytes),
            PortUpdate::KsvFifo(list) => {
                if !self.offering {
                    // The only known way to drop a list that the source did not finish reading.
                    self.core.write(DDC_SET, RMSG_CLR);
                }
                self.fill(offset::KSV_FIFO, list);
            }
            PortUpdate::Offer { message, ready } if message.len() <= MAX_MESSAGE => {
                self.withdraw();
                self.fill(offset::READ_MESSAGE, message);
                self.set_status(message.len() as u16, *ready);
                self.offering = true;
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

    fn fill(&self, offset: u8, bytes: &[u8]) {
        self.core.write(HDCP_ADDRESS, offset.into());
        for &byte in bytes {
            self.core.write(HDCP_DATA, byte.into());
        }
    }

    fn read(&self, offset: u8, bytes: &mut [u8]) -> Result<(), Fault> {
        self.core.write(HDCP_ADDRESS, offset.into());
        for byte in bytes {
            *byte = self.core.read(HDCP_DATA)? as u8;
        }
        Ok(())
    }

    fn set_mode_2(&self, on: bool) {
        self.core.write(if on { DDC_SET } else { DDC_CLR }, MODE_2);
    }

    fn set_status(&self, size: u16, ready: bool) {
        let status = RxStatus::new(size, ready, self.reauth);
        self.write(offset::RX_STATUS, &status.to_bytes());
    }

    fn withdraw(&mut self) {
        self.offering = false;
        self.set_status(0, false);
        self.core.write(DDC_SET, RMSG_CLR);
        self.core.write(DDC_STA, RMSG_END | RMSG_NC);
    }

    fn take_aksv(&self) -> Result<PortEvent, Fault> {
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

    fn take_written(&self) -> Result<Vec<u8>, Fault> {
        // The source controls this count. What is cut here is no valid message, and is refused later.
        let count = self.core.read(HDCP_STA)? as usize & 0x7ff;
        let mut bytes = vec![0; count.min(MAX_MESSAGE)];
        self.read(offset::WRITE_MESSAGE, &mut bytes)?;
        if count > MAX_MESSAGE {
            self.core.write(DDC_SET, WMSG_CLR);
        }
        Ok(bytes)
    }
}

/// A source may write again before the buffer is drained, as with SKE_Send_Eks and Stream_Manage.
/// Bytes that are not a run of whole messages stay one message, for the protocol to refuse.
fn split(written: &[u8]) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    let mut rest = written;
    while !rest.is_empty() {
        let length = match *rest {
            [2, ..] => 12,
            [4, ..] => 129,
            [5, ..] => 33,
            [9, ..] => 9,
            [11, ..] => 25,
            [15, ..] => 17,
            [16, _, _, _, 0, streams, ..] => 6 + 2 * usize::from(streams),
            _ => usize::MAX,
        };
        let Some((message, after)) = rest.split_at_checked(length) else {
            return vec![written.to_vec()];
        };
        messages.push(message.to_vec());
        rest = after;
    }
    messages
}
