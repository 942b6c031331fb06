//! Takes all that happens in a run, keeps the facts, and records the first broken property.

use std::time::Duration;

use hdcp_cipher::gvif::{self, Signal};
use hdcp_hardware::cable::Packet;
use hdcp_ports::output::VideoPath;
use hdcp_ports::{Policy, Report};
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Protection, Status, Time};

use super::ending::Standing;
use super::truth::{Claim, GAP, OutputFacts, Truth, Verdict, object};
use super::wire::Used;
use crate::campaign::marker::Marker;
use crate::campaign::outcome::{Breach, Ending, Property};
use crate::campaign::tree::{SOURCE, Socket, Tree};
use crate::device::{Picture, Quirk, Received};
use crate::node::ms;

/// A port reads its card once a second, and tries one that has failed as often.
const CARD_PERIOD: Duration = ms(1050);
/// Longer than any wait between a session's keys and its first encrypted frame.
const SETTLED: Duration = ms(500);
/// Bcaps and Ainfo come this soon before Aksv. Nothing checks them until the ciphers are out of step.
const OPENING: Duration = ms(10);

/// A link on which a change of leases has no cause to start a new session.
#[derive(Clone, Copy)]
struct Steady {
    device: usize,
    since: Time,
    /// Nor to send a black frame.
    seamless: bool,
}

pub(crate) struct Oracle {
    pub(crate) truth: Truth,
    pub(crate) breach: Option<Breach>,
    pub(crate) longest_exposure: Duration,
    steady: Option<Steady>,
    used: Used,
}

impl Oracle {
    pub(crate) fn new(tree: Tree) -> Self {
        Self {
            truth: Truth::new(tree),
            breach: None,
            longest_exposure: Duration::ZERO,
            steady: None,
            used: Used::default(),
        }
    }

    pub(crate) fn report(&mut self, at: Time, property: Property, facts: String) {
        self.breach.get_or_insert(Breach::new(at, property, facts));
    }

    fn record(&mut self, at: Time, verdict: Verdict) {
        if let Err(objection) = verdict {
            self.report(at, objection.property, objection.facts);
        }
    }

    pub(crate) fn revoke(&mut self, now: Time, revoked: &[usize]) {
        for (index, device) in self.truth.devices.iter_mut().enumerate() {
            let since = device.revoked_since.unwrap_or(now);
            device.revoked_since = revoked.contains(&index).then_some(since);
        }
    }

    /// Changes an output's leases, policy or ring.
    pub(crate) fn change(
        &mut self,
        now: Time,
        socket: Socket,
        change: impl FnOnce(&mut OutputFacts),
    ) {
        let output = self.truth.output_mut(socket);
        change(output);
        output.follow(now);
    }

    /// An output's card does not do as it was told, for `span` from now.
    pub(crate) fn card_fails(&mut self, now: Time, socket: Socket, span: Duration) {
        let output = self.truth.output_mut(socket);
        output.unaware_until = now + CARD_PERIOD;
        output.out_of_order_until = output.out_of_order_until.max(now + span + CARD_PERIOD * 2);
    }

    /// Noise or a quirk may have spoilt a device's session, in a way that shows only later.
    pub(crate) fn disturb(&mut self, until: Time, device: usize) {
        let disturbed = &mut self.truth.devices[device].disturbed;
        *disturbed = Some(until).max(*disturbed);
    }

    /// The source is given a picture of this stream to send.
    pub(crate) fn marker(&mut self, now: Time, least_type: u8) -> Marker {
        let wanted = self.truth.output(Socket::OF_SOURCE).wanted();
        self.truth.devices[SOURCE].had_clear = wanted.is_none().then_some(now);
        Marker {
            sent: now,
            content_type: wanted.map(|wanted| wanted.max(least_type)),
        }
    }

    /// A packet enters the cable that leads to `device`, in either direction.
    pub(crate) fn packet(&mut self, now: Time, device: usize, packet: &Packet) {
        let verdict = self.judge_packet(now, device, packet);
        self.record(now, verdict);
    }

    fn judge_packet(&mut self, now: Time, device: usize, packet: &Packet) -> Verdict {
        let facts = &mut self.truth.devices[device];
        if let Err(name) = facts.wire.watch(&mut self.used, now, packet) {
            let facts = format!("{name} was used again on the cable to device {device}");
            return object(Property::Reuse, facts);
        }
        if let Some(steady) = self.steady.filter(|steady| steady.device == device)
            && facts.wire.began >= Some(steady.since)
        {
            let facts = format!("a change of leases started a new session with device {device}");
            return object(Property::Restart, facts);
        }
        let (encrypted, bytes) = match packet {
            Packet::Frame(frame) => {
                facts.sent_hdmi = frame.flags().hdmi;
                (frame.flags().encrypted, frame.as_bytes())
            }
            Packet::Stream(piece) => {
                let signal = gvif::parse_symbols(&piece.symbols);
                (matches!(signal, Some(Signal::Enable(_))), &piece.data[..])
            }
            _ => return Ok(()),
        };
        let (marker, socket) = (Marker::find(bytes), self.truth.tree.members[device].socket);
        if encrypted || marker.is_some() {
            facts.withheld_in_a_row = 0;
        }
        marker.map_or(Ok(()), |marker| self.truth.judge_readable(device, marker))?;
        if encrypted {
            self.truth.output_mut(socket).last_encrypted = now;
            return Ok(());
        }
        // A GVIF stream that the session does not carry has no cipher, so its black goes as it is.
        if marker.is_some() || matches!(packet, Packet::Frame(_)) {
            self.truth.judge_unencrypted(now, socket)?;
        }
        marker.map_or_else(|| self.truth.judge_black(now, device), |_| Ok(()))
    }

