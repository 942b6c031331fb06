//! One of AMD's HDMI subsystems, as a port's card.

use std::sync::Arc;

use hdcp_protocol::{Code, DeviceKeys, Fault};

use super::ciphers::Ciphers;
use super::ddc_master::DdcMaster;
use super::device_tree::Surroundings;
use super::hdmi::{Hdmi, Owner, hdmi_core, hdmi_core_if_used};
use super::input::InputEngine;
use super::layout::{HDCP1, Layout, Sharing};
use super::mailbox::RxMailbox;
use super::output::OutputEngine;
use super::pio::{self, StartedBy};
use super::sink::InputFlags;
use super::tx_hot_plug::TxHotPlug;
use super::{card_test, shared_sink, sole_sink};
use crate::bus::Controller;
use crate::card::{Card, CardDriver, CardUse, Core};
use crate::linux::Root;
use crate::{CardAddress, Ddc, Direction, Engine, Finding, HotPlug, InputParts};

struct Subsystem(Arc<Hdmi>);

/// The drivers for a card with this layout. Making them touches no device.
pub(crate) fn driver(
    root: Root,
    address: &CardAddress,
    layout: &Layout,
    usage: CardUse,
) -> Box<dyn CardDriver> {
    let places = layout.places(usage);
    let surroundings = Surroundings {
        root: root.clone(),
        address: address.clone(),
        place: places.first().copied(),
        direction: usage.direction,
        sharing: layout.hdmi_core,
    };
    let clocked = surroundings.clone();
    let precondition = Box::new(move || clocked.require_clock());
    let card = Card::new(root, address.clone(), places, precondition);
    Box::new(Subsystem(Arc::new(Hdmi::new(
        card,
        surroundings,
        layout.clock_hz,
    ))))
}

impl Subsystem {
    fn direction(&self) -> Direction {
        self.0.surroundings.direction
    }

    /// Tells whether the registers show a video driver, and refuses to own the core beside one.
    fn examine_sharing(&self, core: &Core) -> Result<Option<Finding>, Fault> {
        // Only the edges count here: an enabled interrupt may be a running daemon's.
        if pio::started_by(core, self.direction(), true)? != StartedBy::VideoDriver {
            return Ok(None);
        }
        if self.0.surroundings.sharing == Sharing::Own {
            let problem = r#"has been set up by a video driver, but `hdmi_core` is "own""#;
            let fault = core.fault(Code::ConfigInvalid, problem);
            return Err(fault.with_hint("Remove `hdmi_core`: the daemon would stop the video."));
        }
        Ok(Some(Finding::Good(
            "the HDMI core is shared with a video driver".into(),
        )))
    }
}

impl CardDriver for Subsystem {
    fn bus(&self) -> Box<dyn Ddc> {
        Box::new(Controller(DdcMaster::new(self.0.clone())))
    }

    fn hot_plug(&self) -> Box<dyn HotPlug> {
        Box::new(TxHotPlug::new(self.0.clone()))
    }

    fn output_engine(&self, keys: Option<DeviceKeys>) -> Box<dyn Engine> {
        Box::new(OutputEngine::new(self.0.clone(), keys))
    }

    fn input(&self, keys: Option<DeviceKeys>, edid: Vec<u8>) -> InputParts {
        let flags = Arc::<InputFlags>::default();
        InputParts {
            mailbox: Box::new(RxMailbox::new(self.0.clone(), edid, flags.clone())),
            engine: Box::new(InputEngine::new(self.0.card.clone(), keys, flags)),
        }
    }

    fn make_safe(&self) -> Result<(), Fault> {
        if self.direction() == Direction::Output {
            return OutputEngine::new(self.0.clone(), None).make_safe();
        }
        let card = self.0.card.attach()?;
        let mut ciphers = Ciphers::find(&card, Direction::Input, None)?;
        ciphers.each(|cipher| cipher.set_blank(false).and_then(|()| cipher.bypass()))?;
        let core = hdmi_core(&card)?;
        match self.0.owner(&core)? {
            Owner::Daemon => sole_sink::withdraw(&core)?,
            Owner::VideoDriver | Owner::Undecided => shared_sink::close_port(&core)?,
        }
        ciphers.forget_all()
    }

    fn examine(&self, findings: &mut Vec<Finding>) -> Result<bool, Fault> {
        let card = &self.0.card;
        findings.extend(self.0.surroundings.findings());
        let attached = card.look()?;
        let core = hdmi_core_if_used(&attached)?;
        Ciphers::find(&attached, self.direction(), None)?;
        if let Some(core) = &core {
            findings.extend(self.examine_sharing(core)?);
        }
        if self.direction() == Direction::Output && attached.core(HDCP1).is_none() {
            let message = "with only the 2.2 core in `cores`, content may leave unencrypted for a moment as each session is loaded";
            findings.push(Finding::Warning(Fault::new(Code::NotSupported, message).with_hint(
                r#"The port does not count as failing closed. If the card has the 1.x core, which can blank meanwhile, add "hdcp1" to `cores`."#,
            )));
        }
        let places: Vec<_> = card.places.iter().map(ToString::to_string).collect();
        let owned = attached.has_another_owner();
        let owner = if owned { "; a daemon owns it" } else { "" };
        let text = format!("{} has {}{owner}", card.address, places.join(", "));
        findings.push(Finding::Good(text));
        Ok(!owned)
    }

    fn try_assumptions(&self, keys: Option<DeviceKeys>) -> Vec<Finding> {
        let mut findings = Vec::new();
        let tried = self.0.card.attach().and_then(|card| {
            let tried = card_test::run(&self.0, &card, keys, &mut findings);
            tried.and(self.make_safe())
        });
        findings.extend(tried.err().map(Finding::Problem));
        findings
    }
}
