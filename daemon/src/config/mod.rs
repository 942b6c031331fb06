//! The configuration file.

mod firmware_srm;
mod keys;
mod port;
mod port_table;

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdcp_protocol::keys::decode_text;
use hdcp_protocol::{Code, Fault};
use serde::Deserialize;
use toml::Spanned;

pub(crate) use self::firmware_srm::FirmwareSrm;
pub(crate) use self::keys::KeyRing;
use self::keys::KeysTable;
pub(crate) use self::port::PortConfig;
use self::port_table::PortTable;
use crate::access::Access;
use crate::files;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    state_dir: Option<PathBuf>,
    bus: Option<Spanned<String>>,
    socket: Option<PathBuf>,
    firmware_srm: Option<PathBuf>,
    #[serde(default)]
    keys: KeysTable,
    #[serde(default)]
    access: Access,
    #[serde(default)]
    port: Vec<Spanned<PortTable>>,
}

/// Where the daemon is reached, and keeps its state. Only a restart changes these.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Places {
    pub(crate) state_dir: PathBuf,
    pub(crate) bus: Option<String>,
    pub(crate) socket: Option<PathBuf>,
}

/// A configuration that has passed every check that needs no device.
pub(crate) struct Config {
    pub(crate) places: Places,
    pub(crate) firmware_srms: Vec<FirmwareSrm>,
    pub(crate) keys: KeyRing,
    pub(crate) access: Access,
    pub(crate) ports: Vec<PortConfig>,
    pub(crate) warnings: Vec<Fault>,
}

/// The text of a file, to name the line of a mistake.
struct Source {
    path: PathBuf,
    text: String,
}

fn invalid(facts: impl Into<String>, hint: &'static str) -> Fault {
    Fault::new(Code::ConfigInvalid, facts).with_hint(hint)
}

fn require(holds: bool, facts: &str, hint: &'static str) -> Result<(), Fault> {
    if holds {
        Ok(())
    } else {
        Err(invalid(facts, hint))
    }
}

impl Source {
    fn read(path: &Path) -> Result<Self, Fault> {
        let unreadable = |error: std::io::Error| {
            invalid(
                error.to_string(),
                "Name a readable file with --config, or try `hdcpd --demo`.",
            )
            .about(path.display())
        };
        let bytes = files::read(path).map_err(unreadable)?;
        let text = decode_text(&bytes).ok_or_else(|| {
            let plain = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let end = plain
                .find(|c: char| c.is_control() && !c.is_whitespace())
                .unwrap_or(plain.len());
            let line = plain[..end].matches('\n').count() + 1;
            invalid(
                format!("line {line} is not UTF-8 or UTF-16 text"),
                "Save the file as UTF-8.",
            )
            .about(path.display())
        })?;
        Ok(Self {
            path: std::path::absolute(path).map_err(unreadable)?,
            text: text.to_string(),
        })
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("/"))
    }

    fn at(&self, span: Range<usize>, fault: Fault) -> Fault {
        let line = self
            .text
            .bytes()
            .take(span.start)
            .filter(|&byte| byte == b'\n')
            .count()
            + 1;
        fault.about(format_args!("{}, line {line}", self.path.display()))
    }

    fn parse(&self) -> Result<File, Fault> {
        toml::from_str(&self.text).map_err(|error| {
            let facts = error.message().trim_end_matches('.');
            self.at(
                error.span().unwrap_or_default(),
                Fault::new(Code::ConfigInvalid, facts),
            )
        })
    }
}

/// The ports alone. No other file is read.
pub(crate) fn ports_of(path: &Path) -> Result<Vec<PortConfig>, Fault> {
    let source = Source::read(path)?;
    port_table::resolve(&source, source.parse()?.port)
}

impl Config {
    pub(crate) fn load(path: &Path) -> Result<Self, Fault> {
        let source = Source::read(path)?;
        let (file, folder) = (source.parse()?, source.folder());
        let spans: Vec<Range<usize>> = file.port.iter().map(Spanned::span).collect();
        let mut ports = port_table::resolve(&source, file.port)?;
        let mut warnings = Vec::new();
        let keys = file.keys.load(folder, &mut warnings)?;
        for (port, span) in ports.iter_mut().zip(spans) {
            port.load(&keys).map_err(|fault| source.at(span, fault))?;
        }
        let bus = match file
            .bus
            .as_ref()
            .map(|bus| (bus.get_ref().as_str(), bus.span()))
        {
            None => Some("system".to_owned()),
            Some(("none", _)) => None,
            Some((bus, _)) if matches!(bus, "system" | "session") || bus.contains(':') => {
                Some(bus.to_owned())
            }
            Some((bus, span)) => {
                let hint = r#"Give "system", "session", "none" or an address such as "unix:path=/run/bus"."#;
                return Err(source.at(span, invalid(format!("{bus:?} is not a bus"), hint)));
            }
        };
        let chosen = |path: PathBuf| (path != Path::new("none")).then(|| folder.join(path));
        // The unit makes the default socket's folder. Without it this is not the system's daemon.
        let default_socket = || {
            Some(PathBuf::from(hdcp_client::SYSTEM_SOCKET))
                .filter(|socket| socket.parent().is_some_and(Path::is_dir))
        };
        Ok(Self {
            places: Places {
                state_dir: folder.join(file.state_dir.unwrap_or_else(|| "/var/lib/hdcpd".into())),
                bus,
                socket: file.socket.map_or_else(default_socket, chosen),
            },
            firmware_srms: file
                .firmware_srm
                .map_or_else(FirmwareSrm::kernel_paths, |path| {
                    Vec::from_iter(chosen(path).map(FirmwareSrm::named))
                }),
            keys,
            access: file.access,
            ports,
            warnings,
        })
    }
}
