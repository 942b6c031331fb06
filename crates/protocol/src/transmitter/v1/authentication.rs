//! The first two parts of HDCP 1 authentication: the shared keys, and a repeater's list.

use std::time::Duration;

use super::link_check::LinkCheck;
use crate::port::offset;
use crate::secret::same;
use crate::time::{in_ms, ms};
use crate::transmitter::context::{Context, NO_LIST_HINT, Reply, is_transient};
use crate::v1::{
    self, BCAPS_READY, BCAPS_REPEATER, Bstatus, FEATURES_1_1, LinkValues, READY_LIMIT, word,
};
use crate::{An, Code, Demand, Fault, Note, ReceiverId, Session, Session1, Time, Version};

/// A sink sets HDMI_MODE on its first data island. One that never does is still tried.
const HDMI_MODE_PATIENCE: Duration = ms(500);
/// R0' may not be read before 100 ms, and slow sinks need about 300.
const R0_DELAY: Duration = ms(105);
const R0_READS: u8 = 4;
const READY_POLL: Duration = ms(25);
/// Bksv and V' are each read this often before they count as wrong.
const READS: u8 = 3;
const REREAD_DELAY: Duration = ms(40);
/// Until both ends have the keys.
#[derive(Clone, Copy)]
enum Opening {
    A0HdmiMode { since: Time },
    A1Bcaps,
    A1Bksv { bcaps: u8, reads: u8 },
}

enum State {
    A1Ainfo,
    A1An,
    A1Aksv,
    A3 {
        reads: u8,
    },
    A8 {
        since: Time,
    },
    A9Bstatus {
        reads: u8,
    },
    A9List {
        reads: u8,
        bstatus: Bstatus,
    },
    A9V {
        reads: u8,
        bstatus: Bstatus,
        fifo: Vec<u8>,
    },
    A4,
}

/// Once we have the keys.
struct Agreed {
    session: Session1,
    /// The mode that the session was begun in.
    hdmi: bool,
    state: State,
    link_check: LinkCheck,
}

enum Stage {
    Opening(Opening),
    Agreed(Box<Agreed>),
}

pub(crate) struct Authentication {
    stage: Stage,
}

impl Authentication {
    pub(crate) fn start(cx: &mut Context) -> Self {
        cx.refresh_edid();
        cx.read(offset::BSTATUS, 2);
        Self {
            stage: Stage::Opening(Opening::A0HdmiMode { since: cx.now }),
        }
    }

    pub(crate) fn link_values(
        &mut self,
        cx: &mut Context,
        values: LinkValues,
    ) -> Result<(), Fault> {
        let (keyed, checking) = (self.is_keyed(), self.is_authenticated());
        match &mut self.stage {
            Stage::Agreed(agreed) if keyed => agreed.link_check.follow(cx, values, checking),
            Stage::Agreed(_) | Stage::Opening(_) => Ok(()),
        }
    }

    pub(crate) fn transfer_begins(&mut self) {
        if let Stage::Agreed(agreed) = &mut self.stage {
            agreed.link_check.transfer_begins();
        }
    }

    /// R0' has matched, so the cipher may run.
    pub(crate) fn is_keyed(&self) -> bool {
        self.state_number() >= 4
    }

    pub(crate) fn is_authenticated(&self) -> bool {
        self.state_number() == 4
    }

    /// HDMI and DVI signal encryption differently, so no session outlasts a change of mode. And
    /// Advance Cipher counts clear frames, so it can idle only where we see every one.
    pub(crate) fn is_outgrown(&self, cx: &Context) -> bool {
        let Stage::Agreed(agreed) = &self.stage else {
            return false;
        };
        let idles_unseen = cx.demand == Demand::Ready && !cx.config.frame_exact;
        agreed.hdmi != takes_hdmi(cx) || agreed.session.advance_cipher && idles_unseen
    }

