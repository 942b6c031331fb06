//! One HDCP 2 session of an input: states B1 to B4, or C1 to C8 (Figures 2.13 and 2.16).

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use crate::keys::ReceiverKey;
use crate::port::PortUpdate;
use crate::secret::same;
use crate::time::ms;
use crate::v2::crypto::{self, Proof, Shared};
use crate::v2::{ACK_LIMIT, Caps, LIST_LIMIT, MAX_LOCALITY_TRIALS, Message, SeqNumM, SeqNumV};
use crate::{
    Code, Fault, Km, MAX_STREAMS, Note, Rn, Rrx, Rtx, Session, Session2, Stream, Time, Topology,
    Version,
};

/// Past this, the outputs that are ready go without the rest, well inside the source's 3 s.
const SLOW_OUTPUT_PATIENCE: Duration = ms(2000);

enum State {
    B1Certificate { tx_caps: Caps },
    B1H(Shared),
    B2 { shared: Shared, rn: Rn, trials: u16 },
    B4(Shared),
}

/// A list that the source has yet to acknowledge.
struct Listing {
    tree: Topology,
    message: Message,
    v: Proof,
    since: Time,
    read: bool,
}

pub(super) struct Authentication {
    key: Arc<ReceiverKey>,
    rtx: Rtx,
    rrx: Rrx,
    repeater: bool,
    /// Empty only while a message is being handled.
    state: Option<State>,
    /// The message in the port, and the one that follows it unasked.
    offered: Option<Message>,
    queued: Option<Message>,
    /// When the outputs first differed from what the source knows.
    stale_since: Option<Time>,
    /// A repeater below has sent a list since our last.
    list_due: bool,
    listing: Option<Listing>,
    last_v: Option<SeqNumV>,
    acknowledged: Option<Topology>,
    streams: Vec<Stream>,
}

pub(super) fn out_of_turn(message: &Message) -> Fault {
    Fault::new(
        Code::BadMessage,
        format!("the source sent {} out of turn", message.name()),
    )
}

impl Authentication {
    pub(super) fn start(cx: &mut Context, rtx: Rtx, tx_caps: Caps) -> Result<Self, Fault> {
        let key = cx
            .config
            .keys
            .receiver
            .clone()
            .ok_or_else(|| Fault::new(Code::NotCapable, "this port has no HDCP 2 keys"))?;
        let (rrx, repeater) = (Rrx::random(&mut *cx.rng), cx.repeater);
        let certificate = key.certificate().clone();
        let mut auth = Self {
            key,
            rtx,
            rrx,
            repeater,
            state: Some(State::B1Certificate { tx_caps }),
            offered: None,
            queued: None,
            stale_since: None,
            list_due: false,
            listing: None,
            last_v: None,
            acknowledged: None,
            streams: Vec::new(),
        };
        auth.offer(
            cx,
            Message::SendCert {
                certificate,
                rrx,
                caps: Caps::new(repeater),
            },
        );
        Ok(auth)
    }

    /// Replaces anything unread: the source has moved on, and the newest answer has the deadline.
    fn offer(&mut self, cx: &mut Context, message: Message) {
        self.withdraw(cx);
        let ready = matches!(message, Message::IdList { .. });
        cx.port(PortUpdate::Offer {
            message: message.encode(cx.config.link),
            ready,
        });
        self.offered = Some(message);
    }

    fn withdraw(&mut self, cx: &mut Context) {
        self.queued = None;
        if self.offered.take().is_some() {
            cx.port(PortUpdate::Withdraw { reauth: false });
        }
    }

