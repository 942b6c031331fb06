//! One HDCP 2 session of an output: states A1 to A9 (Figure 2.12).

use std::time::Duration;

use super::Action;
use super::channel::{self, Channel, Heard};
use super::context::{Context, Reply};
use crate::keys::Certificate;
use crate::secret::same;
use crate::time::ms;
use crate::v2::crypto::{self, Proof, Shared};
use crate::v2::{Caps, Message, Pairing, SeqNumM, SeqNumV};
use crate::{
    Code, Fault, Km, Ks, Note, ReceiverId, Riv, Rn, Rrx, Rtx, Session, Session2, Time, Topology,
    Version,
};

/// The 200 ms of section 2.4 and the 100 ms of section 2.5.2, with a margin for the sink's clock.
const AFTER_SKE: Duration = ms(205);
const AFTER_STREAM_MANAGE: Duration = ms(105);
/// Testers fail a transmitter that uses all 1024.
const LOCALITY_TRIALS: u8 = 4;
const STREAM_TRIALS: u8 = 5;

/// Before km is chosen.
enum Opening {
    A1Certificate,
    A1Lookup {
        certificate: Certificate,
        rrx: Rrx,
        caps: Caps,
    },
}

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

enum Stage {
    Opening(Opening),
    Agreed(Agreed),
}

pub(super) struct Authentication {
    rtx: Rtx,
    channel: Channel,
    stage: Stage,
}

/// From the exchange of km on.
struct Agreed {
    shared: Shared,
    state: State,
    last_v: Option<SeqNumV>,
    last_m: Option<SeqNumM>,
    stream_failures: u8,
    managed: bool,
    encrypt_at: Time,
    may_encrypt: bool,
}

fn out_of_turn(message: &Message) -> Fault {
    Fault::new(
        Code::BadMessage,
        format!("the sink sent {} out of turn", message.name()),
    )
}

impl Authentication {
    pub(super) fn start(cx: &mut Context) -> Self {
        let (rtx, mut channel) = (Rtx::random(&mut *cx.rng), Channel::new());
        cx.paired = false;
        channel.send(
            cx,
            &Message::AkeInit {
                rtx,
                caps: Caps::new(false),
            },
            Some(channel::CERTIFICATE),
        );
        Self {
            rtx,
            channel,
            stage: Stage::Opening(Opening::A1Certificate),
        }
    }

    pub(super) fn transfer(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        let heard = self.channel.transfer(cx, reply)?;
        self.step(cx, heard)
    }

    pub(super) fn message(&mut self, cx: &mut Context, bytes: &[u8]) -> Result<(), Fault> {
        let heard = self.channel.message(cx, bytes)?;
        self.step(cx, heard)
    }

    pub(super) fn alarm(&mut self, cx: &mut Context) -> Result<(), Fault> {
        let heard = self.channel.alarm(cx);
        self.step(cx, heard)
    }

    pub(super) fn demand_changed(&mut self, cx: &mut Context) {
        if matches!(
            self.stage,
            Stage::Agreed(Agreed {
                state: State::A5,
                ..
            })
        ) {
            cx.hurry(Duration::ZERO);
        }
    }

    fn step(&mut self, cx: &mut Context, heard: Option<Heard>) -> Result<(), Fault> {
        match (&mut self.stage, heard) {
            (Stage::Agreed(agreed), Some(heard)) => agreed.step(cx, &mut self.channel, heard),
            (
                Stage::Opening(opening),
                Some(Heard::Message(Message::SendCert {
                    certificate,
                    rrx,
                    caps,
                })),
            ) => {
                // Paired or not: a stored km must never vouch for a certificate.
                certificate.verify(&cx.config.keys.anchors)?;
                cx.identify(certificate.id(), caps.is_repeater())?;
                cx.actions.push_back(Action::FindPairing(certificate.id()));
                *opening = Opening::A1Lookup {
                    certificate,
                    rrx,
                    caps,
                };
                Ok(())
            }
            (_, Some(Heard::Message(message))) => Err(out_of_turn(&message)),
            (_, Some(Heard::Late(fault))) => Err(fault),
            (_, None | Some(Heard::Sent | Heard::Quiet)) => Ok(()),
        }
    }

    pub(super) fn pairing(
        &mut self,
        cx: &mut Context,
        pairing: Option<Pairing>,
    ) -> Result<(), Fault> {
        let Stage::Opening(Opening::A1Lookup {
            certificate,
            rrx,
            caps,
        }) = &self.stage
        else {
            return Ok(());
        };
        let id = certificate.id();
        let km = if let Some(Pairing { m, km, ekh_km, .. }) =
            pairing.filter(|pairing| pairing.id == id)
        {
            cx.paired = true;
            self.channel.send(
                cx,
                &Message::StoredKm { ekh_km, m },
                Some(channel::H_PAIRED),
            );
            km
        } else {
            let km = Km::random(&mut *cx.rng);
            let ekpub_km = certificate.encrypt(&km, &mut *cx.rng)?;
            self.channel.send(
                cx,
                &Message::NoStoredKm { ekpub_km },
                Some(channel::H_UNPAIRED),
            );
            km
        };
        self.stage = Stage::Agreed(Agreed {
            shared: Shared::new(km, self.rtx, *rrx),
            state: State::A1H {
                caps: *caps,
                id,
                m: crypto::m(self.rtx, *rrx),
            },
            last_v: None,
            last_m: None,
            stream_failures: 0,
            managed: false,
            encrypt_at: Time::ZERO,
            may_encrypt: false,
        });
        Ok(())
    }

    /// The sink is verified, and so is all behind it. A source needs M as well; a repeater's
    /// output must report its devices before it can learn the type.
    pub(super) fn is_authenticated(&self, cx: &Context) -> bool {
        let Stage::Agreed(agreed) = &self.stage else {
            return false;
        };
        let listed = if cx.sink.repeater {
            agreed.last_v.is_some()
        } else {
            self.channel.keyed
        };
        if cx.config.relay {
            listed
        } else {
            agreed.may_encrypt
        }
    }

    pub(super) fn may_encrypt(&self) -> bool {
        matches!(
            self.stage,
            Stage::Agreed(Agreed {
                may_encrypt: true,
                ..
            })
        )
    }

    pub(super) fn state_number(&self) -> usize {
        let Stage::Agreed(agreed) = &self.stage else {
            return 1;
        };
        match agreed.state {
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
}

impl Agreed {
    fn step(&mut self, cx: &mut Context, channel: &mut Channel, heard: Heard) -> Result<(), Fault> {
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
