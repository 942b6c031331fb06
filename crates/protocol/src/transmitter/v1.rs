//! One HDCP 1.4 session of an output: all three parts of authentication.

use std::time::Duration;

use super::Request;
use super::context::{Context, Reply, is_transient};
use crate::port::offset;
use crate::secret::same;
use crate::time::{in_ms, ms};
use crate::v1::{
    self, BCAPS_READY, BCAPS_REPEATER, Bstatus, FEATURES_1_1, LinkValues, READY_LIMIT,
};
use crate::{An, Code, Fault, Note, ReceiverId, Session, Session1, Time, Version};

/// A sink sets HDMI_MODE on its first data island. One that never does is still tried.
const HDMI_MODE_PATIENCE: Duration = ms(500);
/// R0' may not be read before 100 ms, and slow sinks need about 300.
const R0_DELAY: Duration = ms(105);
const R0_READS: u8 = 4;
const READY_POLL: Duration = ms(25);
/// Bksv, V' and Ri' are each read this often before they count as wrong.
const READS: u8 = 3;
/// Over a frame, so that a read which straddled an update is not repeated in the same one.
const REREAD_DELAY: Duration = ms(40);
/// Just over 16 frames at 60 Hz, so that each read meets a new Pj.
const PJ_PERIOD: Duration = ms(270);
const HALF_A_FRAME: Duration = ms(8);
/// With a new Pj every 16 frames, this is a thousand frames in one transfer.
const VALUES_KEPT: usize = 64;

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
    A4 {
        ri_misses: u8,
        pj_misses: u8,
    },
}

enum Stage {
    Opening(Opening),
    Agreed(Session1, State),
}

pub(super) struct Authentication {
    stage: Stage,
    /// Our values from the start of the current transfer to now: frames pass while it lasts.
    values: Vec<LinkValues>,
    /// The next read follows a change of Ri.
    synchronous: bool,
    /// Changes of Ri in a row that the sink was late for.
    lags: u8,
}

impl Authentication {
    pub(super) fn start(cx: &mut Context) -> Self {
        cx.want_edid();
        cx.read(offset::BSTATUS, 2);
        Self {
            stage: Stage::Opening(Opening::A0HdmiMode { since: cx.now }),
            values: Vec::new(),
            synchronous: false,
            lags: 0,
        }
    }

    pub(super) fn link_values(&mut self, cx: &mut Context, values: LinkValues) {
        // A sink that lost one frame shows noise, yet its Ri' is wrong in just one frame of 128.
        let changed = self.values.last().is_some_and(|last| last.ri != values.ri);
        if changed && self.is_authenticated() && cx.config.frame_exact && cx.request_due().is_some()
        {
            self.synchronous = true;
            cx.hurry(HALF_A_FRAME);
        }
        if self.values.last() != Some(&values) {
            self.values.truncate(VALUES_KEPT - 1);
            self.values.push(values);
        }
    }

    pub(super) fn transfer_begins(&mut self) {
        self.values.drain(..self.values.len().saturating_sub(1));
    }

    /// R0' has matched, so the cipher runs.
    pub(super) fn is_keyed(&self) -> bool {
        self.state_number() >= 4
    }

    pub(super) fn is_authenticated(&self) -> bool {
        matches!(self.stage, Stage::Agreed(_, State::A4 { .. }))
    }

    pub(super) fn state_number(&self) -> usize {
        match &self.stage {
            Stage::Opening(Opening::A0HdmiMode { .. }) => 0,
            Stage::Opening(_) | Stage::Agreed(_, State::A1Ainfo | State::A1An | State::A1Aksv) => 1,
            Stage::Agreed(_, State::A3 { .. }) => 3,
            Stage::Agreed(_, State::A4 { .. }) => 4,
            Stage::Agreed(_, State::A8 { .. }) => 8,
            Stage::Agreed(..) => 9,
        }
    }

