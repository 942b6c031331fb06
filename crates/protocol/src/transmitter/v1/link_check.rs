//! The third part of HDCP 1 authentication: Ri' and Pj' against our own cipher (state A5).

use std::time::Duration;

use super::ri_change::{Finding, RiChange};
use crate::port::offset;
use crate::time::ms;
use crate::transmitter::context::{Context, Reply};
use crate::transmitter::interface::Request;
use crate::v1::{FRAMES_PER_PJ, FRAMES_PER_RI, LinkValues, word};
use crate::{Code, Fault, ReceiverId, Session1, Time};

/// So many wrong reads of Ri', wrong values of Pj' or late changes in a row mean lost sync.
const MISSES: u8 = 3;
/// Over a frame, so that a read which straddled an update is not repeated in the same one.
const REREAD_DELAY: Duration = ms(40);
/// Just over 16 frames at 60 Hz, so that each read meets a new Pj.
const PJ_PERIOD: Duration = ms(270);
/// With a new Pj every 16 frames, this is some 800 frames in one transfer.
const VALUES_KEPT: usize = 64;
/// Until the engine's frame numbers tell better.
const USUAL_FRAME_TIME: Duration = Duration::from_micros(16_667);
/// Leaves a read time to end before its frame does.
const BEFORE_FRAME_ENDS: Duration = ms(2);

/// Wrong values of Pj'. One pixel error spoils one, which at 24 Hz is read three times.
#[derive(Default)]
struct PjMisses {
    count: u8,
    /// The value that is current now has been counted.
    counted: bool,
    /// The value before it, which slow firmware may still show.
    previous: Option<u8>,
}

pub(super) struct LinkCheck {
    peer: ReceiverId,
    with_pj: bool,
    latest: LinkValues,
    latest_at: Option<Time>,
    /// Our other values since the current transfer began: frames pass while it lasts.
    earlier: Vec<LinkValues>,
    frame_time: Duration,
    ri_misses: u8,
    pj_misses: PjMisses,
    /// What the last read gave, if that was wrong.
    wrong_ri: Option<u16>,
    change: Option<RiChange>,
    late_changes: u8,
    /// The sink has shown a change of this session within its frame.
    was_in_step: bool,
}

impl LinkCheck {
    pub(super) fn new(session: &Session1) -> Self {
        Self {
            peer: session.peer,
            with_pj: session.advance_cipher,
            latest: LinkValues::new(session.r0, None),
            latest_at: None,
            earlier: Vec::new(),
            frame_time: USUAL_FRAME_TIME,
            ri_misses: 0,
            pj_misses: PjMisses::default(),
            wrong_ri: None,
            change: None,
            late_changes: 0,
            was_in_step: false,
        }
    }

    pub(super) fn transfer_begins(&mut self) {
        self.earlier.clear();
    }

    /// Takes the engine's values. `checking` is whether the link checks have begun.
    pub(super) fn follow(
        &mut self,
        cx: &mut Context,
        values: LinkValues,
        checking: bool,
    ) -> Result<(), Fault> {
        let before = std::mem::replace(&mut self.latest, values);
        if before == values {
            return Ok(());
        }
        self.earlier.truncate(VALUES_KEPT - 1);
        self.earlier.push(before);
        self.time_frames(cx.now, before);
        let pj_number = |values: LinkValues| values.frame.map(|frame| frame / FRAMES_PER_PJ);
        let timed = checking && cx.config.frame_exact;
        if before.pj != values.pj || pj_number(before) != pj_number(values) {
            if timed && self.with_pj && before.ri != values.ri {
                // The reads drift, and may skip no value (4D). Its middle is safe from slow firmware.
                cx.hurry(self.frame_time * (FRAMES_PER_PJ / 2) as u32);
            }
            self.pj_misses.counted = false;
            self.pj_misses.previous = before.pj;
        }
        // Pj' shows a lost frame sooner, and at any time.
        if timed && !self.with_pj {
            return self.watch_frames(cx, before.ri);
        }
        Ok(())
    }

    fn time_frames(&mut self, now: Time, before: LinkValues) {
        let frames = (self.latest.frame.zip(before.frame))
            .map_or(0, |(latest, before)| latest.saturating_sub(before));
        // One frame alone has too much jitter.
        if let (Some(since), 2..=FRAMES_PER_PJ) = (self.latest_at.replace(now), frames) {
            self.frame_time = (now - since) / frames as u32;
        }
    }

