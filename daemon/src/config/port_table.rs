//! The `[[port]]` tables.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use hdcp_client::Role;
use hdcp_hardware::{DdcSpec, Direction, EngineSpec, HotPlugSpec, Layout, Wiring};
use hdcp_protocol::keys::{Anchors, Keys};
use hdcp_protocol::{Fault, Link, MAX_STREAMS, Stream, Version};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::port::PortConfig;
use super::text::{ConfigText, invalid, require, text_or_number};
use crate::printable::steers_terminal;

const MAX_PORTS: usize = 1024;
const MAX_NAME_BYTES: usize = 64;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum RoleName {
    Transmitter,
    Receiver,
    Repeater,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Protect {
    #[default]
    OnDemand,
    Ready,
    Always,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum LinkName {
    #[default]
    Hdmi,
    Gvif,
}

/// The version that a port is pinned to.
#[derive(Clone, Copy, Default)]
struct Pinned(Option<Version>);

impl<'de> Deserialize<'de> for Pinned {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match text_or_number(input)?.as_str() {
            "auto" => Ok(Self(None)),
            "1.4" => Ok(Self(Some(Version::V1))),
            "2.2" | "2.3" => Ok(Self(Some(Version::V2))),
            other => Err(D::Error::custom(format_args!(
                "version is {other:.32}, and must be 1.4, 2.2, 2.3 or \"auto\""
            ))),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct ContentType(u8);

impl<'de> Deserialize<'de> for ContentType {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match text_or_number(input)?.as_str() {
            "0" => Ok(Self(0)),
            "1" => Ok(Self(1)),
            other => Err(D::Error::custom(format_args!(
                "content_type is {other:.32}, and must be 0 or 1"
            ))),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StreamTable {
    id: u16,
    #[serde(default)]
    content_type: ContentType,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PortTable {
    name: String,
    role: RoleName,
    ddc: Spanned<String>,
    engine: Option<Spanned<String>>,
    hotplug: Option<Spanned<String>>,
    card: Option<Layout>,
    #[serde(default)]
    protect: Protect,
    #[serde(default)]
    content_type: ContentType,
    #[serde(default)]
    version: Pinned,
    advance_cipher: Option<bool>,
    #[serde(default)]
    link: LinkName,
    #[serde(default)]
    streams: Vec<StreamTable>,
    #[serde(default)]
    outputs: Vec<String>,
    edid: Option<PathBuf>,
}

/// The bus, the engine and the hot-plug source.
type Devices = (DdcSpec, EngineSpec, Option<HotPlugSpec>);

fn device<T: FromStr<Err = Fault>>(
    source: &ConfigText,
    value: &Spanned<String>,
) -> Result<T, Fault> {
    value
        .get_ref()
        .parse()
        .map_err(|fault| source.at(value.span(), fault))
}

impl PortTable {
    fn devices(&self, source: &ConfigText) -> Result<Devices, Fault> {
        let engine = self
            .engine
            .as_ref()
            .map(|value| device(source, value))
            .transpose()?;
        let hot_plug = self
            .hotplug
            .as_ref()
            .map(|value| device(source, value))
            .transpose()?;
        Ok((
            device(source, &self.ddc)?,
            engine.unwrap_or_default(),
            hot_plug,
        ))
    }

    fn resolve(self, (ddc, engine, hot_plug): Devices, folder: &Path) -> Result<PortConfig, Fault> {
        let (role, direction) = match self.role {
            RoleName::Transmitter => (Role::Transmitter, Direction::Output),
            RoleName::Receiver => (Role::Receiver, Direction::Input),
            RoleName::Repeater => (Role::Repeater, Direction::Input),
        };
        let (output, gvif) = (
            direction == Direction::Output,
            matches!(self.link, LinkName::Gvif),
        );
        let in_software = matches!(ddc, DdcSpec::Cable(_)) && engine == EngineSpec::Software;
        let mut streams: Vec<Stream> = self
            .streams
            .iter()
            .map(|stream| Stream::new(stream.id, stream.content_type.0))
            .collect();

        let in_kernel = engine == EngineSpec::Kernel;
        let well_named =
            (1..=MAX_NAME_BYTES).contains(&self.name.len()) && !self.name.contains(steers_terminal);
        require(
            well_named,
            "the port's name is empty, too long or unprintable",
            "Give a name of 1 to 64 printable bytes.",
        )?;
        require(
            (role == Role::Repeater) != self.outputs.is_empty(),
            "a repeater needs `outputs`, and no other role has any",
            "List a repeater's transmitter ports in `outputs`.",
        )?;
        require(
            output || self.protect == Protect::OnDemand && self.content_type.0 == 0,
            "an input cannot ask for protection",
            "Remove `protect` and `content_type`: the source decides.",
        )?;
        require(
            self.content_type.0 == 0 || self.protect == Protect::Always,
            r#"`content_type` needs `protect = "always"`"#,
            "Set that, or let each lease name its type.",
        )?;
        require(
            !in_kernel || self.protect != Protect::Ready,
            "the kernel cannot authenticate and leave encryption off",
            r#"Use `protect = "on-demand"` or `"always"`."#,
        )?;
        require(
            !in_kernel || self.version.0.is_none(),
            "the kernel chooses the version itself",
            "Remove `version`. Type 1 always gets HDCP 2.",
        )?;
        require(
            !output || self.edid.is_none(),
            "an output has no `edid`",
            "Remove it: the sink has its own.",
        )?;
        require(
            in_software || !gvif,
            "GVIF runs only on a cable with the software engine",
            "No GVIF hardware interface is public.",
        )?;
        require(
            in_software || self.advance_cipher != Some(true),
            "`advance_cipher` runs only on a cable with the software engine",
            "Remove it: cards have neither Advance Cipher nor Pj.",
        )?;
        require(
            streams.is_empty() || gvif && output,
            "only a GVIF output has `streams`",
            r#"Set `link = "gvif"`, or remove them."#,
        )?;
        require(
            streams.len() <= MAX_STREAMS,
            "there are more than 16 streams",
            "Spread them over several links.",
        )?;
        if let Some(id) = Stream::repeated_id(&streams) {
            return Err(invalid(
                format!("two streams have the id {id}"),
                "Give each its own: they would share a key stream.",
            ));
        }
        if streams.is_empty() {
            streams.push(Stream::new(0, 0));
        }
        Ok(PortConfig {
            layout: self.card.clone().unwrap_or_default(),
            name: self.name,
            role,
            wiring: Wiring::new(direction, ddc, engine, hot_plug, self.card)?.relative_to(folder),
            always: (self.protect == Protect::Always).then_some(self.content_type.0),
            ready: self.protect == Protect::Ready,
            pinned: self.version.0,
            advance_cipher: self.advance_cipher.unwrap_or(in_software),
            link: if gvif { Link::Gvif } else { Link::Hdmi },
            streams,
            outputs: self.outputs,
            input: None,
            edid_file: self.edid.map(|path| folder.join(path)),
            edid: Vec::new(),
            keys: Keys::new(Anchors::production()),
            versions: Vec::new(),
        })
    }
}

/// Checks each port, and then the ports against each other.
pub(super) fn resolve(
    source: &ConfigText,
    tables: Vec<Spanned<PortTable>>,
) -> Result<Vec<PortConfig>, Fault> {
    let (mut ports, mut spans, mut index, mut buses) =
        (Vec::new(), Vec::new(), HashMap::new(), HashSet::new());
    for table in tables {
        let (span, devices) = (table.span(), table.get_ref().devices(source)?);
        let port = table
            .into_inner()
            .resolve(devices, source.folder())
            .and_then(|port| {
                let ddc = port.wiring.ddc();
                require(
                    ports.len() < MAX_PORTS,
                    "there are more than 1024 ports",
                    "Spread them over several daemons.",
                )?;
                require(
                    index.insert(port.name.clone(), ports.len()).is_none(),
                    &format!("two ports are named {:?}", port.name),
                    "Rename one.",
                )?;
                // A cable has two ends, which may both be here.
                let unshared = *ddc == DdcSpec::Card
                    || buses.insert((
                        PathBuf::from(ddc.to_string()),
                        port.role == Role::Transmitter,
                    ));
                require(
                    unshared,
                    &format!("two ports use {ddc}"),
                    "Give each port its own `ddc`.",
                )
                .map(|()| port)
            });
        ports.push(port.map_err(|fault| source.at(span.clone(), fault))?);
        spans.push(span);
    }
    for (at, span) in spans.into_iter().enumerate() {
        let (input, link) = (ports[at].name.clone(), ports[at].link);
        for name in ports[at].outputs.clone() {
            let output = index
                .get(&name)
                .map(|&at| &mut ports[at])
                .filter(|port| port.role == Role::Transmitter);
            let problem = match output {
                None => "is not a transmitter port",
                Some(output) if output.wiring.kernel_connector().is_some() => {
                    let facts = format!(
                        "the output {name:?} is a kernel port, which can neither be blanked nor list its devices"
                    );
                    let hint = "Give a repeater outputs on a card or a cable.";
                    return Err(source.at(span, invalid(facts, hint)));
                }
                Some(output) if output.link != link => "has another `link`",
                Some(output) => match output.input.replace(input.clone()) {
                    None => continue,
                    Some(_) => "is listed twice",
                },
            };
            let hint = "Each of `outputs` is a transmitter port of the same `link`, and belongs to one repeater.";
            return Err(source.at(
                span,
                invalid(format!("the output {name:?} {problem}"), hint),
            ));
        }
    }
    Ok(ports)
}
