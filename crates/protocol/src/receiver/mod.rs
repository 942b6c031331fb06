//! One input: a receiver (states B) or the upstream side of a repeater (states C), in whichever
//! version its source starts (sections 2.9 to 2.11).
//!
//! After each `handle_*` call, drain [`Receiver::poll_action`].

mod context;
mod interface;
mod registers;
mod software;
mod v1;
mod v2;

use std::time::Duration;

use self::context::Context;
pub use self::interface::{Action, Config, Event};
#[doc(hidden)]
pub use self::registers::Registers;
pub use self::software::{Effect, SoftwareInput};
use crate::port::{PortEvent, PortUpdate, offset};
use crate::stream::strictest_type;
use crate::time::ms;
use crate::v2::Message;
use crate::{
    Branch, Code, Demand, Fault, Note, Protection, Random, Status, Stream, Time, Topology, Version,
};

/// A pulse must be longer than 100 ms (section 2.10).
const HOT_PLUG_PULSE: Duration = ms(150);
/// A source may go on encrypting under its old keys while it agrees new ones.
const KEYLESS_PATIENCE: Duration = ms(1000);

enum Phase {
    Idle,
    V1(Box<v1::Authentication>),
    V2(Box<v2::Authentication>),
}

/// The state machine of one input.
pub struct Receiver {
    cx: Context,
    phase: Phase,
    connected: bool,
    pulse_until: Option<Time>,
    /// The source has asked for HDCP since it was plugged in, so the outputs stay authenticated.
    asked: bool,
    attempts: u64,
    /// When the source last used the port, or a session ended.
    active_at: Time,
    decrypting: bool,
    fault: Option<Fault>,
}

impl Receiver {
    /// An input with no source.
    pub fn new(config: Config, rng: Random) -> Self {
        Self {
            cx: Context::new(config, rng),
            phase: Phase::Idle,
            connected: false,
            pulse_until: None,
            asked: false,
            attempts: 0,
            active_at: Time::ZERO,
            decrypting: false,
            fault: None,
        }
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: Event) {
        self.cx.now = now;
        let result = self.event(event);
        self.settle(result);
    }

    /// Lets time pass. Call it at [`Receiver::poll_timeout`] or later.
    pub fn handle_timeout(&mut self, now: Time) {
        self.cx.now = now;
        if self.pulse_until.take_if(|until| *until <= now).is_some() {
            self.cx.actions.push_back(Action::HotPlug(true));
        }
        self.settle(Ok(()));
    }

