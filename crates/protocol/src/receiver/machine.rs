//! Takes an input from one session to the next.

use std::time::Duration;

use super::context::Context;
use super::interface::{Action, Config, Event};
use super::{v1, v2};
use crate::port::{PortEvent, PortUpdate, offset};
use crate::time::ms;
use crate::v2::Message;
use crate::{Code, Fault, Note, Random, Time, Topology, Version};

/// A pulse must be longer than 100 ms (section 2.10).
const HOT_PLUG_PULSE: Duration = ms(150);
/// A source may go on encrypting under its old keys while it agrees new ones.
const KEYLESS_PATIENCE: Duration = ms(1000);
/// A sink asks for a new session with a pulse, which need not cost our source its own.
const SINK_PULSE: Duration = ms(500);
/// A sink that has just raised hot plug may yet turn out to have a silent port.
const FIRST_PROBE: Duration = ms(20);
/// A source that wants HDCP tries at least every 2 s (section 2.8).
const SOURCE_GONE_AFTER: Duration = ms(5000);

pub(super) enum Phase {
    Idle,
    V1(Box<v1::Authentication>),
    V2(Box<v2::Authentication>),
}

/// The state machine of one input.
pub struct Receiver {
    pub(super) cx: Context,
    pub(super) phase: Phase,
    pub(super) connected: bool,
    /// The source has asked for HDCP since it was plugged in.
    pub(super) asked: bool,
    /// It has a session or may be about to start one, so the outputs stay authenticated.
    pub(super) wants_outputs: bool,
    pub(super) attempts: u64,
    pub(super) decrypting: bool,
    pub(super) fault: Option<Fault>,
    pulse_until: Option<Time>,
    /// When the source last used the port, or a session ended.
    active_at: Time,
    /// Since when REPEATER has not matched the outputs.
    differs_since: Option<Time>,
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
            wants_outputs: false,
            differs_since: None,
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
                self.connected = connected;
                self.pulse_until = None;
                self.asked = false;
                self.wants_outputs = false;
                self.fault = None;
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
            Event::SyncLost if self.has_hdcp2_keys() => {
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
            Event::Branches(branches) => self.cx.branches = branches,
            Event::DownstreamList => {
                if let Phase::V2(auth) = &mut self.phase {
                    auth.downstream_list(&self.cx);
                }
            }
            Event::EndSession => self.end_session(self.has_hdcp2_keys()),
            Event::Reauthenticate if self.has_hdcp2_keys() => self.end_session(true),
            Event::Reauthenticate => self.pulse(),
            Event::Failed(fault) => return Err(fault),
        }
        Ok(())
    }

    fn has_hdcp2_keys(&self) -> bool {
        matches!(self.phase, Phase::V2(_)) && self.cx.loaded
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
        match event {
            PortEvent::Message(bytes) if self.cx.config.speaks(Version::V2) => self.message(&bytes),
            PortEvent::MessageRead if let Phase::V2(auth) = &mut self.phase => {
                auth.message_read(&mut self.cx)
            }
            PortEvent::ReadCutShort if matches!(self.phase, Phase::V2(_)) => Err(Fault::new(
                Code::ShortRead,
                "the source stopped reading before the end of a message",
            )),
            PortEvent::Aksv { aksv, an, ainfo } if self.cx.config.speaks(Version::V1) => {
                self.begin(Version::V1);
                let auth = v1::Authentication::start(&mut self.cx, aksv, an, ainfo)?;
                self.phase = Phase::V1(Box::new(auth));
                Ok(())
            }
            PortEvent::Message(_)
            | PortEvent::MessageRead
            | PortEvent::ReadCutShort
            | PortEvent::Aksv { .. } => Ok(()),
        }
    }

    fn message(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let ignored = match Message::parse(bytes, self.cx.config.link) {
            Ok(Message::AkeInit { rtx, caps }) => {
                self.begin(Version::V2);
                let auth = v2::Authentication::start(&mut self.cx, rtx, caps)?;
                self.phase = Phase::V2(Box::new(auth));
                None
            }
            Ok(message) => match &mut self.phase {
                Phase::V2(auth) => auth.message(&mut self.cx, message)?,
                Phase::Idle | Phase::V1(_) => Some(v2::out_of_turn(&message)),
            },
            Err(fault) => Some(fault),
        };
        // A source may repeat a transfer (section 2.14), so a stray message ends nothing.
        if let Some(fault) = ignored {
            self.cx.note(Note::Retried(fault.clone()));
            self.fault.get_or_insert(fault);
        }
        Ok(())
    }

    fn begin(&mut self, version: Version) {
        self.end_session(false);
        self.asked = true;
        self.wants_outputs = true;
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
        self.decrypting = false;
        self.active_at = self.cx.now;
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
        self.follow_sinks();
        let result = result.and_then(|()| match &mut self.phase {
            Phase::V1(auth) => auth.advance(&mut self.cx),
            Phase::V2(auth) => auth.advance(&mut self.cx),
            Phase::Idle => Ok(()),
        });
        if let Err(fault) = result {
            self.end_session(self.has_hdcp2_keys());
            self.record(fault);
        } else if matches!(&self.phase, Phase::V1(auth) if auth.is_outdated(&self.cx)) {
            self.pulse();
        } else if self.authenticated().is_some() {
            self.fault = None;
        }
        if self.wants_outputs && matches!(self.phase, Phase::Idle) {
            self.wants_outputs = !self.cx.has_passed(self.active_at + SOURCE_GONE_AFTER);
        }
    }

    /// REPEATER is 1 exactly while a sink is active (section 2.10), and may change only under a
    /// pulse (Table 4.4). The outputs then wait in P1 for the source to ask again.
    fn follow_sinks(&mut self) {
        if self.cx.has_sink() == self.cx.repeater {
            self.differs_since = None;
            return;
        }
        let grace = match self.authenticated() {
            Some((Version::V2, _)) if self.cx.repeater => Some(SINK_PULSE),
            Some(_) if !self.cx.repeater && self.cx.has_pending() => Some(FIRST_PROBE),
            Some(_) | None => None,
        };
        let since = *self.differs_since.get_or_insert(self.cx.now);
        if grace.is_some_and(|grace| !self.cx.has_passed(since + grace)) {
            return;
        }
        self.cx.repeater = !self.cx.repeater;
        self.differs_since = None;
        self.wants_outputs = false;
        self.pulse();
    }

    /// The version, and the tree that the source has been given.
    pub(super) fn authenticated(&self) -> Option<(Version, &Topology)> {
        match &self.phase {
            Phase::V1(auth) => auth.reported().map(|tree| (Version::V1, tree)),
            Phase::V2(auth) => auth.acknowledged().map(|tree| (Version::V2, tree)),
            Phase::Idle => None,
        }
    }
}
