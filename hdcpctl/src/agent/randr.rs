//! Asking Xorg, whose drivers show a connector's properties on its RandR output.
//!
//! They discard the kernel's answer, so nothing is read back here: the daemon reads the connector.

use std::os::fd::{AsFd, BorrowedFd};

use hdcp_client::{Code, Fault, PortStatus};
use x11rb::connection::Connection;
use x11rb::errors::ReplyError;
use x11rb::protocol::randr::{ConnectionExt as _, Output};
use x11rb::protocol::xproto::{Atom, AtomEnum, ConnectionExt as _, PropMode};
use x11rb::rust_connection::RustConnection;

use super::compositor::{Compositor, name_on_card, unreachable};

const PROTECTION: &str = "Content Protection";
const CONTENT_TYPE: &str = "HDCP Content Type";

pub(super) struct Randr(RustConnection);

/// An output that has Content Protection.
struct Candidate {
    output: Output,
    name: String,
    connector_id: Option<u32>,
    has_content_type: bool,
}

impl Randr {
    pub(super) fn connect() -> Result<Self, Fault> {
        let (server, _) = RustConnection::connect(None).map_err(unreachable)?;
        let version = server.randr_query_version(1, 3).map_err(unreachable)?;
        version.reply().map_err(unreachable)?;
        Ok(Self(server))
    }

    fn atom(&self, name: &str) -> Result<Atom, ReplyError> {
        Ok(self.0.intern_atom(false, name.as_bytes())?.reply()?.atom)
    }

    fn value(&self, output: Output, property: &str) -> Result<Option<u32>, ReplyError> {
        let (property, any) = (self.atom(property)?, AtomEnum::ANY);
        let asked =
            (self.0).randr_get_output_property(output, property, any, 0, 1, false, false)?;
        Ok(asked.reply()?.data.try_into().ok().map(u32::from_ne_bytes))
    }

    /// Looked up for each request, since outputs come and go on MST. This probes no display.
    fn candidates(&self) -> Result<Vec<Candidate>, ReplyError> {
        let mut candidates = Vec::new();
        for screen in &self.0.setup().roots {
            let resources = self.0.randr_get_screen_resources_current(screen.root)?;
            for output in resources.reply()?.outputs {
                if self.value(output, PROTECTION)?.is_some() {
                    let info = self.0.randr_get_output_info(output, x11rb::CURRENT_TIME)?;
                    candidates.push(Candidate {
                        output,
                        name: String::from_utf8_lossy(&info.reply()?.name).into(),
                        connector_id: self.value(output, "CONNECTOR_ID")?,
                        has_content_type: self.value(output, CONTENT_TYPE)?.is_some(),
                    });
                }
            }
        }
        Ok(candidates)
    }

    fn set(&self, output: Output, property: &str, value: &str) -> Result<(), ReplyError> {
        let (property, value) = (self.atom(property)?, self.atom(value)?.to_ne_bytes());
        let (kind, mode) = (AtomEnum::ATOM.into(), PropMode::REPLACE);
        let change =
            (self.0).randr_change_output_property(output, property, kind, 32, mode, 1, &value)?;
        change.check()
    }

    /// Says whether the port has an output here.
    fn write(&self, port: &PortStatus) -> Result<bool, ReplyError> {
        let candidates = self.candidates()?;
        let Some(found) = choose(&candidates, port) else {
            return Ok(false);
        };
        match port.request {
            _ if port.request_serial == 0 => {}
            None => self.set(found.output, PROTECTION, "Undesired")?,
            Some(content_type) => {
                if found.has_content_type {
                    self.set(
                        found.output,
                        CONTENT_TYPE,
                        &format!("HDCP Type{content_type}"),
                    )?;
                }
                self.set(found.output, PROTECTION, "Desired")?;
            }
        }
        Ok(true)
    }
}

/// By the connector's id where both sides know it, and else by name. Two cards can use one id.
fn choose<'a>(candidates: &'a [Candidate], port: &PortStatus) -> Option<&'a Candidate> {
    let names = output_names(name_on_card(port));
    let is_named = |candidate: &Candidate| names.contains(&candidate.name);
    let fits = |candidate: &&Candidate| match candidate.connector_id {
        Some(id) if port.connector_id != 0 => id == port.connector_id,
        Some(_) | None => is_named(candidate),
    };
    (candidates.iter().filter(fits)).min_by_key(|candidate| !is_named(candidate))
}

/// What the modesetting, intel and amdgpu drivers call a connector. The last counts from 0.
fn output_names(connector: &str) -> Vec<String> {
    let (kind, number) = connector.rsplit_once('-').unwrap_or_default();
    let from_zero = number.parse::<u32>().unwrap_or(0).saturating_sub(1);
    let (short, long) = match kind {
        "HDMI-A" => ("HDMI", kind),
        "DP" => (kind, "DisplayPort"),
        _ => return vec![connector.into()],
    };
    vec![
        format!("{short}-{number}"),
        format!("{short}{number}"),
        format!("{long}-{from_zero}"),
    ]
}

impl Compositor for Randr {
    fn name(&self) -> &'static str {
        "RandR"
    }

    fn descriptor(&self) -> BorrowedFd<'_> {
        self.0.stream().as_fd()
    }

    fn dispatch(&mut self) -> Result<(), Fault> {
        while self.0.poll_for_event().map_err(unreachable)?.is_some() {}
        Ok(())
    }

    fn ask(&mut self, port: &PortStatus) -> Result<Option<Fault>, Fault> {
        let facts = match self.write(port) {
            Ok(true) => return Ok(None),
            Ok(false) => format!(
                "no output of this X server has the Content Protection of {}",
                port.connector
            ),
            Err(ReplyError::X11Error(error)) => {
                format!("the X server refused: {:?}", error.error_kind)
            }
            Err(ReplyError::ConnectionError(error)) => return Err(unreachable(error)),
        };
        let hint = "Run the agent with the X server that drives this card, not Xwayland or a remote one. `xrandr --prop` shows the property.";
        Ok(Some(Fault::new(Code::NoWriter, facts).with_hint(hint)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_connector_is_found_under_each_drivers_name() {
        let mut port = PortStatus::new("out0", hdcp_client::Role::Transmitter);
        (port.connector, port.connector_id) = ("card0-HDMI-A-1".into(), 90);
        for (outputs, expected) in [
            ([("HDMI-1", Some(80)), ("DP-1-8", Some(90))], Some("DP-1-8")),
            (
                [("HDMI-1-1", Some(90)), ("HDMI-1", Some(90))],
                Some("HDMI-1"),
            ),
            ([("HDMI-A-1", None), ("HDMI-A-0", None)], Some("HDMI-A-0")),
            ([("DP1", None), ("HDMI1", None)], Some("HDMI1")),
            ([("HDMI-1", Some(80)), ("HDMI2", None)], None),
        ] {
            let candidates = outputs.map(|(name, connector_id)| Candidate {
                output: 0,
                name: name.into(),
                connector_id,
                has_content_type: true,
            });
            let chosen = choose(&candidates, &port).map(|it| it.name.as_str());
            assert_eq!(chosen, expected);
        }
    }
}
