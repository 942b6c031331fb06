//! What the daemon says of itself and its ports.

use hdcp_protocol::{Code, Fault, ReceiverId, Version};
use serde::Serialize;
use serde::ser::SerializeMap;

use crate::dictionary::Field;
use crate::error::bus_text;
use crate::level::Level;

words! {
    /// What a port is for.
    pub enum Role {
        /// An output.
        #[default]
        Transmitter = "transmitter",
        /// An input.
        Receiver = "receiver",
        /// An input that feeds outputs.
        Repeater = "repeater",
    }
}

words! {
    /// As the kernel's Content Protection property.
    pub enum Protection {
        /// Nobody wants protection.
        #[default]
        Undesired = "undesired",
        /// It is wanted and not in force.
        Desired = "desired",
        /// An authenticated link is being encrypted.
        Enabled = "enabled",
    }
}

words! {
    /// When an output is protected.
    pub enum Policy {
        /// While a lease is held.
        #[default]
        OnDemand = "on-demand",
        /// The same, and it is authenticated before there is one.
        Ready = "ready",
        /// Always.
        Always = "always",
    }
}

words! {
    /// The link profile.
    pub enum Link {
        /// HDMI or DVI.
        #[default]
        Hdmi = "hdmi",
        /// GVIF2 or GVIF3.
        Gvif = "gvif",
    }
}

/// One stream of a GVIF link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamStatus {
    /// Its StreamID.
    pub id: u16,
    /// Its content type.
    pub content_type: u8,
    /// Its encryption is switched on.
    pub enabled: bool,
}

impl StreamStatus {
    /// A stream from its three values.
    pub fn new(id: u16, content_type: u8, enabled: bool) -> Self {
        Self {
            id,
            content_type,
            enabled,
        }
    }
}

impl Field for Vec<StreamStatus> {
    type Wire = Vec<(u16, u8, bool)>;

    fn to_wire(&self) -> Self::Wire {
        self.iter()
            .map(|s| (s.id, s.content_type, s.enabled))
            .collect()
    }

    fn from_wire(wire: Self::Wire) -> Option<Self> {
        let stream = |(id, content_type, enabled)| StreamStatus::new(id, content_type, enabled);
        Some(wire.into_iter().map(stream).collect())
    }

    fn to_json(&self) -> impl Serialize {
        self
    }
}

/// Who holds a lease.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Holder {
    /// The user.
    pub uid: u32,
    /// The process that took it, or 0 if that is not known.
    pub pid: u32,
    /// The lease's content type.
    pub content_type: u8,
    /// The name of the process, or empty.
    pub command: String,
}

impl Holder {
    /// A holder from its four values.
    pub fn new(uid: u32, pid: u32, content_type: u8, command: impl Into<String>) -> Self {
        Self {
            uid,
            pid,
            content_type,
            command: command.into(),
        }
    }
}

impl Field for Vec<Holder> {
    type Wire = Vec<(u32, u32, u8, String)>;

    fn to_wire(&self) -> Self::Wire {
        self.iter()
            .map(|h| (h.uid, h.pid, h.content_type, bus_text(&h.command)))
            .collect()
    }

    fn from_wire(wire: Self::Wire) -> Option<Self> {
        let holder = |(uid, pid, content_type, command)| Holder {
            uid,
            pid,
            content_type,
            command,
        };
        Some(wire.into_iter().map(holder).collect())
    }

    fn to_json(&self) -> impl Serialize {
        self
    }
}

dictionary! {
    /// The properties of `org.hdcpd.Port1`.
    pub struct PortStatus {
        /// Its name in the config.
        name: String = "Name",
        /// What it is for.
        role: Role = "Role",
        /// A sink, or on an input a source, is attached.
        connected: bool = "Connected",
        /// Whether protection is wanted, and in force.
        protection: Protection = "Protection",
        /// The version in force.
        version: Option<Version> = "Version",
        /// The content type in force, or wanted while `desired`.
        content_type: u8 = "ContentType",
        /// The attached sink's ID. On an input, the port's own.
        receiver_id: Option<ReceiverId> = "ReceiverId",
        /// The devices behind that one.
        downstream: Vec<ReceiverId> = "Downstream",
        /// The DEPTH that it reports.
        depth: u8 = "Depth",
        /// Why protection last failed.
        last_error: Option<Fault> = "LastError",
        /// The specification's name for the state, such as `A5`.
        state: String = "State",
        /// The device with `receiver_id` is a repeater.
        repeater: bool = "Repeater",
        /// The sink's name in its EDID.
        sink_name: String = "SinkName",
        /// The link is HDMI rather than DVI.
        hdmi: bool = "Hdmi",
        /// The versions that this port has keys and permission for.
        supported_versions: Vec<Version> = "SupportedVersions",
        /// The best version that the sink offers.
        sink_version: Option<Version> = "SinkVersion",
        /// Why `version` is less than `sink_version` or than the port's best.
        version_reason: String = "VersionReason",
        /// An HDCP 1 device is downstream.
        hdcp1_downstream: bool = "Hdcp1Downstream",
        /// An HDCP 2.0 or 2.1 device is downstream.
        legacy_downstream: bool = "LegacyDownstream",
        /// A repeater's outputs.
        outputs: Vec<String> = "Outputs",
        /// The repeater that feeds this output, or empty.
        input: String = "Input",
        /// The link profile.
        link: Link = "Link",
        /// The DDC bus, as the config names it.
        bus: String = "Bus",
        /// The cipher engine, as the config names it.
        engine: String = "Engine",
        /// How many leases are held.
        leases: u32 = "Leases",
        /// The streams of a GVIF link.
        streams: Vec<StreamStatus> = "Streams",
        /// The port itself withholds content while protection is wanted and not in force.
        fails_closed: bool = "FailsClosed",
        /// The last failure with the attached sink. It stays until the sink changes or succeeds.
        last_failure: Option<Fault> = "LastFailure",
        /// When that was, in microseconds since 1970; 0 if there is none.
        last_failure_us: u64 = "LastFailureUs",
        /// An output's `protect` setting.
        policy: Policy = "Policy",
        /// The link is authenticated ahead of any lease.
        ready: bool = "Ready",
        /// Who holds the leases.
        holders: Vec<Holder> = "Holders",
        /// A kernel port's DRM connector, such as `card0-HDMI-A-1`.
        connector: String = "Connector",
        /// Its DRM object id, or 0 until it has been read.
        connector_id: u32 = "ConnectorId",
        /// A kernel port's GPU driver.
        driver: String = "Driver",
        /// Who can write that connector's properties.
        writer: String = "Writer",
        /// The content type that the DRM master should ask the driver for; none for Undesired.
        request: Option<u8> = "Request",
        /// Rises whenever the master should write `request` again.
        request_serial: u64 = "RequestSerial",
    }
}