    pub(super) fn transfer(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        if std::mem::take(&mut self.synchronous) {
            let late = reply
                .as_ref()
                .is_ok_and(|ri| self.values.iter().all(|ours| ours.ri != word(ri)));
            self.lags = if late { self.lags + 1 } else { 0 };
            if self.lags == READS {
                let facts =
                    format!("Ri' changed late {READS} times in a row: the sink has lost a frame");
                return Err(Fault::new(Code::RiMismatch, facts));
            }
        }
        match &mut self.stage {
            Stage::Opening(opening) => self.stage = open(cx, *opening, &reply?)?,
            Stage::Agreed(session, state) => {
                *state = step(cx, session, state, &mut self.values, reply)?
            }
        }
        Ok(())
    }
}

fn word(bytes: &[u8]) -> u16 {
    u16::from_le_bytes([bytes[0], bytes[1]])
}

fn open(cx: &mut Context, opening: Opening, bytes: &[u8]) -> Result<Stage, Fault> {
    let hdmi = cx.sink.hdmi == Some(true);
    let next = match opening {
        Opening::A0HdmiMode { since }
            if hdmi && !Bstatus(word(bytes)).hdmi_mode() && cx.now - since < HDMI_MODE_PATIENCE =>
        {
            cx.read_after(ms(10), offset::BSTATUS, 2);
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
    // What the 1.1 features do to DVI's signalling is unconfirmed, so DVI goes without.
    let features = cx.config.features_1_1 && hdmi && bcaps & FEATURES_1_1 != 0;
    let an = An::random(&mut *cx.rng);
    let session = v1::session(own_keys(cx)?, bksv, an, repeater, features);
    let state = if features {
        cx.write(offset::AINFO, &[FEATURES_1_1]);
        State::A1Ainfo
    } else {
        write_an(cx, &session)
    };
    Ok(Stage::Agreed(session, state))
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

fn step(
    cx: &mut Context,
    session: &Session1,
    state: &State,
    values: &mut Vec<LinkValues>,
    reply: Reply,
) -> Result<State, Fault> {
    Ok(match *state {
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
            *values = vec![LinkValues::new(session.r0, None)];
            cx.load(Session::V1(session.clone()));
            if !session.repeater {
                return Ok(watch(cx, session, 0));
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
                return Ok(watch(cx, session, 0));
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
        State::A4 {
            ri_misses,
            pj_misses,
        } => check_link(cx, session, values, reply, ri_misses, pj_misses)?,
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
        ));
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

/// Ri', and with the 1.1 features Pj' too.
fn link_bytes(session: &Session1) -> usize {
    2 + usize::from(session.advance_cipher)
}

fn watch(cx: &mut Context, session: &Session1, pj_misses: u8) -> State {
    let period = if session.advance_cipher {
        PJ_PERIOD
    } else {
        cx.config.link_poll
    };
    cx.plan(
        cx.now + period,
        Request::Transfer {
            write: Vec::new(),
            read: link_bytes(session),
        },
    );
    State::A4 {
        ri_misses: 0,
        pj_misses,
    }
}

/// State A5.
fn check_link(
    cx: &mut Context,
    session: &Session1,
    ours: &[LinkValues],
    reply: Reply,
    ri_misses: u8,
    pj_misses: u8,
) -> Result<State, Fault> {
    let out_of_step = |name: &str| {
        Fault::new(
            Code::RiMismatch,
            format!(
                "{name} of {} was wrong {READS} times in a row",
                session.peer
            ),
        )
    };
    match reply {
        Ok(theirs) if ours.iter().any(|ours| ours.ri == word(&theirs)) => {
            let pj_agrees = theirs
                .get(2)
                .is_none_or(|&pj| ours.iter().any(|ours| ours.pj.is_none_or(|own| own == pj)));
            match if pj_agrees { 0 } else { pj_misses + 1 } {
                READS => Err(out_of_step("Pj'")),
                pj_misses => Ok(watch(cx, session, pj_misses)),
            }
        }
        reply if ri_misses + 1 == READS => Err(reply.err().unwrap_or_else(|| out_of_step("Ri'"))),
        _ => {
            // With its offset this time, in case the sink's short read is what is wrong.
            cx.read_after(REREAD_DELAY, offset::RI, link_bytes(session));
            Ok(State::A4 {
                ri_misses: ri_misses + 1,
                pj_misses,
            })
        }
    }
}