    /// A device has a picture, after decryption.
    pub(crate) fn picture(&mut self, device: usize, received: &Received) {
        let verdict = self.judge_picture(device, received);
        self.record(received.at, verdict);
    }

    fn judge_picture(&mut self, device: usize, received: &Received) -> Verdict {
        let (stream, marker) = match &received.picture {
            Picture::Frame(frame) => (0, Marker::find(frame.as_bytes())),
            Picture::Stream(piece) => (usize::from(piece.id), Marker::find(&piece.data)),
        };
        let (now, facts) = (received.at, &mut self.truth.devices[device]);
        let Some(marker) = marker else {
            facts.had_clear = None;
            facts.had_black = received.picture.is_black().then_some(now);
            if self
                .steady
                .is_some_and(|it| it.device == device && it.seamless)
            {
                let facts = format!("a change of leases interrupted device {device}'s picture");
                return object(Property::Black, facts);
            }
            return Ok(());
        };
        facts.shown.resize(facts.shown.len().max(stream + 1), None);
        facts.shown[stream] = Some(now);
        facts.had_clear = (received.arrival == Arrival::Clear).then_some(now);
        let Some(bar) = self.truth.bar(device, marker) else {
            return Ok(());
        };
        let exposure = &mut self.truth.devices[device].exposure;
        let ongoing = exposure.filter(|(_, last)| now - *last <= GAP);
        let first = ongoing.map_or(now, |(first, _)| first);
        *exposure = Some((first, now));
        let (why, span) = (bar.why, now - first);
        self.longest_exposure = self.longest_exposure.max(span);
        if span >= bar.window {
            let facts = format!("device {device} {why}, and has had content for {span:?}");
            return object(bar.property, facts);
        }
        Ok(())
    }

    /// An output's protection or readiness has changed.
    pub(crate) fn claim(&mut self, now: Time, socket: Socket, report: &Report) {
        self.truth.output_mut(socket).claim = Claim {
            protection: report.status.protection,
            ready: report.ready,
            since: now,
        };
    }

    /// The source's status, after any step.
    pub(crate) fn status(&mut self, now: Time, status: &Status) {
        self.record(now, self.truth.judge_source(status));
    }

    /// A frame's time has passed.
    pub(crate) fn tick(&mut self, now: Time) {
        let truth = &self.truth;
        let verdict = (truth.tree.sockets()).try_for_each(|socket| truth.judge_output(now, socket));
        self.record(now, verdict);
    }

    pub(crate) fn standing(&self, now: Time, status: &Status) -> Standing {
        self.truth.standing(now, status)
    }

    /// The time for recovery is over.
    pub(crate) fn give_up(&mut self, now: Time, standing: Standing) {
        if let Some(shortfall) = standing.shortfall {
            let (ending, facts) = (standing.ending, shortfall.facts);
            let facts = format!("the tree should be {ending:?}, and {facts}");
            self.report(now, shortfall.property, facts);
        }
    }

    /// Holds the link to `device` to its session while leases of up to `highest_type` come and go,
    /// if nothing else could end it. Says whether it is held.
    pub(crate) fn hold_steady(&mut self, now: Time, device: usize, highest_type: u8) -> bool {
        let (truth, tree) = (&self.truth, &self.truth.tree);
        let (prospect, member) = (truth.prospect(|_| false), &tree.members[device]);
        let output = truth.output_to(device);
        let is_up = output.claim.ready && output.policy == Policy::Ready
            || output.claim.protection == Protection::Enabled && output.wanted().is_some();
        let mut branch = (device..tree.members.len())
            .filter(|&other| tree.path(other).any(|above| above == device));
        let is_sound = |other: usize| {
            let (facts, member) = (&truth.devices[other], &tree.members[other]);
            // Only a new session lowers the type that a repeater holds its old displays to.
            let is_old_behind = other != device && truth.runs_hdcp1(other);
            !member.plugged
                || prospect.must_show(other)
                    && prospect.ending_at(other, highest_type) == Ending::Protected
                    && !is_old_behind
                    && facts.disturbed.map(|at| at + OPENING) < facts.wire.began
                    && member.habit != Some(Quirk::WrongSecondM)
        };
        let holds =
            member.plugged && is_up && now - output.claim.since >= SETTLED && branch.all(is_sound);
        // A card shows black until it has been seen to encrypt, and a repeater waits for its type.
        let starts_at_once = tree.video_to(device) != VideoPath::Card;
        self.steady = holds.then_some(Steady {
            device,
            since: now,
            seamless: member.outputs == 0
                && member.socket.device == SOURCE
                && (starts_at_once || output.policy != Policy::Ready),
        });
        holds
    }
}
