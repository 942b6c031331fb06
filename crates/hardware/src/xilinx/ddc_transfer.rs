//! One transaction on the TX core's DDC master.
//!
//! A video driver can begin its own at any moment, through the same FIFOs and status bits. Whatever
//! the master shows that our commands do not explain is a collision, and spoils the data.

use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::Code;
use hdcp_protocol::port::TransferError;

use super::hdmi::Owner;
use super::pio::RUN;
use crate::bus::Message;
use crate::card::Core;

pub(super) const CTRL: u32 = 0x84;
const CTRL_SET: u32 = 0x88;
pub(super) const CTRL_CLR: u32 = 0x8c;
const STA: u32 = 0x90;
const CMD: u32 = 0x94;
const DAT: u32 = 0x98;

const DONE: u32 = 1 << 3;
const TIMEOUT: u32 = 1 << 4;
const ACK: u32 = 1 << 5;
const CMD_FULL: u32 = 1 << 8;
const DAT_EMPTY: u32 = 1 << 9;
const CMD_FILL: u32 = 0xff << 16;

const START: u32 = 0x100;
const STOP: u32 = 0x101;
const READ: u32 = 0x102;
const WRITE: u32 = 0x103;

/// A transfer's deadline. A byte takes 0.09 ms; the rest is for sinks that stretch the clock.
const ALLOWANCE: Duration = Duration::from_millis(100);
const ALLOWANCE_PER_BYTE: Duration = Duration::from_micros(500);
/// A wait this long is a stuck bus, and not worth a whole core.
const SPIN: Duration = Duration::from_millis(2);
/// The fill level of the data FIFO has eight bits.
const MAX_STALE: usize = 256;

/// It always ends with RUN cleared, which frees a driver that waits for a DONE that we took.
pub(super) fn transfer(
    core: &Core,
    owner: Owner,
    messages: &mut [Message<'_>],
) -> Result<(), TransferError> {
    let bytes = messages.iter().map(Message::len).sum::<usize>();
    let bytes = u16::try_from(bytes).map_err(|_| {
        let problem = format!("cannot move {bytes} bytes in one DDC transfer");
        TransferError::Bus(core.fault(Code::BusUnsupported, problem))
    })?;
    let transfer = Transfer {
        core,
        shared: owner != Owner::Daemon,
        deadline: Instant::now() + ALLOWANCE + ALLOWANCE_PER_BYTE * bytes.into(),
    };
    let result = transfer.run(messages);
    core.write(CTRL_CLR, RUN);
    // Writes are posted, and deadlines are counted from here.
    let restarted = transfer.is_running()?;
    transfer.expect(!restarted).and(result)
}

struct Transfer<'a> {
    core: &'a Core,
    shared: bool,
    deadline: Instant,
}

impl Transfer<'_> {
    fn run(&self, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        self.begin()?;
        for (index, message) in messages.iter_mut().enumerate() {
            if index > 0 {
                self.restart()?;
            }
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

    /// Starts the master, without what an abandoned transfer left behind.
    fn begin(&self) -> Result<(), TransferError> {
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

    /// AMD's drivers stop the master before each repeated START.
    fn restart(&self) -> Result<(), TransferError> {
        self.core.write(CTRL_CLR, RUN);
        self.expect(!self.is_running()?)?;
        self.core.write(CTRL_SET, RUN);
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
                self.expect(status & ACK == 0)?;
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
            self.expect_running()?;
            if status & DAT_EMPTY != 0 && self.get(STA)? & DAT_EMPTY != 0 {
                let problem = format!("delivered {got} of {wanted} bytes: its FIFO overran");
                let fault = self.core.fault(Code::BusError, problem);
                return Err(TransferError::Bus(fault.with_hint(
                    "The daemon was descheduled in mid-read, or a video driver took the bytes. If it recurs, give the daemon a real-time priority.",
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
        let status = self.wait(|status| status & CMD_FULL == 0)?;
        self.expect(status & DONE == 0)?;
        self.core.write(CMD, entry);
        Ok(())
    }

    fn finish(&self) -> Result<u32, TransferError> {
        let status = self.wait(|status| status & DONE != 0)?;
        self.core.write(STA, DONE);
        // A refusal may leave our own bytes queued.
        self.expect(status & DAT_EMPTY != 0 && (status & CMD_FILL == 0 || status & ACK == 0))?;
        self.expect_running()?;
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
            } else if !self.is_running()? {
                return Err(self.collision());
            } else if now > self.deadline {
                break "did not finish a DDC transfer by its deadline";
            } else if now - start > SPIN {
                thread::sleep(SPIN / 10);
            }
        };
        Err(TransferError::Bus(self.core.fault(Code::BusError, problem)))
    }

    fn expect(&self, as_if_alone: bool) -> Result<(), TransferError> {
        if self.shared && !as_if_alone {
            return Err(self.collision());
        }
        Ok(())
    }

    fn expect_running(&self) -> Result<(), TransferError> {
        self.expect(!self.shared || self.is_running()?)
    }

    fn collision(&self) -> TransferError {
        let fault = self.core.fault(
            Code::BusError,
            "had a DDC transfer collide with a video driver's",
        );
        TransferError::Bus(fault.with_hint(
            "Nothing: the port tries again. If it recurs, stop the program that keeps probing the connector.",
        ))
    }

    fn is_running(&self) -> Result<bool, TransferError> {
        Ok(self.get(CTRL)? & RUN != 0)
    }

    fn get(&self, register: u32) -> Result<u32, TransferError> {
        self.core.read(register).map_err(TransferError::Bus)
    }
}
