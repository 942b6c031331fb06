//! The configuration file.

mod firmware_srm;
mod keys;
mod port;
mod port_table;
mod published;
mod text;

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdcp_protocol::Fault;
use serde::Deserialize;
use toml::Spanned;

pub(crate) use self::firmware_srm::FirmwareSrm;
pub(crate) use self::keys::KeyRing;
use self::keys::{KeysTable, Purpose};
pub(crate) use self::port::PortConfig;
use self::port_table::PortTable;
pub(crate) use self::published::KeyKind;
pub(crate) use self::text::ConfigText;
use self::text::{invalid, text_or_number};
use crate::access::Access;

/// The file that the unit runs on.
pub(crate) const INSTALLED: &str = "/etc/hdcpd/hdcpd.toml";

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
    access: AccessTable,
    #[serde(default)]
    port: Vec<Spanned<PortTable>>,
}

#[derive(Deserialize)]
struct GroupName(#[serde(deserialize_with = "text_or_number")] String);

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct AccessTable {
    group: Option<GroupName>,
    admin_group: Option<GroupName>,
    leases_per_user: Option<usize>,
}

impl From<AccessTable> for Access {
    fn from(table: AccessTable) -> Self {
        let name =
            |group: Option<GroupName>, usual: &str| group.map_or(usual.into(), |name| name.0);
        Self {
            group: name(table.group, "hdcp"),
            admin_group: name(table.admin_group, "hdcp-admin"),
            leases_per_user: table.leases_per_user.unwrap_or(64),
        }
    }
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

/// The ports alone. No other file is read.
pub(crate) fn ports_of(path: &Path) -> Result<Vec<PortConfig>, Fault> {
    ports_in(&ConfigText::read(path)?)
}

pub(crate) fn ports_in(text: &ConfigText) -> Result<Vec<PortConfig>, Fault> {
    port_table::resolve(text, text.parse::<File>()?.port)
}

impl Config {
    pub(crate) fn load(path: &Path) -> Result<Self, Fault> {
        Self::load_for(path, Purpose::Run)
    }

    /// Goes on without the credentials that only the unit has, so the result must not be run.
    pub(crate) fn load_to_check(path: &Path) -> Result<Self, Fault> {
        Self::load_for(path, Purpose::Check)
    }

    fn load_for(path: &Path, purpose: Purpose) -> Result<Self, Fault> {
        let source = ConfigText::read(path)?;
        let (file, folder) = (source.parse::<File>()?, source.folder());
        let spans: Vec<Range<usize>> = file.port.iter().map(Spanned::span).collect();
        let mut ports = port_table::resolve(&source, file.port)?;
        let mut warnings = Vec::new();
        let keys = file.keys.load(folder, purpose, &mut warnings)?;
        for (port, span) in ports.iter_mut().zip(spans.clone()) {
            port.load(&keys, &mut warnings)
                .map_err(|fault| source.at(span, fault))?;
        }
        for output in &ports {
            let is_its_input =
                |(input, _): &(&PortConfig, _)| output.input.as_ref() == Some(&input.name);
            if let Some((input, span)) = ports.iter().zip(&spans).find(is_its_input) {
                (input.check_feeds(output, &keys))
                    .map_err(|fault| source.at(span.clone(), fault))?;
            }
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
            access: file.access.into(),
            ports,
            warnings,
        })
    }
}