    /// Handles a message. One that is ignored gives the reason; an error ends the session.
    pub(super) fn message(
        &mut self,
        cx: &mut Context,
        message: Message,
    ) -> Result<Option<Fault>, Fault> {
        let Some(state) = self.state.take() else {
            return Ok(None);
        };
        let mut ignored = None;
        self.state =
            Some(match (state, message) {
                (State::B1Certificate { tx_caps }, Message::NoStoredKm { ekpub_km }) => {
                    // Nothing is sent on failure: the source just times out (section 2.2).
                    let km = self.key.decrypt(&ekpub_km, &mut *cx.rng).ok_or_else(|| {
                        Fault::new(Code::BadMessage, "the source's km could not be decrypted")
                    })?;
                    let ekh_km = self.key.wrap(&km, &crypto::m(self.rtx, self.rrx));
                    let state = self.prove_km(cx, km, tx_caps);
                    self.queued = Some(Message::PairingInfo { ekh_km });
                    state
                }
                (State::B1Certificate { tx_caps }, Message::StoredKm { ekh_km, m }) => {
                    self.prove_km(cx, self.key.unwrap(&ekh_km, &m), tx_caps)
                }
                (State::B1H(shared), Message::LcInit(rn)) => self.prove_locality(cx, shared, rn, 1),
                (
                    State::B2 {
                        trials: MAX_LOCALITY_TRIALS,
                        ..
                    },
                    Message::LcInit(_),
                ) => {
                    return Err(Fault::new(
                        Code::LocalityTimeout,
                        format!("the source tried more than {MAX_LOCALITY_TRIALS} locality checks"),
                    ));
                }
                (State::B2 { shared, trials, .. }, Message::LcInit(rn)) => {
                    self.prove_locality(cx, shared, rn, trials + 1)
                }
                (State::B2 { shared, rn, .. }, Message::SendEks { edkey_ks, riv }) => {
                    let lc128 =
                        cx.config.keys.lc128.clone().ok_or_else(|| {
                            Fault::new(Code::NotCapable, "this port has no lc128")
                        })?;
                    self.withdraw(cx);
                    cx.load(Session::V2(Session2::new(
                        shared.unwrap_ks(rn, &edkey_ks),
                        riv,
                        lc128,
                    )));
                    self.acknowledged = (!self.repeater).then(Topology::default);
                    State::B4(shared)
                }
                (State::B4(shared), Message::Ack { v_low })
                    if self.listing.as_ref().is_some_and(|listing| listing.read) =>
                {
                    self.check_acknowledgement(cx, &v_low)?;
                    State::B4(shared)
                }
                (State::B4(shared), Message::StreamManage { seq, streams }) if self.repeater => {
                    ignored = self.manage(cx, &shared, seq, &streams).err();
                    State::B4(shared)
                }
                (state, message) => {
                    ignored = Some(out_of_turn(&message));
                    state
                }
            });
        Ok(ignored)
    }

    fn prove_km(&mut self, cx: &mut Context, km: Km, tx_caps: Caps) -> State {
        let shared = Shared::new(km, self.rtx, self.rrx);
        self.offer(
            cx,
            Message::HPrime(*shared.h(Caps::new(self.repeater), tx_caps)),
        );
        State::B1H(shared)
    }

    fn prove_locality(&mut self, cx: &mut Context, shared: Shared, rn: Rn, trials: u16) -> State {
        self.offer(cx, Message::LPrime(*shared.l(rn)));
        State::B2 { shared, rn, trials }
    }

    /// State C6.
    fn check_acknowledgement(&mut self, cx: &mut Context, v_low: &[u8; 16]) -> Result<(), Fault> {
        self.check_acknowledgement_time(cx)?;
        let Some(listing) = self.listing.take() else {
            return Ok(());
        };
        cx.note(Note::Deadline {
            what: "the acknowledgement",
            taken: cx.now - listing.since,
            limit: ACK_LIMIT,
        });
        if !same(v_low, &crypto::halves(&listing.v).1) {
            return Err(Fault::new(
                Code::AckMismatch,
                "the source acknowledged the list with a wrong V",
            ));
        }
        self.acknowledged = Some(listing.tree);
        Ok(())
    }

    fn check_acknowledgement_time(&self, cx: &mut Context) -> Result<(), Fault> {
        match &self.listing {
            Some(listing) if cx.has_passed(listing.since + ACK_LIMIT) => {
                let step = if listing.read { "acknowledged" } else { "read" };
                Err(Fault::new(
                    Code::AckTimeout,
                    format!("the source had not {step} the list 2 s after READY"),
                ))
            }
            _ => Ok(()),
        }
    }

    /// State C7. Anyone on the wire can forge the message, so a type that it lowers is confirmed
    /// by M' and goes on being enforced until the session ends (section 2.5.2).
    fn manage(
        &mut self,
        cx: &mut Context,
        shared: &Shared,
        seq: SeqNumM,
        streams: &[Stream],
    ) -> Result<(), Fault> {
        if let Some(id) = Stream::repeated_id(streams) {
            return Err(Fault::new(
                Code::BadMessage,
                format!("the source gave two streams the StreamID {id}"),
            ));
        }
        let mut merged = self.streams.clone();
        for stream in streams {
            match merged.iter_mut().find(|known| known.id == stream.id) {
                Some(known) if known.is_restricted() && !stream.is_restricted() => {
                    known.content_id = stream.content_id;
                }
                Some(known) => *known = *stream,
                None => merged.push(*stream),
            }
        }
        if merged.len() > MAX_STREAMS {
            return Err(Fault::new(
                Code::LimitReached,
                format!("the source named more than {MAX_STREAMS} streams"),
            ));
        }
        if cx.config.link == crate::Link::Hdmi && streams[0].id != 0 {
            return Err(Fault::new(
                Code::BadMessage,
                format!("STREAM_ID is {}, and HDMI has only 0", streams[0].id),
            ));
        }
        self.streams = merged;
        self.offer(
            cx,
            Message::StreamReady(*shared.m(cx.config.link, streams, seq)),
        );
        Ok(())
    }

