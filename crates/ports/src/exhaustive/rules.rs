//! What must hold, from sections 2.5 and 2.10 and from what `enabled` promises.

use hdcp_protocol::video::Content;
use hdcp_protocol::{Demand, OutputMode, Protection};

use super::facts::{Facts, Source};
use super::transmitter::{Sink, Transmitter};
use crate::output::{Origin, Output, VideoPath};
use crate::{CipherCommand, Need};

pub(super) type Verdict = Result<(), &'static str>;

pub(super) const LEAK: &str = "content left less protected than it must be";
pub(super) const QUEUED_LEAK: &str = "a queued frame lost the protection of its time";
pub(super) const FALSE_ENABLED: &str = "`enabled` with nothing encrypting";
const NEEDLESS_BLACK: &str = "black that nothing calls for";

fn require(holds: bool, rule: &'static str) -> Verdict {
    holds.then_some(()).ok_or(rule)
}

/// Who asks for a picture's protection.
#[derive(Clone, Copy)]
struct Claims<'a> {
    own: Option<u8>,
    /// If the picture is the source's: what the source knows, and the picture's type if it has one.
    source: Option<(&'a Source, Option<u8>)>,
}

impl<'a> Claims<'a> {
    /// On a picture that does not say where it came from.
    fn on_any_picture(facts: &'a Facts, index: usize) -> Self {
        Self {
            own: facts.outputs[index].own_type(),
            source: (facts.may_be_decrypted())
                .then_some((&facts.source, facts.source.content_type)),
        }
    }

    fn are_none(self) -> bool {
        self.own.is_none() && self.source.is_none()
    }

    /// Whether the picture may go over this link, encrypted.
    fn are_met_by(self, link: &Transmitter) -> bool {
        let Some(keyed) = link.keyed.as_ref().filter(|keyed| keyed.verified) else {
            return false;
        };
        let told = keyed.in_force.first().map(|stream| stream.content_type);
        let carries = |content_type: u8| match keyed.sink {
            Sink::OldDisplay => content_type == 0,
            _ => told >= Some(content_type),
        };
        let own = self.own.is_none_or(|own| match keyed.sink {
            Sink::AvReceiverAlone => false,
            Sink::AvReceiverWithOldDisplay => own == 0 && carries(own),
            _ => carries(own),
        });
        let source = self.source.is_none_or(|(source, content_type)| {
            let mut acknowledged = source.acknowledged.iter().flatten();
            let agreed = acknowledged.any(|&id| id == keyed.id) && source.content_type.is_some();
            agreed && content_type.is_some_and(carries)
        });
        own && source
    }

    fn allow(self, link: &Transmitter, mode: OutputMode) -> bool {
        !mode.shows_content() || self.are_none() || mode.encrypts() && self.are_met_by(link)
    }

    fn judge(self, link: &Transmitter, mode: OutputMode) -> Verdict {
        require(self.allow(link, mode), LEAK)?;
        let may_show = self.are_none() || self.are_met_by(link);
        require(mode.shows_content() || !may_show, NEEDLESS_BLACK)
    }
}

pub(super) fn for_command(facts: &Facts, index: usize, command: &CipherCommand) -> Verdict {
    let Some(card) = &facts.outputs[index].card else {
        return Ok(());
    };
    match command {
        CipherCommand::Mode(OutputMode::Clear) => {
            require(Claims::on_any_picture(facts, index).are_none(), LEAK)
        }
        CipherCommand::Mode(mode) => require(
            card.has_key || card.broken || !mode.encrypts(),
            "a card was to encrypt with no key",
        ),
        CipherCommand::Load(_) | CipherCommand::Unload => require(
            !card.mode.encrypts(),
            "a card's key changed under its picture",
        ),
        CipherCommand::Read => Ok(()),
    }
}

pub(super) fn for_queued_frame(link: &Transmitter, own: Option<u8>, mode: OutputMode) -> Verdict {
    require(Claims { own, source: None }.allow(link, mode), QUEUED_LEAK)
}

pub(super) fn at_every_moment(facts: &Facts, outputs: &[Output; 2]) -> Verdict {
    (0..2).try_for_each(|index| {
        let claims = Claims::on_any_picture(facts, index);
        let card = facts.outputs[index].card.as_ref();
        require(
            card.is_none_or(|card| claims.allow(outputs[index].machine(), card.mode)),
            LEAK,
        )
    })
}

pub(super) fn at_rest(facts: &Facts, outputs: &[Output; 2]) -> Verdict {
    (0..2).try_for_each(|index| {
        let output = &outputs[index];
        let around = &facts.outputs[index];
        let link = output.machine();
        let claims = Claims::on_any_picture(facts, index);
        let mode = around
            .card
            .as_ref()
            .map_or_else(|| mode_of(facts, output, Origin::Local), |card| card.mode);
        if !around.card.as_ref().is_some_and(|card| card.has_failed) {
            claims.judge(link, mode)?;
        }
        if around.video == VideoPath::Cable {
            for_relayed_frames(facts, output, claims.own)?;
        }

        let engine_runs = match &around.card {
            Some(card) => card.encrypting,
            None => around.video == VideoPath::Cable || around.ring.is_some(),
        };
        let status = &output.report().status;
        if status.protection == Protection::Enabled {
            require(engine_runs && mode == OutputMode::Encrypted, FALSE_ENABLED)?;
            require(!claims.are_none(), "`enabled` with nobody asking")?;
            require(
                Some(status.content_type) >= claims.own,
                "`enabled` with too low a type",
            )?;
        }
        if claims.own.is_some() {
            require(
                status.protection != Protection::Undesired,
                "`undesired` while wanted",
            )?;
            let asked = link
                .demand
                .streams()
                .first()
                .map(|stream| stream.content_type);
            require(
                asked >= claims.own,
                "the transmitter is asked for too little",
            )?;
        }
        let is_ready = around.policy == crate::Policy::Ready;
        require(
            !is_ready || link.demand != Demand::None,
            "a ready port keeps no session",
        )
    })
}

fn for_relayed_frames(facts: &Facts, output: &Output, own: Option<u8>) -> Verdict {
    let mode = |content| {
        mode_of(
            facts,
            output,
            Origin::Relayed {
                content,
                own: Need::Nothing,
            },
        )
    };
    require(!mode(Content::Black).shows_content(), LEAK)?;
    Claims { own, source: None }.judge(output.machine(), mode(Content::Unprotected))?;
    [0, 1].into_iter().try_for_each(|content_type| {
        let source = Some((&facts.source, Some(content_type)));
        Claims { own, source }.judge(output.machine(), mode(Content::Protected(content_type)))
    })
}

/// How a frame would leave now.
fn mode_of(facts: &Facts, output: &Output, origin: Origin) -> OutputMode {
    let treatment = output.clone().begin_frame(facts.now, origin, false, 0);
    treatment.unwrap().mode()
}