    /// The next thing to do.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.cx.actions.pop_front()
    }

    /// When to call [`Receiver::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Time> {
        self.pulse_until.into_iter().chain(self.cx.alarm).min()
    }

    fn event(&mut self, event: Event) -> Result<(), Fault> {
        match event {
            Event::Cable(connected) => {
                self.reset();
                (self.connected, self.pulse_until, self.asked, self.fault) =
                    (connected, None, false, None);
                self.cx.hdmi_mode = false;
                self.cx.publish_identity();
                self.cx.actions.push_back(Action::HotPlug(connected));
            }
            Event::Port(event) if self.connected && self.pulse_until.is_none() => {
                self.active_at = self.cx.now;
                return self.port_event(event);
            }
            Event::Port(_) => {}
            Event::HdmiMode(on) => {
                self.cx.hdmi_mode = on;
                match &self.phase {
                    Phase::V1(auth) => auth.publish(&mut self.cx),
                    Phase::Idle | Phase::V2(_) => self.cx.publish_hdcp1_status(None),
                }
            }
            Event::Decrypting(on) => self.decrypting = on && self.cx.loaded,
            Event::LinkValues(values) if matches!(self.phase, Phase::V1(_)) => {
                self.cx.publish_link_values(values)
            }
            Event::SyncLost if matches!(self.phase, Phase::V2(_)) && self.cx.loaded => {
                return Err(Fault::new(
                    Code::SyncLost,
                    "50 data island packets in a row failed their ECC",
                ));
            }
            Event::SyncLost if self.has_missed_keys() => {
                self.end_session(true);
                self.record(Fault::new(
                    Code::SyncLost,
                    "video arrives encrypted, and the session key for it never came",
                ));
            }
            Event::LinkValues(_) | Event::SyncLost => {}
            Event::Branches(branches) => {
                let was_repeater = self.cx.is_repeater();
                self.cx.branches = branches;
                // REPEATER may not change while the receiver is active (Table 4.4).
                if self.cx.is_repeater() != was_repeater {
                    self.pulse();
                }
            }
            Event::DownstreamList => {
                if let Phase::V2(auth) = &mut self.phase {
                    auth.downstream_list();
                }
            }
            Event::EndSession => {
                self.end_session(matches!(self.phase, Phase::V2(_)) && self.cx.loaded)
            }
            Event::Reauthenticate if matches!(self.phase, Phase::V2(_)) && self.cx.loaded => {
                self.end_session(true)
            }
            Event::Reauthenticate => self.pulse(),
            Event::Failed(fault) => return Err(fault),
        }
        Ok(())
    }

    /// Nothing answers SKE_Send_Eks, so a source cannot tell that it was lost. Nor can it tell that
    /// it has missed a REAUTH_REQ.
    fn has_missed_keys(&self) -> bool {
        let quiet = self.cx.now - self.active_at >= KEYLESS_PATIENCE;
        quiet && self.asked && !self.cx.loaded && self.cx.config.speaks(Version::V2)
    }

    fn record(&mut self, fault: Fault) {
        self.cx.note(Note::Failed(fault.clone()));
        self.fault = Some(fault);
    }

    fn port_event(&mut self, event: PortEvent) -> Result<(), Fault> {
        match (event, &mut self.phase) {
            (PortEvent::Message(bytes), phase) if self.cx.config.speaks(Version::V2) => {
                let ignored = match (Message::parse(&bytes, self.cx.config.link), phase) {
                    (Ok(Message::AkeInit { rtx, caps }), _) => {
                        self.begin(Version::V2);
                        self.phase = Phase::V2(Box::new(v2::Authentication::start(
                            &mut self.cx,
                            rtx,
                            caps,
                        )?));
                        None
                    }
                    (Ok(message), Phase::V2(auth)) => auth.message(&mut self.cx, message)?,
                    (Ok(message), _) => Some(v2::out_of_turn(&message)),
                    (Err(fault), _) => Some(fault),
                };
                // A source may repeat a transfer (section 2.14), so a stray message ends nothing.
                if let Some(fault) = ignored {
                    self.cx.note(Note::Retried(fault.clone()));
                    self.fault.get_or_insert(fault);
                }
            }
            (PortEvent::MessageRead, Phase::V2(auth)) => return auth.message_read(&mut self.cx),
            (PortEvent::ReadCutShort, Phase::V2(_)) => {
                return Err(Fault::new(
                    Code::ShortRead,
                    "the source stopped reading before the end of a message",
                ));
            }
            (PortEvent::Aksv { aksv, an, ainfo }, _) if self.cx.config.speaks(Version::V1) => {
                self.begin(Version::V1);
                self.phase = Phase::V1(Box::new(v1::Authentication::start(
                    &mut self.cx,
                    aksv,
                    an,
                    ainfo,
                )?));
            }
            _ => {}
        }
        Ok(())
    }

    fn begin(&mut self, version: Version) {
        self.end_session(false);
        self.asked = true;
        self.attempts += 1;
        self.cx.port(PortUpdate::Speak(version));
        self.cx.note(Note::Attempt);
    }

    fn end_session(&mut self, reauth: bool) {
        if matches!(
            std::mem::replace(&mut self.phase, Phase::Idle),
            Phase::V1(_)
        ) {
            self.cx.publish_hdcp1_status(None);
            self.cx.port(PortUpdate::Registers {
                offset: offset::RI,
                bytes: vec![0; 3],
            });
        }
        (self.decrypting, self.active_at) = (false, self.cx.now);
        self.cx.port(PortUpdate::Withdraw { reauth });
        if std::mem::take(&mut self.cx.loaded) {
            self.cx.actions.push_back(Action::Unload);
        }
    }

    fn reset(&mut self) {
        self.end_session(false);
        let best = if self.cx.config.speaks(Version::V2) {
            Version::V2
        } else {
            Version::V1
        };
        self.cx.port(PortUpdate::Speak(best));
    }

    /// Makes the source start over.
    fn pulse(&mut self) {
        if !self.connected {
            return;
        }
        if self
            .pulse_until
            .replace(self.cx.now + HOT_PLUG_PULSE)
            .is_none()
        {
            self.cx.actions.push_back(Action::HotPlug(false));
        }
        self.reset();
        self.cx.publish_identity();
    }

    /// Follows every step: moves a repeater's list on, and handles a failure.
    fn settle(&mut self, result: Result<(), Fault>) {
        self.cx.alarm = None;
        let result = result.and_then(|()| match &mut self.phase {
            Phase::V1(auth) => auth.advance(&mut self.cx),
            Phase::V2(auth) => auth.advance(&mut self.cx),
            Phase::Idle => Ok(()),
        });
        if let Err(fault) = result {
            let keyed = matches!(self.phase, Phase::V2(_)) && self.cx.loaded;
            self.end_session(keyed);
            self.record(fault);
        } else if matches!(&self.phase, Phase::V1(auth) if auth.is_outdated(&self.cx)) {
            self.pulse();
        } else if self.authenticated().is_some() {
            self.fault = None;
        }
    }

    /// The version, and the tree that the source has been given.
    fn authenticated(&self) -> Option<(Version, &Topology)> {
        match &self.phase {
            Phase::V1(auth) => auth.reported().map(|tree| (Version::V1, tree)),
            Phase::V2(auth) => auth.acknowledged().map(|tree| (Version::V2, tree)),
            Phase::Idle => None,
        }
    }

    /// The streams that a repeater may pass on, with their types.
    pub fn streams(&self) -> Vec<Stream> {
        match (&self.phase, self.authenticated()) {
            (_, None) | (Phase::Idle, _) => Vec::new(),
            (Phase::V1(_), _) => vec![Stream::new(0, 0)],
            (Phase::V2(auth), _) => auth.streams().to_vec(),
        }
    }

    /// How often a source has started to authenticate. When this changes, give each of a repeater's
    /// outputs [`crate::transmitter::Event::Refresh`].
    pub fn attempts(&self) -> u64 {
        self.attempts
    }

    /// What a repeater wants of the output that is in this state.
    ///
    /// A sink gets content only once the source has had the chance to refuse it.
    pub fn demand_for(&self, branch: &Branch) -> Demand {
        let known_upstream = match (branch, self.authenticated()) {
            (Branch::Known(part), Some((_, tree))) => {
                !part.exceeds_limits()
                    && part
                        .devices
                        .first()
                        .is_some_and(|sink| tree.devices.contains(sink))
            }
            _ => false,
        };
        match self.streams() {
            _ if !self.asked => Demand::None,
            streams if known_upstream && !streams.is_empty() => Demand::Streams(streams),
            _ => Demand::Link,
        }
    }

    /// The state now.
    pub fn status(&self) -> Status {
        let (authenticated, streams, keys) =
            (self.authenticated(), self.streams(), &self.cx.config.keys);
        let (state, receiver) = match &self.phase {
            Phase::V1(auth) => (
                auth.state(),
                keys.hdcp1_receiver.as_ref().map(|keys| keys.ksv()),
            ),
            Phase::V2(auth) => (
                auth.state(),
                keys.receiver.as_ref().map(|key| key.certificate().id()),
            ),
            Phase::Idle => (if self.cx.is_repeater() { "C0" } else { "B0" }, None),
        };
        let typed = !self.cx.is_repeater() || !streams.is_empty();
        Status {
            state,
            connected: self.connected,
            protection: match authenticated {
                Some(_) if self.decrypting && typed => Protection::Enabled,
                _ if receiver.is_some() || self.asked && self.fault.is_some() => {
                    Protection::Desired
                }
                _ => Protection::Undesired,
            },
            version: authenticated.map(|(version, _)| version),
            sink_version: [Version::V2, Version::V1]
                .into_iter()
                .find(|&version| self.cx.config.speaks(version)),
            version_reason: (matches!(self.phase, Phase::V1(_))
                && self.cx.config.speaks(Version::V2))
            .then(|| "the source started HDCP 1.4".to_owned()),
            content_type: strictest_type(&streams),
            streams,
            receiver,
            repeater: self.cx.is_repeater(),
            topology: authenticated
                .map(|(_, tree)| tree.clone())
                .unwrap_or_default(),
            hdmi: Some(self.cx.hdmi_mode),
            fault: self.fault.clone(),
        }
    }
}