    pub(crate) fn state_number(&self) -> usize {
        match &self.stage {
            Stage::Opening(Opening::A0HdmiMode { .. }) => 0,
            Stage::Opening(Opening::A1Bcaps | Opening::A1Bksv { .. }) => 1,
            Stage::Agreed(agreed) => match agreed.state {
                State::A1Ainfo | State::A1An | State::A1Aksv => 1,
                State::A3 { .. } => 3,
                State::A4 => 4,
                State::A8 { .. } => 8,
                State::A9Bstatus { .. } | State::A9List { .. } | State::A9V { .. } => 9,
            },
        }
    }

    pub(crate) fn transfer(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        match &mut self.stage {
            Stage::Opening(opening) => self.stage = open(cx, *opening, &reply?)?,
            Stage::Agreed(agreed) => agreed.state = step(cx, agreed, reply)?,
        }
        Ok(())
    }
}

fn takes_hdmi(cx: &Context) -> bool {
    cx.sink.edid.hdmi == Some(true)
}

fn open(cx: &mut Context, opening: Opening, bytes: &[u8]) -> Result<Stage, Fault> {
    let hdmi = takes_hdmi(cx);
    let next = match opening {
        Opening::A0HdmiMode { since }
            if hdmi && !Bstatus(word(bytes)).hdmi_mode() && cx.now - since < HDMI_MODE_PATIENCE =>
        {
            // The longer pause leaves room to read an EDID that is late: this may be a DVI sink.
            let pause = if cx.now - since < ms(100) { 10 } else { 40 };
            cx.read_after(ms(pause), offset::BSTATUS, 2);
            opening
        }
        Opening::A0HdmiMode { .. } => {
            cx.read(offset::BCAPS, 1);
            Opening::A1Bcaps
        }
        Opening::A1Bcaps => {
            cx.read(offset::BKSV, 5);
            Opening::A1Bksv {
                bcaps: bytes[0],
                reads: 1,
            }
        }
        Opening::A1Bksv { bcaps, reads } => {
            let bksv = ReceiverId::from_le_bytes(std::array::from_fn(|at| bytes[at]));
            if bksv.is_well_formed() {
                return send_nonce(cx, bksv, bcaps, hdmi);
            }
            if reads == READS {
                return Err(Fault::new(
                    Code::InvalidKsv,
                    format!(
                        "Bksv {bksv} has {} ones, not 20",
                        bksv.to_u64().count_ones()
                    ),
                ));
            }
            cx.read(offset::BKSV, 5);
            Opening::A1Bksv {
                bcaps,
                reads: reads + 1,
            }
        }
    };
    Ok(Stage::Opening(next))
}

/// States A1 and A2.
fn send_nonce(cx: &mut Context, bksv: ReceiverId, bcaps: u8, hdmi: bool) -> Result<Stage, Fault> {
    let repeater = bcaps & BCAPS_REPEATER != 0;
    cx.identify(bksv, repeater)?;
    // What the 1.1 features do to DVI's signalling is unconfirmed, and so is whether Advance
    // Cipher counts the frames before the first encrypted one.
    let features =
        cx.config.features_1_1 && hdmi && cx.wants_protection() && bcaps & FEATURES_1_1 != 0;
    let an = An::random(&mut *cx.rng);
    let session = v1::session(own_keys(cx)?, bksv, an, repeater, features);
    let state = if features {
        cx.write(offset::AINFO, &[FEATURES_1_1]);
        State::A1Ainfo
    } else {
        write_an(cx, &session)
    };
    Ok(Stage::Agreed(Box::new(Agreed {
        link_check: LinkCheck::new(&session),
        session,
        hdmi,
        state,
    })))
}

fn own_keys(cx: &Context) -> Result<&crate::DeviceKeys, Fault> {
    cx.config
        .keys
        .hdcp1_transmitter
        .as_ref()
        .ok_or_else(|| Fault::new(Code::NotCapable, "this port has no HDCP 1 keys"))
}

fn write_an(cx: &mut Context, session: &Session1) -> State {
    cx.write(offset::AN, &u64::from_be_bytes(session.an.0).to_le_bytes());
    State::A1An
}

