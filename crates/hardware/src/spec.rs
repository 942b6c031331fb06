//! The config file's names for a bus, a hot-plug line and an engine.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use hdcp_protocol::{Code, Fault};
use serde::Deserialize;

/// Which way pictures pass through a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// A transmitter.
    Output,
    /// A receiver, or a repeater's upstream side.
    Input,
}

/// The value of `ddc`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum DdcSpec {
    /// An i2c-dev node, or a link to one.
    I2c(PathBuf),
    /// The bus of a DRM connector, such as `card0-HDMI-A-1`.
    Drm(String),
    /// A virtual cable's socket.
    Cable(PathBuf),
    /// The card's own DDC master or mailbox.
    Card,
}

/// The value of `hotplug`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum HotPlugSpec {
    /// The uevents of a DRM connector.
    Drm(String),
    /// A GPIO line.
    Gpio(GpioLine),
    /// The card's own register.
    Card,
    /// No line: the bus is polled.
    Poll,
}

/// A GPIO line that carries hot plug.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpioLine {
    /// The chip's node.
    pub chip: PathBuf,
    /// The line's number on the chip.
    pub line: u32,
    /// The line is low while a sink is attached.
    pub active_low: bool,
}

/// The value of `engine`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum EngineSpec {
    /// The CPU.
    #[default]
    Software,
    /// A card's cipher cores.
    Card(CardAddress),
    /// The GPU's kernel driver, which also authenticates.
    Kernel,
}

/// Where a card's registers are.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CardAddress {
    /// The UIO device of this name.
    Uio(String),
    /// A memory BAR.
    Pci {
        /// The function, as `0000:00:10.0`.
        device: String,
        /// 0 to 5.
        bar: u8,
    },
    /// The socket of a simulated card, such as `hdcp-lab card`.
    Model(PathBuf),
}

fn wrong(text: &str, kind: &str, remedy: &'static str) -> Fault {
    let shown: String = text.chars().take(80).collect();
    Fault::new(Code::ConfigInvalid, format!("{shown:?} is not {kind}")).with_hint(remedy)
}

fn path(text: &str) -> Option<PathBuf> {
    (!text.is_empty() && !text.contains(char::is_control)).then(|| text.into())
}

fn connector(text: &str) -> Option<String> {
    let (card, name) = text.split_once('-')?;
    card.strip_prefix("card")?.parse::<u16>().ok()?;
    let plain = |c: char| c.is_ascii_alphanumeric() || c == '-';
    (!name.is_empty() && text.chars().all(plain)).then(|| text.to_owned())
}

fn gpio_line(text: &str) -> Option<GpioLine> {
    let inverted = text.strip_suffix(":active-low");
    let (chip, line) = inverted.unwrap_or(text).rsplit_once(':')?;
    Some(GpioLine {
        chip: path(chip)?,
        line: line.parse().ok()?,
        active_low: inverted.is_some(),
    })
}

/// The domain may be left out, as `lspci` does.
fn pci_bar(text: &str) -> Option<CardAddress> {
    let (device, bar) = text.split_once('/')?;
    let (rest, function) = device.split_once('.')?;
    let (rest, slot) = rest.rsplit_once(':')?;
    let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
    let hex = |digits, limit| u32::from_str_radix(digits, 16).ok().filter(|&n| n <= limit);
    let (domain, bus) = (hex(domain, u32::MAX)?, hex(bus, 0xff)?);
    let (slot, function) = (hex(slot, 0x1f)?, hex(function, 7)?);
    Some(CardAddress::Pci {
        device: format!("{domain:04x}:{bus:02x}:{slot:02x}.{function}"),
        bar: hex(bar, 5)? as u8,
    })
}

impl FromStr for DdcSpec {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        match text.split_once(':') {
            None if text == "card" => Some(Self::Card),
            Some(("drm", name)) => connector(name).map(Self::Drm),
            Some(("cable", socket)) => path(socket).map(Self::Cable),
            Some((kind, _)) if !kind.contains('/') => None,
            _ => path(text).filter(|_| text.contains('/')).map(Self::I2c),
        }
        .ok_or_else(|| {
            let remedy = r#"Write "/dev/i2c-4", "drm:card0-HDMI-A-1", "cable:PATH" or "card"."#;
            wrong(text, "a DDC bus", remedy)
        })
    }
}

impl FromStr for HotPlugSpec {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        match text.split_once(':') {
            None if text == "card" => Some(Self::Card),
            None if text == "poll" => Some(Self::Poll),
            Some(("drm", name)) => connector(name).map(Self::Drm),
            Some(("gpio", line)) => gpio_line(line).map(Self::Gpio),
            _ => None,
        }
        .ok_or_else(|| {
            let remedy = r#"Write "drm:card0-HDMI-A-1", "gpio:/dev/gpiochip0:17" (then ":active-low" if it is), "card" or "poll"."#;
            wrong(text, "a hot-plug source", remedy)
        })
    }
}

impl FromStr for EngineSpec {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        match text.split_once(':') {
            None if text == "software" => return Ok(Self::Software),
            None if text == "kernel" => return Ok(Self::Kernel),
            Some(("uio", name)) => path(name).map(|_| CardAddress::Uio(name.to_owned())),
            Some(("pci", bar)) => pci_bar(bar),
            Some(("model", socket)) => path(socket).map(CardAddress::Model),
            _ => None,
        }
        .map(Self::Card)
        .ok_or_else(|| {
            let remedy = r#"Write "software", "kernel", "uio:NAME", "pci:0000:00:10.0/BAR" with a BAR from 0 to 5, or "model:PATH"."#;
            wrong(text, "an engine", remedy)
        })
    }
}

macro_rules! from_string {
    ($($spec:ty),*) => {$(
        impl TryFrom<String> for $spec {
            type Error = Fault;

            fn try_from(text: String) -> Result<Self, Fault> {
                text.parse()
            }
        }
    )*};
}

from_string!(DdcSpec, HotPlugSpec, EngineSpec);

impl fmt::Display for DdcSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::I2c(node) => node.display().fmt(f),
            Self::Drm(name) => write!(f, "drm:{name}"),
            Self::Cable(socket) => write!(f, "cable:{}", socket.display()),
            Self::Card => f.write_str("card"),
        }
    }
}

impl fmt::Display for HotPlugSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Drm(name) => write!(f, "drm:{name}"),
            Self::Gpio(line) => line.fmt(f),
            Self::Card => f.write_str("card"),
            Self::Poll => f.write_str("poll"),
        }
    }
}

impl fmt::Display for GpioLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let polarity = if self.active_low { ":active-low" } else { "" };
        write!(f, "gpio:{}:{}{polarity}", self.chip.display(), self.line)
    }
}

impl fmt::Display for EngineSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Software => f.write_str("software"),
            Self::Card(address) => address.fmt(f),
            Self::Kernel => f.write_str("kernel"),
        }
    }
}

impl fmt::Display for CardAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uio(name) => write!(f, "uio:{name}"),
            Self::Pci { device, bar } => write!(f, "pci:{device}/{bar}"),
            Self::Model(socket) => write!(f, "model:{}", socket.display()),
        }
    }
}
