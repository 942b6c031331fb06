//! An output's HDCP 2 session once km is chosen: the proofs, the session key and the repeater.

use std::time::Duration;

use super::answer;
use super::channel::{Channel, Heard, out_of_turn};
use super::types::Types;
use crate::secret::same;
use crate::time::ms;
use crate::transmitter::context::Context;
use crate::transmitter::interface::Action;
use crate::v2::crypto::{self, Proof, Shared};
use crate::v2::{Caps, Message, Pairing, SeqNumM, SeqNumV};
use crate::{
    Code, Demand, Fault, Ks, Link, Note, ReceiverId, Riv, Rn, Session, Session2, Stream, Time,
    Topology, Version,
};

/// The 200 ms of section 2.4 and the 100 ms of section 2.5.2, with a margin for the sink's clock.
const AFTER_SKE: Duration = ms(205);
const AFTER_STREAM_MANAGE: Duration = ms(105);
/// Testers fail a transmitter that uses all 1024.
const LOCALITY_TRIALS: u8 = 4;
const STREAM_TRIALS: u8 = 5;
/// A repeater whose first M' is always wrong is not met by noise, so new sessions do not help.
const DOUBTFUL_SESSIONS: u8 = 3;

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
        streams: Vec<Stream>,
    },
}

pub(super) struct Agreed {
    shared: Shared,
    state: State,
    last_v: Option<SeqNumV>,
    last_m: Option<SeqNumM>,
    stream_failures: u8,
    types: Types,
    encrypt_at: Time,
    /// Every step and wait has been passed once.
    pub(super) established: bool,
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
            types: Types::default(),
            encrypt_at: Time::ZERO,
            established: false,
        }
    }

    pub(super) fn is_watching(&self) -> bool {
        matches!(self.state, State::A4 | State::A5)
    }

    /// The type exists only towards repeaters.
    pub(super) fn lets_flow(&self, cx: &Context, stream: Stream) -> bool {
        self.established && (!cx.sink.repeater || self.types.is_in_force(stream))
    }

    /// Whether a Type 0 stream may be kept from an old device until the session ends.
    pub(super) fn keeps_old_devices_black(&self, cx: &Context) -> bool {
        let ready = [Stream::new(0, 0)];
        let wanted = match &cx.demand {
            Demand::Ready if cx.config.link == Link::Hdmi => &ready[..],
            Demand::Streams(streams) => streams,
            Demand::None | Demand::Link | Demand::Ready => &[],
        };
        self.is_watching()
            && cx.sink.topology.has_old_device()
            && wanted.iter().any(|&it| self.types.may_be_held_higher(it))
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
        match heard {
            Heard::Message(message) => self.message(cx, channel, message),
            Heard::Late(fault) if let State::A2 { trial, .. } = self.state => {
                self.retry_locality(cx, channel, trial, fault)
            }
            Heard::Late(fault) if matches!(self.state, State::A9 { .. }) => {
                self.retry_streams(cx, channel, fault)
            }
            Heard::Late(fault) => Err(fault),
            Heard::Sent => {
                if let State::A3 { session } = &self.state {
                    cx.load(Session::V2(session.clone()));
                    cx.refresh_edid();
                    channel.keyed = true;
                    self.encrypt_at = cx.now + AFTER_SKE;
                } else {
                    channel.rest(cx);
                }
                self.proceed(cx, channel)
            }
            Heard::Quiet => {
                // REAUTH_REQ has just been seen clear (1A-07).
                if matches!(self.state, State::A4) && cx.now >= self.encrypt_at {
                    self.types.put_in_force();
                    self.established |= self.untold_streams(cx).is_none();
                }
                self.proceed(cx, channel)
            }
        }
    }

    fn message(
        &mut self,
        cx: &mut Context,
        channel: &mut Channel,
        message: Message,
    ) -> Result<(), Fault> {
        match &self.state {
            &State::A1H { caps, id, m } if let Message::HPrime(h) = message => {
                self.verify_h(cx, caps, id, &h)?;
                if cx.paired {
                    self.check_locality(cx, channel, 1);
                } else {
                    self.state = State::A1Pairing { id, m };
                    channel.await_answer(cx, answer::PAIRING_INFO, channel.read_at);
                }
                Ok(())
            }
            &State::A1Pairing { id, m } if let Message::PairingInfo { ekh_km } = message => {
                let pairing = Pairing::new(id, m, self.shared.km().clone(), ekh_km);
                cx.actions.push_back(Action::SavePairing(pairing));
                self.check_locality(cx, channel, 1);
                Ok(())
            }
            &State::A2 { rn, trial } if let Message::LPrime(l) = message => {
                if same(&l, &*self.shared.l(rn)) {
                    return self.exchange_session_key(cx, channel, rn);
                }
                let facts = format!("L' was wrong on try {trial} of {LOCALITY_TRIALS}");
                let fault = Fault::new(Code::LocalityMismatch, facts);
                self.retry_locality(cx, channel, trial, fault)
            }
            State::A4 | State::A5 | State::A6 | State::A9 { .. }
                if cx.sink.repeater
                    && let Message::IdList {
                        topology,
                        reserved,
                        seq,
                        v_high,
                    } = &message =>
            {
                channel.rest(cx);
                let v_low = self.verify_list(cx, topology.clone(), *reserved, *seq, *v_high)?;
                self.state = State::A8;
                channel.send(cx, &Message::Ack { v_low }, None);
                Ok(())
            }
            State::A9 { m, streams } if let Message::StreamReady(m_prime) = message => {
                if !same(&m_prime, &**m) {
                    self.doubt_types(cx);
                    let facts = "the repeater answered with a wrong M'";
                    let fault = Fault::new(Code::StreamMismatch, facts);
                    return self.retry_streams(cx, channel, fault);
                }
                self.types.confirm(streams.clone());
                if self.stream_failures == 0 {
                    cx.sink.doubtful_sessions = 0;
                }
                self.stream_failures = 0;
                self.encrypt_at = self.encrypt_at.max(channel.sent_at + AFTER_STREAM_MANAGE);
                self.proceed(cx, channel)
            }
            // On a message channel, the M' that a new list overtook still arrives.
            State::A4 | State::A5 if matches!(message, Message::StreamReady(_)) => {
                self.proceed(cx, channel)
            }
            State::A1H { .. }
            | State::A1Pairing { .. }
            | State::A2 { .. }
            | State::A3 { .. }
            | State::A4
            | State::A5
            | State::A6
            | State::A8
            | State::A9 { .. } => Err(out_of_turn(&message)),
        }
    }

    fn verify_h(&self, cx: &Context, caps: Caps, id: ReceiverId, h: &[u8]) -> Result<(), Fault> {
        if same(h, &*self.shared.h(caps, Caps::new(false))) {
            return Ok(());
        }
        let km = if cx.paired {
            "the stored km"
        } else {
            "a new km"
        };
        let facts = format!("{id} answered {km} with a wrong H'");
        Err(Fault::new(Code::HMismatch, facts))
    }

    fn check_locality(&mut self, cx: &mut Context, channel: &mut Channel, trial: u8) {
        let rn = Rn::random(&mut *cx.rng);
        self.state = State::A2 { rn, trial };
        channel.send(cx, &Message::LcInit(rn), Some(answer::L_PRIME));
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
            None | Some(_) => None,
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
        self.types.refuse();
        self.stream_failures += 1;
        if self.stream_failures == STREAM_TRIALS {
            return Err(fault);
        }
        cx.note(Note::Retried(fault));
        self.proceed(cx, channel)
    }

    pub(super) fn had_a_type_confirmed(&self) -> bool {
        self.types.was_confirmed
    }

    fn doubt_types(&mut self, cx: &mut Context) {
        if !self.types.in_doubt && cx.sink.doubtful_sessions < DOUBTFUL_SESSIONS {
            self.types.in_doubt = true;
            cx.sink.doubtful_sessions += 1;
        }
    }

    /// The streams that a repeater has yet to confirm. One that is kept ready is told of Type 0,
    /// since it may pass nothing on, not even clear video, until it knows a type.
    fn untold_streams(&self, cx: &Context) -> Option<Vec<Stream>> {
        let confirmed = self.types.confirmed();
        match &cx.demand {
            Demand::Streams(streams) if !streams.is_empty() && streams != confirmed => {
                Some(streams.clone())
            }
            Demand::Ready if confirmed.is_empty() && cx.config.link == Link::Hdmi => {
                Some(vec![Stream::new(0, 0)])
            }
            Demand::None | Demand::Link | Demand::Ready | Demand::Streams(_) => None,
        }
        .filter(|_| cx.sink.repeater)
    }

    /// After SKE: does the first thing that content still waits for, or else watches the link.
    fn proceed(&mut self, cx: &mut Context, channel: &mut Channel) -> Result<(), Fault> {
        if cx.sink.repeater && self.last_v.is_none() {
            self.state = State::A6;
            channel.await_answer(cx, answer::ID_LIST, channel.sent_at);
        } else if let Some(streams) = self.untold_streams(cx) {
            let seq = SeqNumM::after(self.last_m)?;
            self.last_m = Some(seq);
            self.types.tell(&streams);
            self.state = State::A9 {
                m: self.shared.m(cx.config.link, &streams, seq),
                streams: streams.clone(),
            };
            let message = Message::StreamManage { seq, streams };
            channel.send(cx, &message, Some(answer::M_PRIME));
        } else if !self.established || self.types.is_waiting() {
            self.state = State::A4;
            channel.check_at(cx, self.encrypt_at.max(cx.now));
        } else {
            self.state = State::A5;
            channel.check_at(cx, cx.now + cx.config.link_poll);
        }
        Ok(())
    }
}