fn step(cx: &mut Context, agreed: &mut Agreed, reply: Reply) -> Result<State, Fault> {
    let (session, link_check) = (&agreed.session, &mut agreed.link_check);
    Ok(match agreed.state {
        State::A1Ainfo => reply.map(|_| write_an(cx, session))?,
        State::A1An => {
            reply?;
            cx.write(offset::AKSV, &own_keys(cx)?.ksv().to_le_bytes());
            State::A1Aksv
        }
        State::A1Aksv => {
            reply?;
            cx.read_after(R0_DELAY, offset::RI, 2);
            State::A3 { reads: 1 }
        }
        State::A3 { .. }
            if reply
                .as_ref()
                .is_ok_and(|r0| same(r0, &session.r0.to_le_bytes())) =>
        {
            cx.load(Session::V1(session.clone()));
            if !session.repeater {
                return Ok(watch(cx, link_check));
            }
            cx.read(offset::BCAPS, 1);
            State::A8 { since: cx.now }
        }
        State::A3 { reads } if reads < R0_READS => {
            cx.read_after(R0_DELAY, offset::RI, 2);
            State::A3 { reads: reads + 1 }
        }
        State::A3 { reads } => {
            reply?;
            return Err(Fault::new(
                Code::R0Mismatch,
                format!(
                    "R0' of {} was still wrong after {reads} reads",
                    session.peer
                ),
            ));
        }
        State::A8 { since } => await_ready(cx, since, reply)?,
        State::A9Bstatus { reads } => {
            let bstatus = Bstatus(word(&reply?));
            cx.check_limits(&bstatus.topology(&[]), Version::V1)?;
            // The FIFO of an empty repeater must not be read (1B-01).
            if bstatus.device_count() == 0 {
                // Whoever reads its V' must go on to send content, so a source refuses it first.
                if !cx.config.relay {
                    cx.list(bstatus.topology(&[]))?;
                }
                cx.read(offset::V_PRIME, 20);
                return Ok(State::A9V {
                    reads,
                    bstatus,
                    fifo: Vec::new(),
                });
            }
            cx.read(offset::KSV_FIFO, 5 * bstatus.device_count());
            State::A9List { reads, bstatus }
        }
        State::A9List { reads, bstatus } => {
            let fifo = reply?;
            cx.read(offset::V_PRIME, 20);
            State::A9V {
                reads,
                bstatus,
                fifo,
            }
        }
        State::A9V {
            reads,
            bstatus,
            ref fifo,
        } => {
            if same(&reply?, &v1::v(fifo, bstatus, &session.m0)) {
                cx.list(bstatus.topology(fifo))?;
                return Ok(watch(cx, link_check));
            }
            if reads == READS {
                return Err(Fault::new(
                    Code::VMismatch,
                    format!(
                        "V' does not match the list of {} devices",
                        bstatus.device_count()
                    ),
                ));
            }
            cx.read_after(REREAD_DELAY, offset::BSTATUS, 2);
            State::A9Bstatus { reads: reads + 1 }
        }
        State::A4 => link_check.judge(cx, reply).map(|()| State::A4)?,
    })
}

fn await_ready(cx: &mut Context, since: Time, reply: Reply) -> Result<State, Fault> {
    let ready = match reply {
        Err(fault) if is_transient(&fault) => false,
        reply => reply?[0] & BCAPS_READY != 0,
    };
    let taken = cx.now - since;
    if ready || taken > READY_LIMIT {
        cx.note(Note::Deadline {
            what: "READY",
            taken,
            limit: READY_LIMIT,
        });
    }
    if taken > READY_LIMIT {
        return Err(Fault::new(
            Code::ListTimeout,
            format!(
                "READY had not come after {}; the limit is 5000",
                in_ms(taken)
            ),
        )
        .with_hint(NO_LIST_HINT));
    }
    if ready {
        cx.read(offset::BSTATUS, 2);
        return Ok(State::A9Bstatus { reads: 1 });
    }
    cx.read_after(
        READY_POLL.min((READY_LIMIT - taken) / 2).max(ms(1)),
        offset::BCAPS,
        1,
    );
    Ok(State::A8 { since })
}

fn watch(cx: &mut Context, link_check: &LinkCheck) -> State {
    link_check.plan(cx);
    State::A4
}
