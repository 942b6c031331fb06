//! An output's DDC master: turns a job into the cable's transfers, one at a time.

use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_hardware::{Ddc, edid};
use hdcp_protocol::port::{self, TransferError, offset};
use hdcp_protocol::{Code, Fault, Time};

use super::outbox::Outbox;
use crate::log::Observation;
use crate::node::{PortId, ms};

const TRANSFER_LIMIT: Duration = ms(2000);

type Answer = Result<Vec<u8>, TransferError>;

pub(super) enum Job {
    /// One transaction with the HDCP port.
    Hdcp {
        write: Vec<u8>,
        read: usize,
    },
    Edid,
}

pub(super) enum Finished {
    Hdcp(Answer),
    Edid(Answer),
}

struct Transfer {
    address: u8,
    write: Vec<u8>,
    read: usize,
}

struct Running {
    job: Job,
    answers: Vec<Answer>,
    transfer: Transfer,
    deadline: Time,
}

pub(super) struct Master {
    port: PortId,
    /// The most bytes that it reads from the KSV FIFO at once.
    pub(super) fifo_piece: usize,
    running: Option<Running>,
}

/// Lets blocking code run on a bus that cannot block. It is run again after each answer, is given
/// the answers so far, and the first transfer that it asks for past them is the next to make.
struct Replay<'a> {
    answers: std::slice::Iter<'a, Answer>,
    next: Option<Transfer>,
}

impl Ddc for Replay<'_> {
    fn transfer(
        &mut self,
        address: u8,
        write: &[u8],
        read: &mut [u8],
    ) -> Result<(), TransferError> {
        let Some(answer) = self.answers.next() else {
            self.next.get_or_insert_with(|| Transfer {
                address,
                write: write.to_vec(),
                read: read.len(),
            });
            return Err(TransferError::Nack);
        };
        let bytes = answer.as_ref().map_err(Clone::clone)?;
        if bytes.len() != read.len() {
            let facts = format!("a read of {} bytes gave {}", read.len(), bytes.len());
            return Err(TransferError::Bus(Fault::new(Code::BusError, facts)));
        }
        read.copy_from_slice(bytes);
        Ok(())
    }

    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError> {
        let (segment, offset) = edid::locate(index);
        if segment > 0 {
            self.transfer(edid::SEGMENT_ADDRESS, &[segment], &mut [])?;
        }
        self.transfer(edid::ADDRESS, &[offset], block)
    }
}

impl Master {
    pub(super) fn new(port: PortId) -> Self {
        Self {
            port,
            fifo_piece: usize::MAX,
            running: None,
        }
    }

    pub(super) fn start(&mut self, now: Time, job: Job, outbox: &mut Outbox) {
        self.advance(now, job, Vec::new(), outbox);
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.running.as_ref().map(|running| running.deadline)
    }

    pub(super) fn handle_timeout(&mut self, now: Time, outbox: &mut Outbox) -> Option<Finished> {
        self.deadline().filter(|deadline| *deadline <= now)?;
        let fault = Fault::new(
            Code::BusError,
            "the sink did not answer a transfer within 2 s",
        );
        self.handle_answer(now, Err(TransferError::Bus(fault)), outbox)
    }

    pub(super) fn handle_answer(
        &mut self,
        now: Time,
        answer: Answer,
        outbox: &mut Outbox,
    ) -> Option<Finished> {
        let mut running = self.running.take()?;
        outbox.note(now, self.port, || Observation::Transfer {
            address: running.transfer.address,
            write: running.transfer.write,
            read: answer.clone().ok(),
        });
        running.answers.push(answer);
        self.advance(now, running.job, running.answers, outbox)
    }

    fn advance(
        &mut self,
        now: Time,
        job: Job,
        answers: Vec<Answer>,
        outbox: &mut Outbox,
    ) -> Option<Finished> {
        let mut bus = Replay {
            answers: answers.iter(),
            next: None,
        };
        let finished = match &job {
            Job::Hdcp { write, read } => Finished::Hdcp(self.use_port(&mut bus, write, *read)),
            Job::Edid => Finished::Edid(edid::read(&mut bus)),
        };
        let Some(transfer) = bus.next else {
            return Some(finished);
        };
        let packet = Packet::Transfer {
            address: transfer.address,
            write: transfer.write.clone(),
            read: transfer.read as u16,
        };
        outbox.send(self.port, packet);
        self.running = Some(Running {
            job,
            answers,
            transfer,
            deadline: now + TRANSFER_LIMIT,
        });
        None
    }

    fn use_port(&self, bus: &mut impl Ddc, write: &[u8], read: usize) -> Answer {
        let mut bytes = vec![0; read];
        if write == [offset::KSV_FIFO] && read > self.fifo_piece {
            for piece in bytes.chunks_mut(self.fifo_piece) {
                bus.transfer(port::ADDRESS, write, piece)?;
            }
        } else {
            bus.transfer(port::ADDRESS, write, &mut bytes)?;
        }
        Ok(bytes)
    }
}
