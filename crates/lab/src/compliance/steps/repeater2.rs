//! Judges what an HDCP 2 repeater's input does after SKE_Send_Eks.

use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::v2::{Message, SeqNumM};
use hdcp_protocol::{Link, Stream, Time, Topology};

use super::input2::out_of_turn;
use super::tree::{self, Limit};
use crate::Proof;
use crate::compliance::bench::{Bench, Outcome, PATIENCE, Stop, fail, require};
use crate::compliance::rules::Rule;
use crate::compliance::tester::{Look, Moment, Seen};
use crate::node::ms;

const LIST_LIMIT: Duration = ms(3000);
/// How many lists and new sessions may come before the one that is awaited.
const DETOURS: u8 = 4;
/// Frames that arrived in the clear have left a repeater after this long.
const FRAMES_IN_FLIGHT: Duration = ms(100);

fn shows_picture(seen: &Seen) -> bool {
    matches!(
        seen,
        Seen::Frame(Look {
            encrypted: true,
            is_test_picture: true,
            ..
        })
    )
}

impl Bench<'_> {
    fn real_tree(&self) -> Topology {
        if self.keying2.sink_gone {
            return Topology::default();
        }
        let mut tree = self.plan.seen_from_above();
        tree.devices.extend(
            self.keying2
                .second_sink
                .then(|| facsimile::r1().certificate().id()),
        );
        tree
    }

    /// Checks a list's tree with `judge` and the rest itself, and acknowledges it.
    fn accept_list(
        &mut self,
        message: Message,
        judge: impl FnOnce(&Self, &Topology) -> Outcome,
    ) -> Outcome {
        let Message::IdList {
            topology,
            reserved,
            seq,
            v_high,
        } = message
        else {
            return out_of_turn(&message, Proof::List);
        };
        judge(self, &topology)?;
        if topology.exceeds_limits() {
            return Ok(());
        }
        let (v, due) = (
            self.shared().v(&topology, reserved, seq),
            self.keying2.lists,
        );
        require!(
            seq.value() == due,
            SeqNumV,
            "seq_num_V is {}, not {due}",
            seq.value()
        );
        require!(v_high == v[..16], RightV, "V' does not match the list");
        self.keying2.lists += 1;
        self.send(&Message::Ack {
            v_low: std::array::from_fn(|at| v[16 + at]),
        })
    }

    fn is_real(&self, reported: &Topology) -> Outcome {
        let real = self.real_tree();
        tree::compare(reported, &real)?;
        let flags = |tree: &Topology| {
            format!(
                "HDCP1_DEVICE_DOWNSTREAM {} and HDCP2_LEGACY_DEVICE_DOWNSTREAM {}",
                u8::from(tree.hdcp1),
                u8::from(tree.legacy_hdcp2)
            )
        };
        require!(
            flags(reported) == flags(&real),
            LegacyFlags,
            "RxInfo has {}, for {}",
            flags(reported),
            flags(&real)
        );
        Ok(())
    }

    pub(super) fn gives_list2(&mut self) -> Outcome {
        let message = self.receive(Proof::List, LIST_LIMIT)?;
        self.accept_list(message, Self::is_real)
    }

    pub(super) fn flags2(&mut self, limit: Limit) -> Outcome {
        let message = self.receive(Proof::List, LIST_LIMIT)?;
        self.accept_list(message, |_, reported| limit.is_flagged(reported))
    }

    /// Past the repeater's own 3 s, since it might report its sink once it has given up on it.
    pub(super) fn gives_no_list(&mut self) -> Outcome {
        if let Some(Message::IdList { topology, .. }) = self.listen(LIST_LIMIT + ms(1000))? {
            require!(
                topology.devices.is_empty(),
                NoFalseList,
                "a list names {:?}, although the only sink must fail",
                topology.devices
            );
        }
        self.go_to_trigger().map(drop)
    }

    /// A new list may overtake M', and the type is then sent again.
    pub(super) fn confirms(&mut self, content_type: u8) -> Outcome {
        for _ in 0..DETOURS {
            let seq = SeqNumM::new(self.keying2.manages);
            self.keying2.manages += 1;
            let streams = vec![Stream::new(0, content_type)];
            let m = self.shared().m(Link::Hdmi, &streams, seq);
            self.send(&Message::StreamManage { seq, streams })?;
            let mut answer = Some(self.receive(Proof::M, ms(100))?);
            if let Some(list @ Message::IdList { .. }) = answer {
                self.accept_list(list, Self::is_real)?;
                answer = self.listen(ms(100))?;
            }
            match answer {
                Some(Message::StreamReady(theirs)) => {
                    require!(theirs == *m, RightM, "M' is wrong");
                    return Ok(());
                }
                Some(other) => return out_of_turn(&other, Proof::M),
                None => {}
            }
        }
        fail(Rule::AnswerInTime, "a list came each time in place of M'")
    }

    /// The next repeater must know of Type 1 before it gets any of the content.
    pub(super) fn passes_type(&mut self, content_type: u8) -> Outcome {
        let protected_from = self.keying2.encrypting_since + FRAMES_IN_FLIGHT;
        let deadline = self.now() + PATIENCE;
        let what = format!("RepeaterAuth_Stream_Manage with Type {content_type}");
        while let Some((at, seen)) = self.next(deadline)? {
            if seen == (Seen::StreamManage { content_type }) {
                return Ok(());
            }
            require!(
                content_type == 0 || at < protected_from || !shows_picture(&seen),
                PassesType,
                "the picture was passed on before {what}"
            );
        }
        let facts = format!("{what} did not come within {PATIENCE:?}");
        fail(Rule::PassesType, facts)
    }

    pub(super) fn passes_picture(&mut self) -> Outcome {
        self.cursor = self.with(|tester, _| tester.sink.record.seen.len());
        let what = "the picture, encrypted, at the repeater's output";
        self.expect(ms(3000), Rule::PassesPicture, what, shows_picture)
            .map(drop)
    }

    /// With no sink a repeater may act as a receiver, keep hot plug low or leave its port silent.
    /// It may not report a device.
    pub(super) fn stands_empty(&mut self) -> Outcome {
        if self.wait(ms(2000), |tester| tester.source.hot_plug()) {
            match self.offers2().and_then(|()| self.answers(Moment::Ks)) {
                Ok(()) => self.reports_nothing(ms(500))?,
                Err(Stop::Fail(
                    Rule::HotPlugHigh | Rule::Answers | Rule::OffersHdcp2 | Rule::AnswerInTime,
                    _,
                )) => self.remark("the repeater does not authenticate without a sink".into()),
                Err(stop) => return Err(stop),
            }
        }
        self.edges = self.with(|tester, _| tester.source.edges.len());
        Ok(())
    }

    fn reports_nothing(&mut self, span: Duration) -> Outcome {
        match self.listen(span)? {
            Some(message) => self.accept_list(message, Self::is_real),
            None => Ok(()),
        }
    }

    /// A new list tells of a change, and so does a new session. Lists may come in between that
    /// show the tree as it was, or without an output that is authenticating.
    pub(super) fn reports_change(&mut self) -> Outcome {
        let silence = format!("no list, REAUTH_REQ or hot-plug pulse came within {PATIENCE:?}");
        let mut verdict = fail(Rule::ReportsChange, silence);
        let mut renewed = false;
        for _ in 0..DETOURS {
            self.keying2.since = self.now();
            if let Some(message) = self.listen(PATIENCE)? {
                self.accept_list(message, |bench, tree| {
                    verdict = bench.is_real(tree);
                    Ok(())
                })?;
                if verdict.is_ok() {
                    break;
                }
            } else if !self.wants_new_session()? {
                break;
            } else if self.keying2.sink_gone {
                return self.stands_empty();
            } else {
                renewed = true;
                verdict = self.offers2().and_then(|()| self.answers(Moment::Ks));
                if verdict.is_err() && !self.wants_new_session()? {
                    break;
                }
                verdict = verdict.and(fail(Rule::ListInTime, "the new session had no list"));
            }
        }
        verdict?;
        if !renewed {
            return Ok(());
        }
        if self.keying2.encrypting_since != Time::ZERO {
            self.warn("the change cost a new session, where a new list would do (section 2.5.1.1)");
        }
        self.confirms(0)?;
        self.decrypts()
    }

    /// Authenticates as a source would, for as long as the repeater asks it to start again.
    pub(super) fn recovers(&mut self) -> Outcome {
        let mut last = String::new();
        for _ in 0..4 {
            let mut attempt = || {
                self.offers2()?;
                self.answers(Moment::Ks)?;
                self.gives_list2()?;
                self.confirms(0)?;
                self.decrypts()?;
                self.passes_picture()
            };
            match attempt() {
                Err(Stop::Fail(_, facts)) if self.wants_new_session()? => last = facts,
                outcome => {
                    return outcome.and_then(|()| {
                        if self.plan.pulse_at.is_some() {
                            self.go_to_trigger().map(drop)
                        } else {
                            Ok(())
                        }
                    });
                }
            }
        }
        fail(
            Rule::Recovers,
            format!("four attempts in a row were broken off; in the last, {last}"),
        )
    }
}
