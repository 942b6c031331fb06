//! Judges an output, of either version, from the record of the tester's sink.

use std::time::Duration;

use crate::compliance::bench::{Bench, Outcome, PATIENCE, Stop, fail, require};
use crate::compliance::operator::Operation;
use crate::compliance::rules::Rule;
use crate::compliance::tester::{Flaw, Look, Seen};
use crate::node::ms;

/// A transfer may be on its way when hot plug drops.
const IN_FLIGHT: Duration = ms(50);
/// No new session of either version can be encrypting this soon after its start.
const TOO_SOON_TO_BE_NEW: Duration = ms(95);
const RETRY_LIMIT: Duration = ms(4000);
/// A poll that is due every second may be this late: timers tick, and the tester's clock is another.
const POLL_SLACK: Duration = ms(110);
/// For the same reasons, a watchdog may seem this short.
const WATCHDOG_SLACK: Duration = ms(50);
/// A source's first AKE_Init or Aksv comes within this time of its cable.
const SOURCE_START: Duration = ms(1000);

/// What an output should do after it has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Then {
    MustRestart,
    ShouldRestart,
    /// Keep trying a port that does not acknowledge.
    KeepsTrying,
}

fn is_encrypted(seen: &Seen) -> bool {
    matches!(
        seen,
        Seen::Frame(Look {
            encrypted: true,
            ..
        })
    )
}

