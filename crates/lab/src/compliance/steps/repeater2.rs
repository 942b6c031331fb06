//! Judges what an HDCP 2 repeater's input does after SKE_Send_Eks.

use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::v2::{Message, SeqNumM};
use hdcp_protocol::{Link, Stream, Topology};

use super::input2::out_of_turn;
use super::tree::{self, Limit};
use crate::Proof;
use crate::compliance::Rule;
use crate::compliance::bench::{Bench, Outcome, Stop, fail, require};
use crate::compliance::tester::{Look, Moment, Seen};
use crate::node::ms;

const LIST_LIMIT: Duration = ms(3000);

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

    pub(super) fn confirms(&mut self, content_type: u8) -> Outcome {
        let (seq, streams) = (SeqNumM::new(0), vec![Stream::new(0, content_type)]);
        let m = self.shared().m(Link::Hdmi, &streams, seq);
        self.send(&Message::StreamManage { seq, streams })?;
        match self.receive(Proof::M, ms(100))? {
            Message::StreamReady(theirs) => require!(theirs == *m, RightM, "M' is wrong"),
            other => return out_of_turn(&other, Proof::M),
        }
        Ok(())
    }

    pub(super) fn passes_picture(&mut self) -> Outcome {
        self.cursor = self.with(|tester, _| tester.sink.record.seen.len());
        let shown = |seen: &Seen| {
            matches!(
                seen,
                Seen::Frame(Look {
                    encrypted: true,
                    is_test_picture: true,
                    ..
                })
            )
        };
        self.expect(
            ms(3000),
            Rule::PassesPicture,
            "the picture, encrypted, at the repeater's output",
            shown,
        )
        .map(drop)
    }

    /// A new list tells of a change, and so does a new session.
    pub(super) fn reports_change(&mut self) -> Outcome {
        self.keying2.since = self.now();
        if let Some(message) = self.listen(ms(5000))? {
            return self.accept_list(message, Self::is_real);
        }
        require!(
            self.wants_new_session()?,
            ReportsChange,
            "no list, REAUTH_REQ or hot-plug pulse came within 5 s"
        );
        self.offers2()?;
        self.answers(Moment::Ks)?;
        if self.keying2.sink_gone {
            Ok(())
        } else {
            self.gives_list2()
        }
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