    pub(super) fn message_read(&mut self, cx: &mut Context) -> Result<(), Fault> {
        if let (Some(Message::IdList { .. }), Some(listing)) =
            (self.offered.take(), &mut self.listing)
        {
            listing.read = true;
            listing.tree.check_limits(Version::V2)?;
        }
        if let Some(next) = self.queued.take() {
            self.offer(cx, next);
        }
        Ok(())
    }

    /// States C4 and C5: tells the source of the outputs whenever they differ from what it knows.
    pub(super) fn advance(&mut self, cx: &mut Context) -> Result<(), Fault> {
        if self.repeater && self.listing.is_none() {
            self.listing = self.new_listing(cx)?;
        }
        // M' may have pushed the list out of the port.
        if let Some(listing) = self
            .listing
            .as_ref()
            .filter(|listing| !listing.read && self.offered.is_none())
        {
            self.offer(cx, listing.message.clone());
        }
        self.check_acknowledgement_time(cx)
    }

    /// Transition C8:C5. A list that the source has yet to read will do, if it is up to date.
    pub(super) fn downstream_list(&mut self, cx: &Context) {
        let tree = Topology::merge(&cx.branches, Version::V2);
        let serves = |listing: &Listing| !listing.read && listing.tree == tree;
        self.list_due |= !self.listing.as_ref().is_some_and(serves);
    }

    fn new_listing(&mut self, cx: &mut Context) -> Result<Option<Listing>, Fault> {
        let Some(State::B4(shared)) = &self.state else {
            return Ok(None);
        };
        let merged = Topology::merge(&cx.branches, Version::V2);
        if !self.list_due && self.acknowledged.as_ref() == Some(&merged) {
            self.stale_since = None;
            return Ok(None);
        }
        let since = *self.stale_since.get_or_insert(cx.now);
        // With no sink, one is about to come back or hot plug is about to be pulsed.
        let tree = cx.settled_tree(Version::V2, since, SLOW_OUTPUT_PATIENCE);
        let Some(tree) = tree.filter(|_| cx.has_sink()) else {
            return Ok(None);
        };
        if tree.is_empty() {
            // Before the first list, outputs that are trying again have until the source gives up.
            if self.acknowledged.is_some() || cx.has_passed(since + LIST_LIMIT) {
                return Err(Fault::new(Code::NoDownstream, "no output is authenticated"));
            }
            return Ok(None);
        }
        let seq = SeqNumV::after(self.last_v)?;
        self.last_v = Some(seq);
        self.stale_since = None;
        self.list_due = false;
        let v = shared.v(&tree, 0, seq);
        let message = Message::IdList {
            topology: tree.clone(),
            reserved: 0,
            seq,
            v_high: crypto::halves(&v).0,
        };
        Ok(Some(Listing {
            tree,
            message,
            v,
            since: cx.now,
            read: false,
        }))
    }

    pub(super) fn acknowledged(&self) -> Option<&Topology> {
        self.acknowledged.as_ref()
    }

    pub(super) fn streams(&self) -> &[Stream] {
        &self.streams
    }

    pub(super) fn state(&self) -> &'static str {
        let (plain, repeating) = match (&self.state, &self.listing) {
            (Some(State::B2 { .. }), _) => ("B2", "C2"),
            (Some(State::B4(_)), Some(listing)) => ("B4", if listing.read { "C6" } else { "C5" }),
            (Some(State::B4(_)), None) if self.acknowledged.is_none() => ("B4", "C4"),
            (Some(State::B4(_)), None) => ("B4", if self.streams.is_empty() { "C7" } else { "C8" }),
            (Some(State::B1Certificate { .. } | State::B1H(_)) | None, _) => ("B1", "C1"),
        };
        if self.repeater { repeating } else { plain }
    }
}