impl Bench<'_> {
    /// T203 and T204, in either order.
    pub(super) fn reads_list(&mut self) -> Outcome {
        let (mut fifo, mut v) = (false, false);
        self.find(PATIENCE, |seen| {
            (fifo, v) = (fifo || *seen == Seen::Fifo, v || *seen == Seen::V);
            fifo && v
        })?;
        require!(fifo, ReadsFifo, "the KSV FIFO was not read after READY");
        require!(v, ReadsV, "V' was not read in full after READY");
        Ok(())
    }

    /// 1B-01, case 2: a source either verifies the empty list and goes on, or does neither.
    pub(super) fn handles_empty_list(&mut self) -> Outcome {
        self.go_to_trigger()?;
        let mut verified = false;
        self.find(ms(2000), |seen| {
            verified = *seen == Seen::V;
            verified || *seen == Seen::Start
        })?;
        if verified {
            self.encrypts(ms(5000))
        } else {
            self.stops(ms(2000), Then::ShouldRestart)
        }
    }

    pub(super) fn sends_km(&mut self, stored: bool) -> Outcome {
        let (mut started, mut sent) = (false, None);
        self.find(PATIENCE, |seen| {
            started |= *seen == Seen::Start;
            sent = if let Seen::Km { stored } = seen {
                Some(*stored)
            } else {
                None
            };
            sent.is_some()
        })?;
        match sent {
            None if started && self.plan.unpaired => Err(Stop::NotApplicable("the device keeps its pairing with the tester: give an --operator that does `forget-pairings`".into())),
            None => fail(if started { Rule::Completes } else { Rule::Starts }, format!("no km came within {PATIENCE:?}")),
            Some(false) if stored => fail(Rule::UsesPairing, "AKE_No_Stored_km came although pairing was complete"),
            Some(_) => Ok(()),
        }
    }

    /// T301 and TT02, and their like in HDCP 2. Only the last of a few sessions counts.
    pub(super) fn encrypts(&mut self, span: Duration) -> Outcome {
        for _ in 0..3 {
            if self.session_lasts(span)? {
                return Ok(());
            }
        }
        fail(
            Rule::Completes,
            format!(
                "three sessions in a row ended within {span:?}, with nothing wrong at the sink"
            ),
        )
    }

    fn session_lasts(&mut self, span: Duration) -> Outcome<bool> {
        let (check, name, rule, limit) = if self.is_v1() {
            (Seen::Ri, "Ri'", Rule::RiPeriod, ms(3500))
        } else {
            (Seen::RxStatus, "RxStatus", Rule::PollsStatus, ms(1000))
        };
        // The limit of the 1.4 tests has its slack in it.
        let slack = POLL_SLACK * u32::from(!self.is_v1());
        let began = self.expect(
            PATIENCE,
            Rule::Completes,
            "an encrypted frame",
            is_encrypted,
        )?;
        let (mut checked, mut frames, mut noisy) = (began, 0, 0);
        while let Some((at, seen)) = self.next(began + span)? {
            if at - checked > limit + slack {
                return fail(rule, format!("{name} was not read for {limit:?}"));
            } else if at - checked > limit {
                self.warn(format!("{name} was not read for a little over {limit:?}"));
            }
            match seen {
                Seen::Frame(look) if look.encrypted => {
                    require!(
                        !look.broken_packet,
                        PacketsDecrypt,
                        "a data island packet fails its ECC after decryption"
                    );
                    (frames, noisy) = (frames + 1, noisy + u32::from(look.noise));
                }
                Seen::Frame(Look { avmute: false, .. }) | Seen::Start => return Ok(false),
                seen if seen == check => checked = at,
                _ => {}
            }
        }
        require!(
            frames > 0,
            Completes,
            "video stopped after one encrypted frame"
        );
        require!(
            2 * noisy <= frames,
            PictureDecrypts,
            "{noisy} of {frames} frames are noise after decryption"
        );
        Ok(true)
    }

    /// Encryption must be off `grace` after the trigger, and by the time a new session begins.
    pub(super) fn stops(&mut self, grace: Duration, then: Then) -> Outcome {
        let trigger = self.go_to_trigger()?;
        let (mut deadline, mut restarted, mut low, mut encrypting) =
            (trigger + grace + ms(8000), false, false, false);
        let mut tried = None;
        while let Some((at, seen)) = self.next(deadline)? {
            match seen {
                Seen::Frame(look) => encrypting = look.encrypted,
                Seen::HotPlug(high) => low = !high,
                Seen::Access { .. } if low && at - trigger > IN_FLIGHT => {
                    self.warn("the HDCP port was used while hot plug was low")
                }
                Seen::Access { read: true } if then == Then::KeepsTrying => {
                    require!(
                        at - tried.unwrap_or(at) <= RETRY_LIMIT,
                        KeepsKnocking,
                        "the port was left alone for over {RETRY_LIMIT:?}"
                    );
                    tried = Some(at);
                }
                Seen::Start if !restarted => {
                    (restarted, deadline) = (true, at + TOO_SOON_TO_BE_NEW)
                }
                _ => {}
            }
            let late = at - trigger;
            require!(
                !is_encrypted(&seen) || late <= grace,
                StopsEncrypting,
                "a frame had ENC_EN {late:.1?} after the link had to be given up"
            );
        }
        require!(
            !encrypting,
            StopsEncrypting,
            "encryption stayed on into the next authentication"
        );
        match (then, tried) {
            (Then::KeepsTrying, None) => return fail(Rule::Knocks, "no HDCP register was read"),
            (Then::KeepsTrying, Some(last)) => require!(
                deadline - last <= RETRY_LIMIT,
                KeepsKnocking,
                "the port was left alone for over {RETRY_LIMIT:?}"
            ),
            (Then::MustRestart, _) => require!(restarted, Restarts, "no new authentication began"),
            (Then::ShouldRestart, _) if !restarted => self.warn("no new authentication began"),
            (Then::ShouldRestart, _) => {}
        }
        Ok(())
    }

    /// The 1.4 tests state the wait, but fail nobody for it. A repeater may start its output over
    /// whenever its own source starts (section 2.10): at first, and when that one's watchdog expires.
    pub(super) fn waits(&mut self, span: Duration) -> Outcome {
        let mut trigger = self.go_to_trigger()?;
        let mut source_starts = self.source_came.map(|at| at + SOURCE_START);
        while let Some((at, seen)) = self.next(trigger + span)? {
            if seen != Seen::Start {
                continue;
            }
            if self.source_came.is_some_and(|came| at >= came + span) {
                break;
            }
            if source_starts.take().is_some_and(|until| at < until) {
                let is_trigger = |seen: &Seen| *seen == Seen::Trigger;
                trigger = self.expect(PATIENCE, Rule::Completes, "the keys", is_trigger)?;
                continue;
            }
            let waited = at - trigger;
            let facts = format!("the source gave up on the list after {waited:.1?} of {span:?}");
            let excused = self.is_v1() || waited + WATCHDOG_SLACK >= span;
            require!(excused, WaitsForList, "{facts}");
            self.warn(facts);
            break;
        }
        Ok(())
    }

    /// 1A-05 and 1A-08. A source that sees the Bksv first need not write Aksv at all.
    pub(super) fn refuses_bksv(&mut self) -> Outcome {
        let seen_at = self.expect(PATIENCE, Rule::Starts, "a read of Bksv", |seen| {
            *seen == Seen::Trigger
        })?;
        let (mut read_again, mut run) = (false, 0);
        while let Some((_, seen)) = self.next(seen_at + ms(4000))? {
            match seen {
                Seen::Bksv => read_again = true,
                Seen::R0 => self.warn("R0' was read from a sink whose Bksv must be refused"),
                Seen::Frame(look) => run = if look.encrypted { run + 1 } else { 0 },
                _ => {}
            }
            require!(
                run < 60,
                StopsEncrypting,
                "60 frames in a row were encrypted for a sink whose Bksv must be refused"
            );
        }
        if !read_again && self.plan.flaw == Some(Flaw::InvalidBksv) {
            self.warn("the invalid Bksv was read only once");
        }
        Ok(())
    }

    /// The sink itself notices content that flows, and a wrong seq_num_M.
    pub(super) fn withholds(&mut self) -> Outcome {
        let (trigger, mut resent) = (self.go_to_trigger()?, false);
        while let Some((_, seen)) = self.next(trigger + ms(3000))? {
            resent |= matches!(seen, Seen::StreamManage { .. });
        }
        if !resent {
            self.warn("RepeaterAuth_Stream_Manage was not sent again");
        }
        Ok(())
    }

    /// 4A to 4C.
    pub(super) fn survives(&mut self, operation: Operation, rounds: u8) -> Outcome {
        for round in 1..=rounds {
            self.rig
                .operate(operation, round)
                .map_err(Stop::NotApplicable)?;
            let (done, mut sound, mut muted) = (self.now(), 0, false);
            while sound < 30 {
                let Some((at, seen)) = self.next(done + PATIENCE)? else {
                    return fail(
                        Rule::RecoversFromChange,
                        format!(
                            "the picture was not back {PATIENCE:?} after {} {round}",
                            operation.name()
                        ),
                    );
                };
                if let Seen::Frame(look) = seen {
                    require!(
                        !look.avmute || look.black || look.noise,
                        MuteHides,
                        "a frame under AVMUTE shows content in the clear"
                    );
                    muted |= look.avmute;
                    sound = if at > done && look.encrypted && !look.noise && !look.broken_packet {
                        sound + 1
                    } else {
                        0
                    };
                }
            }
            if operation == Operation::Avmute && !muted {
                return Err(Stop::NotApplicable(
                    "no frame had AVMUTE after the operator's `avmute`".into(),
                ));
            }
        }
        Ok(())
    }

    fn needs_features(&mut self) -> Outcome {
        if self.with(|tester, _| tester.sink.port1.has_features_on()) {
            return Ok(());
        }
        Err(Stop::NotApplicable(
            "the source does not enable the 1.1 features, so it need not check Pj'".into(),
        ))
    }

    /// 4D.
    pub(super) fn reads_every_pj(&mut self) -> Outcome {
        self.needs_features()?;
        let (end, mut unread, mut restarts) = (self.now() + ms(30_000), false, 0);
        while let Some((_, seen)) = self.next(end)? {
            restarts += u32::from(seen == Seen::Start);
            require!(
                restarts < 3,
                PjPeriod,
                "three sessions ended, with every Pj' right"
            );
            require!(
                !(unread && seen == Seen::NewPj),
                PjPeriod,
                "sixteen frames passed with no read of Pj'"
            );
            unread = seen == Seen::NewPj || unread && !matches!(seen, Seen::Pj | Seen::Start);
        }
        Ok(())
    }

    /// 4E.
    pub(super) fn responds_to_pj(&mut self) -> Outcome {
        self.needs_features()?;
        self.encrypts(ms(30_000))?;
        self.with(|tester, _| tester.sink.record.plan.flaw = Some(Flaw::WrongPj));
        let garbled = self.expect(PATIENCE, Rule::PjPeriod, "a read of Pj'", |seen| {
            *seen == Seen::Trigger
        })?;
        let restarted = self.find(ms(1000), |seen| *seen == Seen::Start)?;
        require!(
            restarted.is_some_and(|at| at - garbled <= ms(1000)),
            PjResponse,
            "no new Aksv came within 1 s of the first wrong Pj'"
        );
        self.with(|tester, _| tester.sink.record.plan.flaw = None);
        self.encrypts(ms(1000))
    }
}
