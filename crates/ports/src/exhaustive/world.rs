//! One input and two outputs, with all that is around them.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::{PortEvent, PortUpdate, TransferError};
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::*;
use rand_core::SeedableRng;

use super::facts::{Card, Facts, OutputFacts, Source};
use super::receiver::{ACKNOWLEDGE, AUTHENTICATE, MANAGE};
use super::rules::{self, Verdict};
use super::transmitter::Sink;
use crate::input::{Input, InputAction, InputEvent};
use crate::output::*;
use crate::{CipherCommand, CipherReply, CipherState, Policy};

/// Something that happens to the input, or to all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Happening {
    SourceAuthenticates,
    SourceAcknowledges,
    SourceNamesType(u8),
    SourceLeaves,
    InputCardBreaksOrMends,
    Millis(u64),
    At(usize, AtOutput),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum AtOutput {
    Plug(Sink),
    Unplug,
    SinkAnswers,
    LinkFails,
    LeaseBeginsOrEnds(u8),
    Reload(Policy),
    SinkIsRevoked,
    CardBreaksOrMends,
    RingOpensOrCloses,
    FrameIsSubmitted,
    FrameIsTaken,
}

/// A duty of the core's driver, left undone on purpose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Neglect {
    FeedsComeLast,
    SubmittedFramesUntold,
    CardAlwaysSaysEncrypting,
}

static KEYS: LazyLock<keys::Keys> = LazyLock::new(|| facsimile::keys(true));
const RING: RingId = RingId(1);
/// The time that a decrypted frame spends in a card's buffers.
const IN_FLIGHT: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub(super) struct World {
    pub(super) facts: Facts,
    input: Input,
    pub(super) outputs: [Output; 2],
    neglect: Option<Neglect>,
}

impl World {
    pub(super) fn new(
        input_on_card: bool,
        video: [VideoPath; 2],
        neglect: Option<Neglect>,
    ) -> Self {
        let rng = || -> Random { Box::new(rand_chacha::ChaCha8Rng::seed_from_u64(0)) };
        let output = |video| {
            let mut transmitter = transmitter::Config::new(KEYS.clone());
            transmitter.relay = true;
            let config = OutputConfig {
                transmitter,
                policy: Policy::OnDemand,
                streams: vec![Stream::new(0, 0)],
                video,
                polls_presence: false,
            };
            Output::new(config, rng())
        };
        let make = if input_on_card {
            Input::on_card
        } else {
            Input::in_software
        };
        let mut world = Self {
            facts: Facts::new(input_on_card, video),
            input: make(receiver::Config::new(KEYS.clone()), 2, rng()),
            outputs: video.map(output),
            neglect,
        };
        if let Err(rule) = world.settle() {
            panic!("{rule}, after []");
        }
        world
    }

