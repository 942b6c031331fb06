//! An output's HDCP 2 session once km is chosen: the proofs, the session key and the repeater.

use std::time::Duration;

use super::out_of_turn;
use crate::secret::same;
use crate::time::ms;
use crate::transmitter::Action;
use crate::transmitter::channel::{self, Channel, Heard};
use crate::transmitter::context::Context;
use crate::v2::crypto::{self, Proof, Shared};
use crate::v2::{Caps, Message, Pairing, SeqNumM, SeqNumV};
use crate::{
    Code, Fault, Ks, Note, ReceiverId, Riv, Rn, Session, Session2, Time, Topology, Version,
};

/// The 200 ms of section 2.4 and the 100 ms of section 2.5.2, with a margin for the sink's clock.
const AFTER_SKE: Duration = ms(205);
const AFTER_STREAM_MANAGE: Duration = ms(105);
/// Testers fail a transmitter that uses all 1024.
const LOCALITY_TRIALS: u8 = 4;
const STREAM_TRIALS: u8 = 5;

enum State {
    A1H {
        caps: Caps,
        id: ReceiverId,
        m: [u8; 16],
    },
    A1Pairing {
        id: ReceiverId,
        m: [u8; 16],
    },
    A2 {
        rn: Rn,
        trial: u8,
    },
    A3 {
        session: Session2,
    },
    /// Waiting out the time before encryption may start.
    A4,
    A5,
    A6,
    A8,
    A9 {
        m: Proof,
    },
}

pub(super) struct Agreed {
    shared: Shared,
    state: State,
    last_v: Option<SeqNumV>,
    last_m: Option<SeqNumM>,
    stream_failures: u8,
    managed: bool,
    encrypt_at: Time,
    pub(super) may_encrypt: bool,
}

impl Agreed {
    /// km is on its way, and H' is due.
    pub(super) fn new(shared: Shared, caps: Caps, id: ReceiverId, m: [u8; 16]) -> Self {
        Self {
            shared,
            state: State::A1H { caps, id, m },
            last_v: None,
            last_m: None,
            stream_failures: 0,
            managed: false,
            encrypt_at: Time::ZERO,
            may_encrypt: false,
        }
    }

    pub(super) fn is_watching(&self) -> bool {
        matches!(self.state, State::A5)
    }

    pub(super) fn has_list(&self) -> bool {
        self.last_v.is_some()
    }

    pub(super) fn state_number(&self) -> usize {
        match self.state {
            State::A1H { .. } | State::A1Pairing { .. } => 1,
            State::A2 { .. } => 2,
            State::A3 { .. } => 3,
            State::A4 => 4,
            State::A5 => 5,
            State::A6 => 6,
            State::A8 => 8,
            State::A9 { .. } => 9,
        }
    }

    pub(super) fn step(
        &mut self,
        cx: &mut Context,
        channel: &mut Channel,
        heard: Heard,
    ) -> Result<(), Fault> {
        match (&self.state, heard) {
            (&State::A1H { caps, id, m }, Heard::Message(Message::HPrime(h))) => {
                if !same(&h, &*self.shared.h(caps, Caps::new(false))) {
                    let km = if cx.paired {
                        "the stored km"
                    } else {
                        "a new km"
                    };
                    return Err(Fault::new(
                        Code::HMismatch,
                        format!("{id} answered {km} with a wrong H'"),
                    ));
                }
                if cx.paired {
                    self.check_locality(cx, channel, 1);
                } else {
                    self.state = State::A1Pairing { id, m };
                    channel.await_answer(cx, channel::PAIRING_INFO, channel.read_at);
                }
            }
            (&State::A1Pairing { id, m }, Heard::Message(Message::PairingInfo { ekh_km })) => {
                cx.actions.push_back(Action::SavePairing(Pairing::new(
                    id,
                    m,
                    self.shared.km().clone(),
                    ekh_km,
                )));
                self.check_locality(cx, channel, 1);
            }
            (&State::A2 { rn, trial }, Heard::Message(Message::LPrime(l))) => {
                if !same(&l, &*self.shared.l(rn)) {
                    let fault = Fault::new(
                        Code::LocalityMismatch,
                        format!("L' was wrong on try {trial} of {LOCALITY_TRIALS}"),
                    );
                    return self.retry_locality(cx, channel, trial, fault);
                }
                self.exchange_session_key(cx, channel, rn)?;
            }
            (&State::A2 { trial, .. }, Heard::Late(fault)) => {
                return self.retry_locality(cx, channel, trial, fault);
            }
            (State::A3 { session }, Heard::Sent) => {
                cx.load(Session::V2(session.clone()));
                cx.want_edid();
                (channel.keyed, self.encrypt_at) = (true, cx.now + AFTER_SKE);
                self.proceed(cx, channel)?;
            }
            (
                State::A4 | State::A5 | State::A6 | State::A9 { .. },
                Heard::Message(Message::IdList {
                    topology,
                    reserved,
                    seq,
                    v_high,
                }),
            ) if cx.sink.repeater => {
                let v_low = self.verify_list(cx, topology, reserved, seq, v_high)?;
                self.state = State::A8;
                channel.send(cx, &Message::Ack { v_low }, None);
            }
            (State::A9 { m }, Heard::Message(Message::StreamReady(m_prime))) => {
                if !same(&m_prime, &**m) {
                    return self.retry_streams(
                        cx,
                        channel,
                        Fault::new(
                            Code::StreamMismatch,
                            "the repeater answered with a wrong M'",
                        ),
                    );
                }
                (self.managed, self.stream_failures) = (true, 0);
                self.encrypt_at = self.encrypt_at.max(channel.sent_at + AFTER_STREAM_MANAGE);
                self.proceed(cx, channel)?;
            }
            (State::A9 { .. }, Heard::Late(fault)) => {
                return self.retry_streams(cx, channel, fault);
            }
            // On a message channel, the M' that a new list overtook still arrives.
            (State::A4 | State::A5, Heard::Message(Message::StreamReady(_))) => {
                self.proceed(cx, channel)?
            }
            (State::A4, Heard::Quiet) => {
                // REAUTH_REQ has just been seen clear (1A-07).
                self.may_encrypt = true;
                self.proceed(cx, channel)?;
            }
            (_, Heard::Sent | Heard::Quiet) => self.proceed(cx, channel)?,
            (_, Heard::Late(fault)) => return Err(fault),
            (_, Heard::Message(message)) => return Err(out_of_turn(&message)),
        }
        Ok(())
    }

