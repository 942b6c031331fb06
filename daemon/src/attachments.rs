//! What only the daemon can give to a bug report.

use std::collections::BTreeMap;
use std::path::Path;

use hdcp_protocol::keys::redact;

use crate::port_set::PortSet;
use crate::{files, logging};

/// The config is the file as it is now, which a failed reload is about.
pub(crate) fn gather(ports: &PortSet, config_file: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut attachments = BTreeMap::from([("log.txt".to_owned(), logging::recent())]);
    if let Ok(bytes) = files::read(config_file) {
        attachments
            .extend(redact::config(&bytes).map(|text| ("hdcpd.toml".to_owned(), text.into())));
    }
    for port in &ports.config.ports {
        let read = ports
            .runner(&port.name)
            .map(|runner| runner.record().edid());
        let mut edids = [port.edid.clone(), read.unwrap_or_default()].into_iter();
        let edid = edids.find(|edid| !edid.is_empty());
        attachments.extend(edid.map(|edid| (format!("edid/{}", port.name), edid)));
    }
    attachments
}
