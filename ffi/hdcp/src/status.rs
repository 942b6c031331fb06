//! The status as C structs.

use std::ffi::{c_char, c_int};
use std::{ptr, slice};

use hdcp_client::{Level, PortStatus, Protection, Role, Status, Version};

use crate::arguments::{c_text, free};
use crate::error::HdcpError;
use crate::storage::Storage;

/// What a port is for.
#[repr(C)]
pub enum HdcpRole {
    /// An output.
    Transmitter = 0,
    /// An input.
    Receiver = 1,
    /// An input that feeds outputs.
    Repeater = 2,
}

/// As the kernel's Content Protection property.
#[repr(C)]
#[derive(PartialEq)]
pub enum HdcpProtection {
    /// Nobody wants protection.
    Undesired = 0,
    /// It is wanted and not in force.
    Desired = 1,
    /// An authenticated link is being encrypted.
    Enabled = 2,
}

/// A protocol version. Later ones compare higher.
#[repr(C)]
pub enum HdcpVersion {
    /// None, or not known.
    None = 0,
    /// HDCP 1.4.
    V1 = 14,
    /// HDCP 2.2 or later.
    V2 = 22,
}

/// The protection in force along a whole chain. Safer levels compare higher.
#[repr(C)]
pub enum HdcpLevel {
    /// None.
    None = 0,
    /// HDCP 1.4, or Type 0 with an HDCP 1 device downstream.
    V1 = 10,
    /// HDCP 2 all the way, Type 0.
    V2 = 20,
    /// HDCP 2.2 or later all the way, Type 1.
    Type1 = 30,
    /// Nothing is attached.
    NoOutput = 1000,
}

/// One port. Its strings are UTF-8, and empty rather than null.
#[repr(C)]
pub struct HdcpPort {
    /// Its name in the daemon's config.
    pub name: *const c_char,
    /// What it is for.
    pub role: HdcpRole,
    /// Something is attached.
    pub connected: bool,
    /// Whether protection is wanted, and in force.
    pub protection: HdcpProtection,
    /// The content type in force, or wanted while protection is only desired.
    pub content_type: c_int,
    /// The protection in force as far as the last display.
    pub level: HdcpLevel,
    /// The most that the port can do.
    pub port_version: HdcpVersion,
    /// The most that the sink can do.
    pub sink_version: HdcpVersion,
    /// What is in force.
    pub version: HdcpVersion,
    /// Why that is less than they can do.
    pub version_reason: *const c_char,
    /// The sink's name in its EDID.
    pub sink_name: *const c_char,
    /// The sink's ID, as ten hex digits.
    pub receiver_id: *const c_char,
    /// The sink is a repeater.
    pub repeater: bool,
    /// The DEPTH that it reports.
    pub depth: c_int,
    /// How many devices are behind it.
    pub downstream_count: usize,
    /// Their IDs.
    pub downstream: *const *const c_char,
    /// An HDCP 1 device is among them.
    pub hdcp1_downstream: bool,
    /// An HDCP 2.0 or 2.1 device is among them.
    pub legacy_downstream: bool,
    /// Why protection is missing, or null.
    pub error: *const HdcpError,
    /// The port blanks by itself while protection is missing. If not, the player must.
    pub fails_closed: bool,
    /// The link is authenticated ahead of any lease.
    pub ready: bool,
    /// The last failure with the attached sink, until it changes or succeeds; or null.
    pub last_failure: *const HdcpError,
    /// A kernel port's DRM connector, such as "card0-HDMI-A-1".
    pub connector: *const c_char,
}

/// The daemon at one moment. It never changes, and lasts until hdcp_status_free().
#[repr(C)]
pub struct HdcpStatus {
    /// The keys are the specifications' facsimile keys, which protect nothing.
    pub test_keys: bool,
    /// The lowest level over all outputs.
    pub lowest_level: HdcpLevel,
    /// How many ports there are.
    pub port_count: usize,
    /// The ports, in the config's order.
    pub ports: *const *const HdcpPort,
}

/// What `export` really hands out: a status, then all that it points to.
#[repr(C)]
struct Owned {
    status: HdcpStatus,
    storage: Storage,
}

