//! Root reads any file. The daemon's user may not.

use std::ffi::CString;
use std::io::ErrorKind;
use std::path::Path;

use hdcp_hardware::Finding;
use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::unistd::{User, geteuid, initgroups, setgid, setuid};

use crate::config::{Config, INSTALLED};
use crate::files;

const UNIT_USER: &str = "hdcpd";
/// What ProtectHome= and PrivateTmp= hide.
const HIDDEN_FROM_UNIT: [&str; 5] = ["/home", "/root", "/run/user", "/tmp", "/var/tmp"];

/// Takes on the user's rights for good, so it comes last.
pub(super) fn examine(file: &Path, named: Option<&str>, config: &Config) -> Vec<Finding> {
    let under_unit = file == Path::new(INSTALLED) && Path::new("/run/systemd/system").exists();
    let edids = config
        .ports
        .iter()
        .filter_map(|port| port.edid_file.as_deref());
    let paths: Vec<&Path> = (config.keys.files.iter().map(AsRef::as_ref))
        .chain(config.firmware_srms.iter().map(|srm| srm.path.as_path()))
        .chain(edids.chain([file]))
        .filter(|path| path.exists())
        .collect();
    let mut findings = Vec::new();
    if under_unit {
        findings.extend(paths.iter().copied().filter_map(hidden));
    }
    let Some(name) = named.or((under_unit && geteuid().is_root()).then_some(UNIT_USER)) else {
        return findings;
    };
    match switch_to(name) {
        Ok(()) => findings.extend(paths.iter().filter_map(|path| denied(name, path))),
        Err(error) if named.is_some() => {
            let facts = format!("cannot check as the user {name:?}: {}", error.desc());
            let fault = Fault::new(Code::InvalidArgument, facts);
            findings.push(Finding::Problem(
                fault.with_hint("Run it as root, and name a user that exists."),
            ));
        }
        // Without its usual user, the unit is not the packaged one.
        Err(_) => {}
    }
    findings
}

fn switch_to(name: &str) -> Result<(), Errno> {
    let user = User::from_name(name)?.ok_or(Errno::ENOENT)?;
    if user.uid == geteuid() {
        return Ok(());
    }
    initgroups(&CString::new(name).map_err(|_| Errno::EINVAL)?, user.gid)?;
    setgid(user.gid)?;
    setuid(user.uid)
}

fn hidden(path: &Path) -> Option<Finding> {
    let real = path.canonicalize().ok()?;
    let folder = HIDDEN_FROM_UNIT
        .iter()
        .find(|folder| real.starts_with(folder))?;
    let fault = Fault::new(
        Code::AccessDenied,
        format!("the unit hides {folder} from the daemon"),
    );
    Some(Finding::Warning(
        fault
            .about(path.display())
            .with_hint("Move the file to /etc/hdcpd."),
    ))
}

fn denied(user: &str, path: &Path) -> Option<Finding> {
    (files::read(path).err()).filter(|error| error.kind() == ErrorKind::PermissionDenied)?;
    let fault = Fault::new(
        Code::AccessDenied,
        format!("the user {user} cannot read it"),
    );
    let hint = "Give it to that user's group with mode 0640, in a folder that the group can enter. A key may also be a systemd credential.";
    Some(Finding::Problem(
        fault.about(path.display()).with_hint(hint),
    ))
}