    /// Says whether it could happen, or which rule it broke.
    pub(super) fn apply(&mut self, happening: Happening) -> Result<bool, &'static str> {
        let now = self.facts.now;
        let message = |kind, argument| InputEvent::Port(PortEvent::Message(vec![kind, argument]));
        let in_session = self.facts.source.in_session;
        match happening {
            Happening::SourceAuthenticates => {
                self.input.handle_event(now, message(AUTHENTICATE, 0))
            }
            Happening::SourceAcknowledges
            | Happening::SourceNamesType(_)
            | Happening::SourceLeaves
                if !in_session =>
            {
                return Ok(false);
            }
            Happening::SourceAcknowledges => {
                let keyed = self
                    .outputs
                    .iter()
                    .flat_map(|output| &output.machine().keyed);
                let listed = keyed.filter(|keyed| keyed.verified).map(|keyed| keyed.id);
                self.facts.source.acknowledged = Some(listed.collect());
                self.input.handle_event(now, message(ACKNOWLEDGE, 0));
            }
            Happening::SourceNamesType(named) => {
                let source = &mut self.facts.source;
                if source.acknowledged.is_none() {
                    return Ok(false);
                }
                // A higher type than the first is sent only after its M'.
                source.content_type.get_or_insert(named);
                self.input.handle_event(now, message(MANAGE, named));
            }
            Happening::SourceLeaves => self.input.handle_event(now, InputEvent::Cable(Ok(false))),
            Happening::InputCardBreaksOrMends => match &mut self.facts.input_card {
                Some(card) => card.broken = !card.broken,
                None => return Ok(false),
            },
            Happening::Millis(millis) => self.pass(Duration::from_millis(millis)),
            Happening::At(index, happening) => {
                if self.at_output(index, happening)?.is_none() {
                    return Ok(false);
                }
            }
        }
        self.settle()?;
        Ok(true)
    }

    fn pass(&mut self, span: Duration) {
        self.facts.now = self.facts.now + span;
        for (output, facts) in self.outputs.iter_mut().zip(&mut self.facts.outputs) {
            if let Some(card) = &mut facts.card {
                card.encrypting = card.mode.encrypts();
            }
            output.handle_timeout(self.facts.now);
        }
        self.input.handle_timeout(self.facts.now);
    }

    fn at_output(&mut self, index: usize, happening: AtOutput) -> Result<Option<()>, &'static str> {
        if happening == AtOutput::FrameIsTaken {
            return self.take_frame(index).transpose();
        }
        let event = self.event_of(index, happening);
        Ok(event.map(|event| event.into_iter().for_each(|event| self.tell(index, event))))
    }

    /// `None` if it cannot happen now.
    fn event_of(&mut self, index: usize, happening: AtOutput) -> Option<Option<OutputEvent>> {
        let now = self.facts.now;
        let facts = &mut self.facts.outputs[index];
        let output = &mut self.outputs[index];
        Some(Some(match happening {
            AtOutput::Plug(sink) => {
                facts.sink = Some(sink);
                output.handle_event(now, OutputEvent::HotPlug(Ok(false)));
                OutputEvent::HotPlug(Ok(true))
            }
            AtOutput::Unplug => facts.sink.take().map(|_| OutputEvent::HotPlug(Ok(false)))?,
            AtOutput::SinkAnswers => {
                output.handle_transfer(now, Ok(vec![index as u8, facts.sink? as u8]));
                return Some(None);
            }
            AtOutput::LinkFails => {
                output.machine().keyed.as_ref()?;
                output.handle_transfer(now, Err(TransferError::Nack));
                return Some(None);
            }
            AtOutput::LeaseBeginsOrEnds(content_type) => {
                *if content_type == 0 {
                    &mut facts.leases.type_0
                } else {
                    &mut facts.leases.type_1
                } ^= 1;
                OutputEvent::Leases(facts.leases)
            }
            AtOutput::Reload(policy) => (std::mem::replace(&mut facts.policy, policy) != policy)
                .then_some(OutputEvent::Policy(policy))?,
            AtOutput::SinkIsRevoked => {
                OutputEvent::Revocations(Arc::new(Revocations::new([facts.sink?.id(index)])))
            }
            AtOutput::CardBreaksOrMends => {
                facts.card.as_mut()?.broken ^= true;
                return Some(None);
            }
            AtOutput::RingOpensOrCloses if facts.card.is_some() => return None,
            AtOutput::RingOpensOrCloses => match facts.ring.take() {
                Some(_) => OutputEvent::RingClosed(RING),
                None => {
                    facts.ring = Some(Default::default());
                    OutputEvent::RingOpened(RING)
                }
            },
            AtOutput::FrameIsSubmitted => {
                let wanted = facts.own_type();
                facts.ring.as_mut()?.queued.push_back(wanted);
                return Some(None);
            }
            AtOutput::FrameIsTaken => return None,
        }))
    }

    fn take_frame(&mut self, index: usize) -> Option<Verdict> {
        let ring = self.facts.outputs[index].ring.as_mut()?;
        let wanted_then = ring.queued.pop_front()?;
        ring.taken += 1;
        let origin = Origin::Ring {
            place: RingPosition {
                ring: RING,
                position: ring.taken,
            },
            least_type: None,
        };
        let before = self.outputs[index].machine().clone();
        let treatment = self.outputs[index].begin_frame(self.facts.now, origin, false, 0);
        let wanted = wanted_then.max(self.facts.outputs[index].own_type());
        Some(rules::for_queued_frame(
            &before,
            wanted,
            treatment.unwrap().mode(),
        ))
    }

    fn tell(&mut self, index: usize, event: OutputEvent) {
        let now = self.facts.now;
        let changes_demand = matches!(
            event,
            OutputEvent::Leases(_) | OutputEvent::Policy(_) | OutputEvent::Feed(_)
        );
        if let Some(ring) = &self.facts.outputs[index].ring
            && changes_demand
            && self.neglect != Some(Neglect::SubmittedFramesUntold)
        {
            let position = ring.taken + ring.queued.len() as u64;
            let last = OutputEvent::RingSubmitted(RingPosition {
                ring: RING,
                position,
            });
            self.outputs[index].handle_event(now, last);
        }
        self.outputs[index].handle_event(now, event);
    }

    /// Carries out every action. Cards show video meanwhile, so they are judged after each one.
    fn settle(&mut self) -> Verdict {
        let mut reports = VecDeque::new();
        let mut late = VecDeque::new();
        loop {
            (0..2).try_for_each(|index| self.drain(index, &mut reports))?;
            rules::at_every_moment(&self.facts, &self.outputs)?;
            match self.input.poll_action() {
                Some(feed @ InputAction::Feed { .. })
                    if self.neglect == Some(Neglect::FeedsComeLast) =>
                {
                    late.push_back(feed)
                }
                Some(action) => self.carry_out(action),
                None => match (late.pop_front(), reports.pop_front()) {
                    (None, None) => return rules::at_rest(&self.facts, &self.outputs),
                    (feed, report) => {
                        feed.into_iter().for_each(|feed| self.carry_out(feed));
                        report
                            .into_iter()
                            .for_each(|report| self.input.handle_event(self.facts.now, report));
                    }
                },
            }
        }
    }

    fn carry_out(&mut self, action: InputAction) {
        match action {
            InputAction::Feed { output, feed } => self.tell(output, OutputEvent::Feed(feed)),
            InputAction::Cipher(command) => {
                let now = self.facts.now;
                let card = self.facts.input_card.as_mut().unwrap();
                card.has_key |= matches!(command, CipherCommand::Load(_));
                if command == CipherCommand::Unload && !card.broken {
                    card.has_key = false;
                    card.empty_at = now + IN_FLIGHT;
                }
                let reply = reply(&command, card.broken, false);
                self.input.handle_cipher(now, reply);
            }
            InputAction::Port(PortUpdate::Offer { message, .. }) | InputAction::Send(message) => {
                hear(&mut self.facts.source, &message);
            }
            InputAction::Port(_) | InputAction::HotPlug(_) | InputAction::Note(_) => {}
        }
    }

    fn drain(&mut self, index: usize, reports: &mut VecDeque<InputEvent>) -> Verdict {
        while let Some(action) = self.outputs[index].poll_action() {
            match action {
                OutputAction::Upstream(report) => reports.push_back(InputEvent::Branch {
                    output: index,
                    report,
                }),
                OutputAction::Cipher(command) => {
                    rules::for_command(&self.facts, index, &command)?;
                    let OutputFacts {
                        card: Some(card), ..
                    } = &mut self.facts.outputs[index]
                    else {
                        return Err("an output with no card was told to command one");
                    };
                    obey(card, &command);
                    let lies = self.neglect == Some(Neglect::CardAlwaysSaysEncrypting);
                    let reply = reply(&command, card.broken, card.encrypting || lies);
                    self.outputs[index].handle_cipher(self.facts.now, reply);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

fn hear(source: &mut Source, message: &[u8]) {
    match *message {
        [AUTHENTICATE, in_session] => {
            *source = Source {
                in_session: in_session == 1,
                ..Source::default()
            };
        }
        [MANAGE, named] => source.content_type = source.content_type.max(Some(named)),
        _ => unreachable!("the receiver has no other answer"),
    }
}

fn obey(card: &mut Card, command: &CipherCommand) {
    match command {
        _ if card.broken => {
            card.mode = OutputMode::Blank;
            card.has_failed = true;
        }
        CipherCommand::Mode(mode) => {
            card.mode = *mode;
            card.has_failed = false;
        }
        CipherCommand::Load(_) => card.has_key = true,
        CipherCommand::Unload => card.has_key = false,
        CipherCommand::Read => {}
    }
    card.encrypting &= card.mode.encrypts();
}

fn reply(command: &CipherCommand, broken: bool, encrypting: bool) -> CipherReply {
    if broken {
        return Err(Fault::new(Code::CardLost, "gone").with_hint(""));
    }
    let state = CipherState {
        encrypting,
        ..CipherState::default()
    };
    Ok((*command == CipherCommand::Read).then_some(state))
}
