//! An input card: a mailbox that answers the source, and a cipher that decrypts whatever it has a
//! key for. The port sees neither a transfer nor a frame.

use std::time::Duration;

use hdcp_ports::input::InputEvent;
use hdcp_ports::{CipherCommand, CipherReply, CipherState};
use hdcp_protocol::port::{PortUpdate, offset};
use hdcp_protocol::receiver::Registers;
use hdcp_protocol::video::{Arrival, Decryptor, Frame, Period};
use hdcp_protocol::{Link, Time};

use super::outage::Outage;

pub(super) struct InputCard {
    pub(super) mailbox: Registers,
    decryptor: Decryptor,
    decrypting: bool,
    /// What the port was last told of HDMI_MODE.
    pub(super) hdmi_mode: bool,
    outage: Outage,
}

impl InputCard {
    pub(super) fn new() -> Self {
        Self {
            mailbox: Registers::new(),
            decryptor: Decryptor::default(),
            decrypting: false,
            hdmi_mode: false,
            outage: Outage::default(),
        }
    }

    pub(super) fn obey(&mut self, now: Time, command: CipherCommand) -> CipherReply {
        self.outage.check(now)?;
        match command {
            CipherCommand::Load(session) => self.load(Decryptor::new(&session, Link::Hdmi)),
            CipherCommand::Unload => self.load(Decryptor::default()),
            CipherCommand::Mode(_) => {}
            CipherCommand::Read => {
                return Ok(Some(CipherState {
                    encrypting: self.decrypting,
                    ..CipherState::default()
                }));
            }
        }
        Ok(None)
    }

    fn load(&mut self, decryptor: Decryptor) {
        self.decryptor = decryptor;
        self.decrypting = false;
    }

    /// Decrypts a frame in place, and `raise`s the interrupts that it causes.
    pub(super) fn pass(&mut self, frame: &mut Frame, mut raise: impl FnMut(InputEvent)) -> Arrival {
        let has_island = frame.periods().any(|(period, _)| period == Period::Island);
        if std::mem::replace(&mut self.hdmi_mode, has_island) != has_island {
            raise(InputEvent::HdmiMode(has_island));
        }
        let before = self.decryptor.link_values();
        let arrival = self.decryptor.decrypt(frame);
        self.decrypting = arrival == Arrival::Decrypted;
        if let Some(values) = self.decryptor.link_values()
            && Some(values) != before
        {
            self.mailbox.apply(PortUpdate::Registers {
                offset: offset::RI,
                bytes: values.ri.to_le_bytes().into(),
            });
        }
        if self.decryptor.has_lost_sync() || has_island && arrival == Arrival::Undecryptable {
            raise(InputEvent::SyncLost);
        }
        arrival
    }

    /// The cipher loses its keys, and answers nothing for `span`.
    pub(super) fn fail(&mut self, now: Time, span: Duration) {
        self.load(Decryptor::default());
        self.outage.begin(now, span);
    }
}