impl PortStatus {
    /// A port with nothing attached.
    pub fn new(name: impl Into<String>, role: Role) -> Self {
        Self {
            name: name.into(),
            role,
            fails_closed: true,
            ..Self::default()
        }
    }

    /// Whether content of this type is protected now.
    pub fn protects(&self, content_type: u8) -> bool {
        self.protection == Protection::Enabled && self.content_type >= content_type
    }

    /// The protection in force from this port to the farthest display.
    pub fn level(&self) -> Level {
        if !self.connected {
            Level::NoOutput
        } else if self.protection != Protection::Enabled {
            Level::None
        } else if self.version != Some(Version::V2) {
            Level::Hdcp1
        } else if self.content_type == 1 {
            Level::Type1
        } else if self.hdcp1_downstream {
            Level::Hdcp1
        } else {
            Level::Hdcp2
        }
    }

    /// Why content of this type is not protected now, if it is not.
    pub fn obstacle(&self, content_type: u8) -> Option<Fault> {
        if self.protects(content_type) {
            return None;
        }
        Some(match &self.last_error {
            Some(fault)
                if self.protection != Protection::Enabled || fault.code == Code::Type1Unmet =>
            {
                fault.clone()
            }
            _ if !self.connected => Fault::new(Code::Unplugged, "nothing is attached"),
            _ => Fault::new(Code::Authenticating, "authentication has not finished"),
        })
    }
}

dictionary! {
    /// The properties of `org.hdcpd.Manager1`.
    pub(crate) struct ManagerProperties {
        test_keys: bool = "TestKeys",
        daemon_version: String = "DaemonVersion",
        ports: Vec<String> = "Ports",
        lowest_level: Level = "LowestLevel",
        problems: Vec<Fault> = "Problems",
    }
}

/// The daemon and all its ports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The keys are the specifications' facsimile keys.
    pub test_keys: bool,
    /// The daemon's release.
    pub daemon_version: String,
    /// The ports, in the config's order.
    pub ports: Vec<PortStatus>,
    /// Faults that belong to no port, such as a failed reload.
    pub problems: Vec<Fault>,
}

impl Status {
    /// The port with this name.
    pub fn port(&self, name: &str) -> Result<&PortStatus, Fault> {
        let found = self.ports.iter().find(|port| port.name == name);
        found.ok_or_else(|| {
            let shown: String = name.chars().take(64).collect();
            let fault = Fault::new(Code::NotFound, format!("there is no port {shown:?}"));
            match self.names().join(", ").as_str() {
                "" => fault.with_hint("The daemon has no ports: add a [[port]] to its config."),
                names => fault.with_hint(format!("The ports are: {names}.")),
            }
        })
    }

    /// The ports that send content.
    pub fn outputs(&self) -> impl Iterator<Item = &PortStatus> {
        self.ports
            .iter()
            .filter(|port| port.role == Role::Transmitter)
    }

    /// The lowest level over all outputs.
    pub fn lowest_level(&self) -> Level {
        self.outputs()
            .map(PortStatus::level)
            .min()
            .unwrap_or(Level::NoOutput)
    }

    fn names(&self) -> Vec<String> {
        self.ports.iter().map(|port| port.name.clone()).collect()
    }

    pub(crate) fn manager_properties(&self) -> ManagerProperties {
        ManagerProperties {
            test_keys: self.test_keys,
            daemon_version: self.daemon_version.clone(),
            ports: self.names(),
            lowest_level: self.lowest_level(),
            problems: self.problems.clone(),
        }
    }
}

impl Serialize for Status {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("test_keys", &self.test_keys)?;
        map.serialize_entry("daemon_version", &self.daemon_version)?;
        map.serialize_entry("lowest_level", self.lowest_level().name())?;
        map.serialize_entry("ports", &self.ports)?;
        map.serialize_entry("problems", &self.problems.to_json())?;
        map.end()
    }
}
