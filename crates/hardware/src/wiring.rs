//! From a port's config to its parts.

use std::path::Path;

use hdcp_protocol::{Code, DeviceKeys, Fault, Version};

use crate::bus::Controller;
use crate::card::{CardDriver, CardUse};
use crate::linux::{ConnectorHotPlug, GpioHotPlug, I2cBus, Root};
use crate::xilinx::{self, Layout};
use crate::{
    CardAddress, Ddc, DdcSpec, Direction, Engine, EngineSpec, HotPlug, HotPlugSpec, InputParts,
};

/// A port's devices, known to fit together. Making one touches no device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wiring {
    pub(crate) direction: Direction,
    pub(crate) ddc: DdcSpec,
    pub(crate) engine: EngineSpec,
    pub(crate) hot_plug: Option<HotPlugSpec>,
    pub(crate) layout: Layout,
}

/// The parts of an output. Each opens its device when first used.
#[non_exhaustive]
pub struct OutputParts {
    /// `None` on a cable.
    pub ddc: Option<Box<dyn Ddc>>,
    /// `None` on a cable, and where the bus must be polled.
    pub hot_plug: Option<Box<dyn HotPlug>>,
    /// `None` for the software engine. Dropping it blanks the card and wipes its keys.
    pub engine: Option<Box<dyn Engine>>,
}

fn misfit(message: &str, hint: &'static str) -> Result<Wiring, Fault> {
    Err(Fault::new(Code::ConfigInvalid, message).with_hint(hint))
}

impl Wiring {
    /// Checks the values against each other, and fills in the defaults.
    pub fn new(
        direction: Direction,
        ddc: DdcSpec,
        engine: EngineSpec,
        hot_plug: Option<HotPlugSpec>,
        layout: Option<Layout>,
    ) -> Result<Self, Fault> {
        if engine == EngineSpec::Kernel {
            if direction == Direction::Input || !matches!(ddc, DdcSpec::Drm(_)) {
                return misfit(
                    "the kernel does HDCP only as the transmitter on a DRM connector",
                    r#"Set `role = "transmitter"` and `ddc = "drm:card0-HDMI-A-1"`. `hdcpd --discover` lists the connectors."#,
                );
            }
            if hot_plug.is_some() {
                return misfit("the kernel watches hot plug itself", "Remove `hotplug`.");
            }
        }
        let on_card = matches!(engine, EngineSpec::Card(_));
        let on_cable = matches!(ddc, DdcSpec::Cable(_));
        let card_line = hot_plug == Some(HotPlugSpec::Card);
        if !on_card && (ddc == DdcSpec::Card || card_line || layout.is_some()) {
            return misfit(
                "the port uses a card, but `engine` names none",
                r#"Set `engine` to "uio:NAME" or "pci:0000:00:10.0/BAR"."#,
            );
        }
        if on_cable && hot_plug.is_some() {
            return misfit("a cable carries its own hot plug", "Remove `hotplug`.");
        }
        if direction == Direction::Input {
            if ddc != DdcSpec::Card && (on_card || !on_cable) {
                return misfit(
                    &format!("an input cannot answer a source on {ddc} with the engine {engine}"),
                    r#"Use `ddc = "card"` with a card's engine, or a cable with the software engine: i2c-dev cannot be an I2C target."#,
                );
            }
            if hot_plug.is_some() && !card_line {
                return misfit("an input drives hot plug itself", "Remove `hotplug`.");
            }
        }
        let hot_plug = hot_plug.or(match &ddc {
            DdcSpec::I2c(_) => Some(HotPlugSpec::Poll),
            DdcSpec::Drm(name) => Some(HotPlugSpec::Drm(name.clone())),
            DdcSpec::Card => Some(HotPlugSpec::Card),
            DdcSpec::Cable(_) => None,
        });
        let wiring = Self {
            direction,
            ddc,
            engine,
            hot_plug,
            layout: layout.unwrap_or_default(),
        };
        if let EngineSpec::Card(address) = &wiring.engine {
            wiring.layout.check(wiring.card_use(), address)?;
        }
        Ok(wiring)
    }

