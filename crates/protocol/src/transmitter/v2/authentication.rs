//! The opening of an HDCP 2 session, up to the choice of km.

use std::time::Duration;

use super::agreed::Agreed;
use super::answer;
use super::channel::{Channel, Heard, out_of_turn};
use crate::keys::Certificate;
use crate::transmitter::context::{Context, Reply};
use crate::transmitter::interface::Action;
use crate::v2::crypto::{self, Shared};
use crate::v2::{Caps, Message, Pairing};
use crate::{Fault, Km, Rrx, Rtx, Stream};

/// Before km is chosen.
enum Opening {
    A1Certificate,
    A1Lookup {
        certificate: Certificate,
        rrx: Rrx,
        caps: Caps,
    },
}

enum Stage {
    Opening(Opening),
    Agreed(Box<Agreed>),
}

pub(crate) struct Authentication {
    rtx: Rtx,
    channel: Channel,
    stage: Stage,
}

impl Authentication {
    pub(crate) fn start(cx: &mut Context) -> Self {
        let (rtx, mut channel) = (Rtx::random(&mut *cx.rng), Channel::new());
        cx.paired = false;
        channel.send(
            cx,
            &Message::AkeInit {
                rtx,
                caps: Caps::new(false),
            },
            Some(answer::CERTIFICATE),
        );
        Self {
            rtx,
            channel,
            stage: Stage::Opening(Opening::A1Certificate),
        }
    }

    pub(crate) fn transfer(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        let heard = self.channel.transfer(cx, reply)?;
        self.step(cx, heard)
    }

    pub(crate) fn message(&mut self, cx: &mut Context, bytes: &[u8]) -> Result<(), Fault> {
        let heard = self.channel.message(cx, bytes)?;
        self.step(cx, heard)
    }

    pub(crate) fn alarm(&mut self, cx: &mut Context) -> Result<(), Fault> {
        let heard = self.channel.alarm(cx);
        self.step(cx, heard)
    }

    pub(crate) fn demand_changed(&mut self, cx: &mut Context) {
        if self.agreed().is_some_and(Agreed::is_watching) {
            cx.hurry(Duration::ZERO);
        }
    }

    fn step(&mut self, cx: &mut Context, heard: Option<Heard>) -> Result<(), Fault> {
        let Some(heard) = heard else {
            return Ok(());
        };
        if let Stage::Agreed(agreed) = &mut self.stage {
            return agreed.step(cx, &mut self.channel, heard);
        }
        match heard {
            Heard::Message(Message::SendCert {
                certificate,
                rrx,
                caps,
            }) => {
                // Paired or not: a stored km must never vouch for a certificate.
                certificate.verify(&cx.config.keys.anchors)?;
                cx.identify(certificate.id(), caps.is_repeater())?;
                cx.actions.push_back(Action::FindPairing(certificate.id()));
                self.stage = Stage::Opening(Opening::A1Lookup {
                    certificate,
                    rrx,
                    caps,
                });
                Ok(())
            }
            Heard::Message(message) => Err(out_of_turn(&message)),
            Heard::Late(fault) => Err(fault),
            Heard::Sent | Heard::Quiet => Ok(()),
        }
    }

    pub(crate) fn pairing(
        &mut self,
        cx: &mut Context,
        pairing: Option<Pairing>,
    ) -> Result<(), Fault> {
        let Stage::Opening(Opening::A1Lookup {
            certificate,
            rrx,
            caps,
        }) = &self.stage
        else {
            return Ok(());
        };
        let id = certificate.id();
        let km = if let Some(Pairing { m, km, ekh_km, .. }) =
            pairing.filter(|pairing| pairing.id == id)
        {
            cx.paired = true;
            self.channel
                .send(cx, &Message::StoredKm { ekh_km, m }, Some(answer::H_PAIRED));
            km
        } else {
            let km = Km::random(&mut *cx.rng);
            let ekpub_km = certificate.encrypt(&km, &mut *cx.rng)?;
            self.channel.send(
                cx,
                &Message::NoStoredKm { ekpub_km },
                Some(answer::H_UNPAIRED),
            );
            km
        };
        let (shared, m) = (Shared::new(km, self.rtx, *rrx), crypto::m(self.rtx, *rrx));
        self.stage = Stage::Agreed(Box::new(Agreed::new(shared, *caps, id, m)));
        Ok(())
    }

    fn agreed(&self) -> Option<&Agreed> {
        match &self.stage {
            Stage::Opening(_) => None,
            Stage::Agreed(agreed) => Some(agreed),
        }
    }

    /// The sink is verified, and so is all behind it.
    pub(crate) fn knows_tree(&self, cx: &Context) -> bool {
        self.channel.keyed && (!cx.sink.repeater || self.agreed().is_some_and(Agreed::has_list))
    }

    pub(crate) fn is_established(&self) -> bool {
        self.agreed().is_some_and(|agreed| agreed.established)
    }

    pub(crate) fn had_a_type_confirmed(&self) -> bool {
        self.agreed().is_some_and(Agreed::had_a_type_confirmed)
    }

    pub(crate) fn lets_flow(&self, cx: &Context, stream: Stream) -> bool {
        self.agreed()
            .is_some_and(|agreed| agreed.lets_flow(cx, stream))
    }

    pub(crate) fn is_outgrown(&self, cx: &Context) -> bool {
        self.agreed()
            .is_some_and(|agreed| agreed.keeps_old_devices_black(cx))
    }

    pub(crate) fn state_number(&self) -> usize {
        self.agreed().map_or(1, Agreed::state_number)
    }
}