    fn check_locality(&mut self, cx: &mut Context, channel: &mut Channel, trial: u8) {
        let rn = Rn::random(&mut *cx.rng);
        self.state = State::A2 { rn, trial };
        channel.send(cx, &Message::LcInit(rn), Some(channel::L_PRIME));
    }

    fn retry_locality(
        &mut self,
        cx: &mut Context,
        channel: &mut Channel,
        trial: u8,
        fault: Fault,
    ) -> Result<(), Fault> {
        if trial == LOCALITY_TRIALS {
            return Err(fault);
        }
        cx.note(Note::Retried(fault));
        self.check_locality(cx, channel, trial + 1);
        Ok(())
    }

    fn exchange_session_key(
        &mut self,
        cx: &mut Context,
        channel: &mut Channel,
        rn: Rn,
    ) -> Result<(), Fault> {
        let lc128 = cx
            .config
            .keys
            .lc128
            .clone()
            .ok_or_else(|| Fault::new(Code::NotCapable, "this port has no lc128"))?;
        let session = Session2::new(Ks::random(&mut *cx.rng), Riv::random(&mut *cx.rng), lc128);
        channel.send(
            cx,
            &Message::SendEks {
                edkey_ks: self.shared.wrap_ks(rn, &session.ks),
                riv: session.riv,
            },
            None,
        );
        self.state = State::A3 { session };
        Ok(())
    }

    /// State A7. Gives the half of V that acknowledges the list.
    fn verify_list(
        &mut self,
        cx: &mut Context,
        topology: Topology,
        reserved: u8,
        seq: SeqNumV,
        v_high: [u8; 16],
    ) -> Result<[u8; 16], Fault> {
        cx.check_limits(&topology, Version::V2)?;
        let (high, low) = crypto::halves(&self.shared.v(&topology, reserved, seq));
        if !same(&high, &v_high) {
            return Err(Fault::new(
                Code::VMismatch,
                format!(
                    "V' does not match the list of {} devices",
                    topology.devices.len()
                ),
            ));
        }
        let wrong = match self.last_v {
            None if seq.value() != 0 => Some(format!(
                "the first list has seq_num_V {}, not 0",
                seq.value()
            )),
            Some(last) if seq <= last => Some(format!(
                "seq_num_V went from {} to {}",
                last.value(),
                seq.value()
            )),
            _ => None,
        };
        if let Some(facts) = wrong {
            return Err(Fault::new(Code::BadSeqNumV, facts));
        }
        cx.list(topology)?;
        self.last_v = Some(seq);
        Ok(low)
    }

    fn retry_streams(
        &mut self,
        cx: &mut Context,
        channel: &mut Channel,
        fault: Fault,
    ) -> Result<(), Fault> {
        self.stream_failures += 1;
        if self.stream_failures == STREAM_TRIALS {
            return Err(fault);
        }
        cx.note(Note::Retried(fault));
        self.proceed(cx, channel)
    }

    /// After SKE: does the first thing that content still waits for, or else watches the link.
    fn proceed(&mut self, cx: &mut Context, channel: &mut Channel) -> Result<(), Fault> {
        let unmanaged = cx.sink.repeater && !self.managed;
        if cx.sink.repeater && self.last_v.is_none() {
            self.state = State::A6;
            channel.await_answer(cx, channel::ID_LIST, channel.sent_at);
        } else if unmanaged && !cx.demand.streams().is_empty() {
            let (seq, streams) = (SeqNumM::after(self.last_m)?, cx.demand.streams().to_vec());
            self.last_m = Some(seq);
            self.state = State::A9 {
                m: self.shared.m(cx.config.link, &streams, seq),
            };
            channel.send(
                cx,
                &Message::StreamManage { seq, streams },
                Some(channel::M_PRIME),
            );
        } else if !unmanaged && !self.may_encrypt {
            self.state = State::A4;
            channel.check_at(cx, self.encrypt_at.max(cx.now));
        } else {
            self.state = State::A5;
            channel.check_at(cx, cx.now + cx.config.link_poll);
        }
        Ok(())
    }
}