impl Storage {
    fn port(&mut self, port: &PortStatus) -> *const HdcpPort {
        let downstream = port
            .downstream
            .iter()
            .map(|id| self.text(&id.to_string()))
            .collect();
        let obstacle = port
            .obstacle(0)
            .filter(|_| port.protection == Protection::Desired);
        let exported = HdcpPort {
            name: self.text(&port.name),
            role: match port.role {
                Role::Transmitter => HdcpRole::Transmitter,
                Role::Repeater => HdcpRole::Repeater,
                _ => HdcpRole::Receiver,
            },
            connected: port.connected,
            protection: match port.protection {
                Protection::Enabled => HdcpProtection::Enabled,
                Protection::Desired => HdcpProtection::Desired,
                _ => HdcpProtection::Undesired,
            },
            content_type: port.content_type.into(),
            level: level(port.level()),
            port_version: version(port.supported_versions.iter().copied().max()),
            sink_version: version(port.sink_version),
            version: version(port.version),
            version_reason: self.text(&port.version_reason),
            sink_name: self.text(&port.sink_name),
            receiver_id: self.text(
                &port
                    .receiver_id
                    .map(|id| id.to_string())
                    .unwrap_or_default(),
            ),
            repeater: port.repeater,
            depth: port.depth.into(),
            downstream_count: port.downstream.len(),
            downstream: self.keep(downstream),
            hdcp1_downstream: port.hdcp1_downstream,
            legacy_downstream: port.legacy_downstream,
            error: obstacle
                .as_ref()
                .or(port.last_error.as_ref())
                .map_or(ptr::null(), |fault| HdcpError::export(fault, self)),
            fails_closed: port.fails_closed,
            ready: port.ready,
            last_failure: port
                .last_failure
                .as_ref()
                .map_or(ptr::null(), |fault| HdcpError::export(fault, self)),
            connector: self.text(&port.connector),
        };
        self.keep(vec![exported])
    }
}

fn version(version: Option<Version>) -> HdcpVersion {
    match version {
        None => HdcpVersion::None,
        Some(Version::V1) => HdcpVersion::V1,
        Some(_) => HdcpVersion::V2,
    }
}

fn level(level: Level) -> HdcpLevel {
    match level {
        Level::Hdcp1 => HdcpLevel::V1,
        Level::Hdcp2 => HdcpLevel::V2,
        Level::Type1 => HdcpLevel::Type1,
        Level::NoOutput => HdcpLevel::NoOutput,
        _ => HdcpLevel::None,
    }
}

pub(crate) fn export(status: &Status) -> *mut HdcpStatus {
    let mut storage = Storage::default();
    let ports = status.ports.iter().map(|port| storage.port(port)).collect();
    let status = HdcpStatus {
        test_keys: status.test_keys,
        lowest_level: level(status.lowest_level()),
        port_count: status.ports.len(),
        ports: storage.keep(ports),
    };
    Box::into_raw(Box::new(Owned { status, storage })).cast()
}

/// The port with this name. Null if there is none, or if an argument is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_status_port(
    status: *const HdcpStatus,
    name: *const c_char,
) -> *const HdcpPort {
    // SAFETY: the caller gives null or valid pointers, and `export` made those inside a status.
    unsafe {
        let ports = status.as_ref().map_or(&[][..], |status| {
            slice::from_raw_parts(status.ports, status.port_count)
        });
        ports
            .iter()
            .copied()
            .find(|&port| c_text((*port).name) == c_text(name))
            .unwrap_or(ptr::null())
    }
}

/// Whether the port protects content of this type. False for a null port.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_port_protects(port: *const HdcpPort, content_type: c_int) -> bool {
    // SAFETY: the caller gives null or a valid pointer.
    let port = unsafe { port.as_ref() };
    port.is_some_and(|port| {
        port.protection == HdcpProtection::Enabled && port.content_type >= content_type
    })
}

/// Frees a status with its ports and strings. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_status_free(status: *mut HdcpStatus) {
    // SAFETY: the caller gives null or what `export` made, which is the first field of an `Owned`.
    unsafe { free(status.cast::<Owned>()) }
}