    /// Times reads into the last frame of the old Ri and the first of the new.
    fn watch_frames(&mut self, cx: &mut Context, ri_before: u16) -> Result<(), Fault> {
        if self.latest.ri != ri_before {
            if self.wrong_ri == Some(self.latest.ri) {
                return Err(self.out_of_step("Ri'", "changed early: the sink is a frame ahead"));
            }
            let mut change = RiChange::new(ri_before, cx.now, self.frame_time);
            if self.latest.frame.is_none() {
                change.next_frame = Some(cx.now + self.frame_time);
            }
            cx.hurry(change.first_read());
            self.change = Some(change);
        } else if let Some(change) = &mut self.change {
            change.next_frame.get_or_insert(cx.now);
        } else if let Some(frame) = self.latest.frame
            && (frame + 1).is_multiple_of(FRAMES_PER_RI)
        {
            // By turns in the middle, which is safe from jitter, and at the end, for slow firmware.
            cx.hurry(if (frame / FRAMES_PER_RI).is_multiple_of(2) {
                self.frame_time / 2
            } else {
                self.frame_time.saturating_sub(BEFORE_FRAME_ENDS)
            });
        }
        Ok(())
    }

    /// Plans the next regular check.
    pub(super) fn plan(&self, cx: &mut Context) {
        let period = if self.with_pj {
            PJ_PERIOD
        } else {
            cx.config.link_poll
        };
        self.plan_short_read(cx, cx.now + period);
    }

    fn plan_short_read(&self, cx: &mut Context, at: Time) {
        let (write, read) = (Vec::new(), self.read_size());
        cx.plan(at, Request::Transfer { write, read });
    }

    /// Ri', and with the 1.1 features Pj' too.
    fn read_size(&self) -> usize {
        2 + usize::from(self.with_pj)
    }

    fn ours(&self) -> impl Iterator<Item = &LinkValues> {
        self.earlier.iter().chain([&self.latest])
    }

    /// Judges a read, and plans the next.
    pub(super) fn judge(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        let ri = reply.as_deref().ok().map(word);
        if let Some(mut change) = self.change.take() {
            if ri == Some(self.latest.ri) {
                self.judge_change(cx, change.saw_new(cx.now))?;
            } else if ri == Some(change.old) {
                if let Some(again) = change.saw_old(cx.request_began, cx.now) {
                    self.change = Some(change);
                    self.plan_short_read(cx, again);
                    return Ok(());
                }
                // No firmware is this slow, and the reads that follow may meet the new value.
                cx.sink.ri_lags = false;
                self.judge_change(cx, Finding::FrameBehind)?;
            }
        }
        self.wrong_ri = ri.filter(|&ri| self.ours().all(|ours| ours.ri != ri));
        if let (Ok(theirs), None) = (&reply, self.wrong_ri) {
            self.ri_misses = 0;
            theirs.get(2).map_or(Ok(()), |&pj| self.judge_pj(pj))?;
            self.plan(cx);
            return Ok(());
        }
        self.ri_misses += 1;
        if self.ri_misses == MISSES {
            reply?;
            return Err(self.out_of_step("Ri'", "was wrong 3 times in a row"));
        }
        // With its offset this time, in case the sink's short read is what is wrong.
        cx.read_after(REREAD_DELAY, offset::RI, self.read_size());
        Ok(())
    }

    /// A lost frame is cured by a new session, and firmware that lags by over a frame is not.
    fn judge_change(&mut self, cx: &mut Context, finding: Finding) -> Result<(), Fault> {
        match finding {
            Finding::InStep => {
                self.was_in_step = true;
                self.late_changes = 0;
                cx.sink.ri_lags = false;
            }
            Finding::Nothing => {}
            Finding::Later | Finding::FrameBehind if cx.sink.ri_lags => {}
            Finding::Later | Finding::FrameBehind => self.late_changes += 1,
        }
        if self.late_changes < MISSES {
            return Ok(());
        }
        cx.sink.ri_lags = matches!(finding, Finding::Later) && !self.was_in_step;
        Err(self.out_of_step(
            "Ri'",
            "changed late 3 times in a row: the sink has lost a frame",
        ))
    }

    fn judge_pj(&mut self, theirs: u8) -> Result<(), Fault> {
        let agrees = |ours: &LinkValues| ours.pj.is_none_or(|own| own == theirs);
        if self.ours().any(agrees) {
            self.pj_misses.count = 0;
        } else if !self.pj_misses.counted && self.pj_misses.previous != Some(theirs) {
            self.pj_misses.counted = true;
            self.pj_misses.count += 1;
        }
        if self.pj_misses.count == MISSES {
            return Err(self.out_of_step("Pj'", "was wrong 3 times in a row"));
        }
        Ok(())
    }

    fn out_of_step(&self, value: &str, how: &str) -> Fault {
        Fault::new(Code::RiMismatch, format!("{value} of {} {how}", self.peer))
    }
}