    /// Makes relative paths start at `folder`.
    pub fn relative_to(mut self, folder: &Path) -> Self {
        if let DdcSpec::I2c(path) | DdcSpec::Cable(path) = &mut self.ddc {
            *path = folder.join(&path);
        }
        if let EngineSpec::Card(CardAddress::Model(path)) = &mut self.engine {
            *path = folder.join(&path);
        }
        if let Some(HotPlugSpec::Gpio(line)) = &mut self.hot_plug {
            line.chip = folder.join(&line.chip);
        }
        self
    }

    /// The bus.
    pub fn ddc(&self) -> &DdcSpec {
        &self.ddc
    }

    /// The engine.
    pub fn engine(&self) -> &EngineSpec {
        &self.engine
    }

    /// The hot-plug source; `None` on a cable.
    pub fn hot_plug(&self) -> Option<&HotPlugSpec> {
        self.hot_plug.as_ref()
    }

    /// Whether the engine has a cipher for this version. No card has the HDCP 1.1 features.
    pub fn supports(&self, version: Version) -> bool {
        !matches!(self.engine, EngineSpec::Card(_)) || self.layout.has(version)
    }

    /// The DRM connector, if its kernel driver is the engine. Such a port has no parts.
    pub fn kernel_connector(&self) -> Option<&str> {
        match &self.ddc {
            DdcSpec::Drm(name) if self.engine == EngineSpec::Kernel => Some(name),
            _ => None,
        }
    }

    /// Whether the port withholds content whenever protection is wanted and not in force.
    pub fn fails_closed(&self) -> bool {
        match self.engine {
            EngineSpec::Software => true,
            EngineSpec::Card(_) => self.layout.fails_closed(self.direction),
            EngineSpec::Kernel => false,
        }
    }

    /// Whether the card is a program behind a socket, which must be given no production key.
    pub fn is_simulated(&self) -> bool {
        matches!(self.engine, EngineSpec::Card(CardAddress::Model(_)))
    }

    /// The parts of an output, given its HDCP 1 keys if it has any.
    pub fn output(&self, keys: Option<DeviceKeys>) -> OutputParts {
        if self.engine == EngineSpec::Kernel {
            return OutputParts {
                ddc: None,
                hot_plug: None,
                engine: None,
            };
        }
        let card = self.card();
        OutputParts {
            ddc: self.bus(card.as_deref()),
            hot_plug: match &self.hot_plug {
                Some(HotPlugSpec::Drm(name)) => {
                    Some(Box::new(ConnectorHotPlug::new(Root::real(), name)))
                }
                Some(HotPlugSpec::Gpio(line)) => Some(Box::new(GpioHotPlug::new(line.clone()))),
                Some(HotPlugSpec::Card) => card.as_ref().map(|card| card.hot_plug()),
                Some(HotPlugSpec::Poll) | None => None,
            },
            engine: card.map(|card| card.output_engine(keys)),
        }
    }

    /// The parts of an input that serves `edid`; `None` on a cable.
    pub fn input(&self, keys: Option<DeviceKeys>, edid: Vec<u8>) -> Option<InputParts> {
        Some(self.card()?.input(keys, edid))
    }

    /// Makes safe a card that its daemon has left: an output is blanked, an input closes its port, and
    /// the keys are wiped. A card that has an owner is refused; without a card it does nothing.
    pub fn blank(&self) -> Result<(), Fault> {
        self.card().map_or(Ok(()), |card| card.make_safe())
    }

    pub(crate) fn bus(&self, card: Option<&dyn CardDriver>) -> Option<Box<dyn Ddc>> {
        Some(match &self.ddc {
            DdcSpec::Card => card?.bus(),
            ddc => Box::new(Controller(I2cBus::new(Root::real(), ddc)?)),
        })
    }

    pub(crate) fn card(&self) -> Option<Box<dyn CardDriver>> {
        let EngineSpec::Card(address) = &self.engine else {
            return None;
        };
        Some(xilinx::driver(
            Root::real(),
            address,
            &self.layout,
            self.card_use(),
        ))
    }

    fn card_use(&self) -> CardUse {
        CardUse {
            direction: self.direction,
            ddc_or_hot_plug: self.ddc == DdcSpec::Card || self.hot_plug == Some(HotPlugSpec::Card),
        }
    }
}
