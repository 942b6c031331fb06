//! The TX core's DDC master.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::Code;
use hdcp_protocol::port::TransferError;

use super::pio::{RUN, hdmi_core};
use crate::bus::{Bus, Message};
use crate::card::{Card, Core};

const CTRL: u32 = 0x84;
const CTRL_SET: u32 = 0x88;
const CTRL_CLR: u32 = 0x8c;
const STA: u32 = 0x90;
const CMD: u32 = 0x94;
const DAT: u32 = 0x98;

const DONE: u32 = 1 << 3;
const TIMEOUT: u32 = 1 << 4;
const ACK: u32 = 1 << 5;
const CMD_FULL: u32 = 1 << 8;
const DAT_EMPTY: u32 = 1 << 9;

const START: u32 = 0x100;
const STOP: u32 = 0x101;
const READ: u32 = 0x102;
const WRITE: u32 = 0x103;

const BUS_HZ: u32 = 100_000;
/// A transfer's deadline. A byte takes 0.09 ms; the rest is for sinks that stretch the clock.
const ALLOWANCE: Duration = Duration::from_millis(100);
const ALLOWANCE_PER_BYTE: Duration = Duration::from_micros(500);
/// A wait this long is a stuck bus, and not worth a whole core.
const SPIN: Duration = Duration::from_millis(2);
/// The fill level of the data FIFO has eight bits.
const MAX_STALE: usize = 256;

pub(crate) struct DdcMaster(Arc<Card>);

impl DdcMaster {
    pub(crate) fn new(card: Arc<Card>) -> Self {
        Self(card)
    }
}

impl Bus for DdcMaster {
    fn transact(&mut self, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        let core = self.0.attach().and_then(|card| hdmi_core(&card));
        let core = core.map_err(TransferError::Bus)?;
        let bytes = messages.iter().map(Message::len).sum::<usize>();
        let bytes = u16::try_from(bytes).map_err(|_| {
            let problem = format!("cannot move {bytes} bytes in one DDC transfer");
            TransferError::Bus(core.fault(Code::BusUnsupported, problem))
        })?;
        let transfer = Transfer {
            core: &core,
            deadline: Instant::now() + ALLOWANCE + ALLOWANCE_PER_BYTE * bytes.into(),
        };
        core.write(CTRL, self.0.plan.clock_hz.div_ceil(2 * BUS_HZ) << 16);
        let result = transfer.run(messages);
        core.write(CTRL_CLR, RUN);
        // Writes are posted, and deadlines are counted from here.
        result.and(transfer.get(CTRL).map(drop))
    }
}

struct Transfer<'a> {
    core: &'a Core,
    deadline: Instant,
}

impl Transfer<'_> {
    fn run(&self, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        for message in messages {
            self.begin()?;
            match message {
                Message::Write(address, bytes) => {
                    self.address(*address << 1)?;
                    if !bytes.is_empty() {
                        self.write(bytes)?;
                    }
                }
                Message::Read(address, bytes) => {
                    self.address(*address << 1 | 1)?;
                    self.read(bytes)?;
                }
            }
        }
        self.push(STOP)?;
        self.finish().map(drop)
    }

    /// Restarts the master, without what an abandoned transfer left behind.
    fn begin(&self) -> Result<(), TransferError> {
        self.core.write(CTRL_CLR, RUN);
        self.core.write(CTRL_SET, RUN);
        self.core.write(STA, DONE | TIMEOUT);
        for _ in 0..MAX_STALE {
            if self.get(STA)? & DAT_EMPTY != 0 {
                break;
            }
            self.get(DAT)?;
        }
        Ok(())
    }

    fn address(&self, byte: u8) -> Result<(), TransferError> {
        self.push(START)?;
        self.write(&[byte])
    }

    fn write(&self, bytes: &[u8]) -> Result<(), TransferError> {
        self.command(WRITE, bytes.len())?;
        for &byte in bytes {
            // A refusal can end the write while bytes are still to be queued.
            let status = self.wait(|status| status & CMD_FULL == 0 || status & DONE != 0)?;
            if status & DONE != 0 {
                return Err(TransferError::Nack);
            }
            self.core.write(CMD, byte.into());
        }
        match self.finish()? & ACK {
            0 => Err(TransferError::Nack),
            _ => Ok(()),
        }
    }

    fn read(&self, bytes: &mut [u8]) -> Result<(), TransferError> {
        self.command(READ, bytes.len())?;
        let wanted = bytes.len();
        for (got, byte) in bytes.iter_mut().enumerate() {
            let status = self.wait(|status| status & DAT_EMPTY == 0 || status & DONE != 0)?;
            if status & DAT_EMPTY != 0 && self.get(STA)? & DAT_EMPTY != 0 {
                let problem = format!("delivered {got} of {wanted} bytes: its FIFO overran");
                let fault = self.core.fault(Code::BusError, problem);
                return Err(TransferError::Bus(fault.with_hint(
                    "The daemon was descheduled in mid-read. If it recurs, give it a real-time priority.",
                )));
            }
            *byte = self.get(DAT)? as u8;
        }
        self.finish().map(drop)
    }

    fn command(&self, token: u32, length: usize) -> Result<(), TransferError> {
        let [high, low] = (length as u16).to_be_bytes();
        [token, high.into(), low.into()]
            .into_iter()
            .try_for_each(|entry| self.push(entry))
    }

    fn push(&self, entry: u32) -> Result<(), TransferError> {
        self.wait(|status| status & CMD_FULL == 0)?;
        self.core.write(CMD, entry);
        Ok(())
    }

    fn finish(&self) -> Result<u32, TransferError> {
        let status = self.wait(|status| status & DONE != 0)?;
        self.core.write(STA, DONE);
        Ok(status)
    }

    /// It spins, because the data FIFO's depth is unknown and a full one may lose bytes.
    fn wait(&self, reached: impl Fn(u32) -> bool) -> Result<u32, TransferError> {
        let start = Instant::now();
        let problem = loop {
            let now = Instant::now();
            let status = self.get(STA)?;
            if status & TIMEOUT != 0 {
                break "timed out on DDC, as when a sink holds the clock low";
            } else if reached(status) {
                return Ok(status);
            } else if self.get(CTRL)? & RUN == 0 {
                break "had its DDC master stopped by another driver";
            } else if now > self.deadline {
                break "did not finish a DDC transfer by its deadline";
            } else if now - start > SPIN {
                thread::sleep(SPIN / 10);
            }
        };
        Err(TransferError::Bus(self.core.fault(Code::BusError, problem)))
    }

    fn get(&self, register: u32) -> Result<u32, TransferError> {
        self.core.read(register).map_err(TransferError::Bus)
    }
}
