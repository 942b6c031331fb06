//! One HDCP 2 session of an output: states A1 to A9 (Figure 2.12).

mod agreed;

use std::time::Duration;

use self::agreed::Agreed;
use super::Action;
use super::channel::{self, Channel, Heard};
use super::context::{Context, Reply};
use crate::keys::Certificate;
use crate::v2::crypto::{self, Shared};
use crate::v2::{Caps, Message, Pairing};
use crate::{Code, Fault, Km, Rrx, Rtx};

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
    Agreed(Agreed),
}

pub(super) struct Authentication {
    rtx: Rtx,
    channel: Channel,
    stage: Stage,
}

fn out_of_turn(message: &Message) -> Fault {
    Fault::new(
        Code::BadMessage,
        format!("the sink sent {} out of turn", message.name()),
    )
}

impl Authentication {
    pub(super) fn start(cx: &mut Context) -> Self {
        let (rtx, mut channel) = (Rtx::random(&mut *cx.rng), Channel::new());
        cx.paired = false;
        channel.send(
            cx,
            &Message::AkeInit {
                rtx,
                caps: Caps::new(false),
            },
            Some(channel::CERTIFICATE),
        );
        Self {
            rtx,
            channel,
            stage: Stage::Opening(Opening::A1Certificate),
        }
    }

    pub(super) fn transfer(&mut self, cx: &mut Context, reply: Reply) -> Result<(), Fault> {
        let heard = self.channel.transfer(cx, reply)?;
        self.step(cx, heard)
    }

    pub(super) fn message(&mut self, cx: &mut Context, bytes: &[u8]) -> Result<(), Fault> {
        let heard = self.channel.message(cx, bytes)?;
        self.step(cx, heard)
    }

    pub(super) fn alarm(&mut self, cx: &mut Context) -> Result<(), Fault> {
        let heard = self.channel.alarm(cx);
        self.step(cx, heard)
    }

    pub(super) fn demand_changed(&mut self, cx: &mut Context) {
        if self.agreed().is_some_and(Agreed::is_watching) {
            cx.hurry(Duration::ZERO);
        }
    }

    fn step(&mut self, cx: &mut Context, heard: Option<Heard>) -> Result<(), Fault> {
        match (&mut self.stage, heard) {
            (Stage::Agreed(agreed), Some(heard)) => agreed.step(cx, &mut self.channel, heard),
            (
                Stage::Opening(opening),
                Some(Heard::Message(Message::SendCert {
                    certificate,
                    rrx,
                    caps,
                })),
            ) => {
                // Paired or not: a stored km must never vouch for a certificate.
                certificate.verify(&cx.config.keys.anchors)?;
                cx.identify(certificate.id(), caps.is_repeater())?;
                cx.actions.push_back(Action::FindPairing(certificate.id()));
                *opening = Opening::A1Lookup {
                    certificate,
                    rrx,
                    caps,
                };
                Ok(())
            }
            (_, Some(Heard::Message(message))) => Err(out_of_turn(&message)),
            (_, Some(Heard::Late(fault))) => Err(fault),
            (_, None | Some(Heard::Sent | Heard::Quiet)) => Ok(()),
        }
    }

    pub(super) fn pairing(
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
            self.channel.send(
                cx,
                &Message::StoredKm { ekh_km, m },
                Some(channel::H_PAIRED),
            );
            km
        } else {
            let km = Km::random(&mut *cx.rng);
            let ekpub_km = certificate.encrypt(&km, &mut *cx.rng)?;
            self.channel.send(
                cx,
                &Message::NoStoredKm { ekpub_km },
                Some(channel::H_UNPAIRED),
            );
            km
        };
        let (shared, m) = (Shared::new(km, self.rtx, *rrx), crypto::m(self.rtx, *rrx));
        self.stage = Stage::Agreed(Agreed::new(shared, *caps, id, m));
        Ok(())
    }

    fn agreed(&self) -> Option<&Agreed> {
        match &self.stage {
            Stage::Opening(_) => None,
            Stage::Agreed(agreed) => Some(agreed),
        }
    }

    /// The sink is verified, and so is all behind it. A source needs M as well; a repeater's
    /// output must report its devices before it can learn the type.
    pub(super) fn is_authenticated(&self, cx: &Context) -> bool {
        match (cx.config.relay, cx.sink.repeater) {
            (false, _) => self.may_encrypt(),
            (true, false) => self.channel.keyed,
            (true, true) => self.agreed().is_some_and(Agreed::has_list),
        }
    }

    pub(super) fn may_encrypt(&self) -> bool {
        self.agreed().is_some_and(|agreed| agreed.may_encrypt)
    }

    pub(super) fn state_number(&self) -> usize {
        self.agreed().map_or(1, Agreed::state_number)
    }
}
