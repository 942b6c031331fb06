//! The `[keys]` table.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdcp_protocol::keys::file::{self, End, Loaded};
use hdcp_protocol::keys::{Anchors, Keys, facsimile};
use hdcp_protocol::{Code, Fault};
use serde::Deserialize;

use super::published::{KeyKind, Origin};
use super::text::invalid;
use crate::files;

/// Where systemd keeps the credentials of the running unit.
const UNIT_CREDENTIALS: &str = "/run/credentials/hdcpd.service";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct KeysTable {
    facsimile: bool,
    lc128: Option<String>,
    receiver: Option<String>,
    trust_anchor: Option<String>,
    hdcp1_transmitter: Option<String>,
    hdcp1_receiver: Option<String>,
}

/// What a configuration is loaded for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Run,
    /// Outside the unit, where its credentials may be out of reach.
    Check,
}

/// The keys of the box.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KeyRing {
    pub(crate) keys: Keys,
    /// Every secret is a published one, so nothing that they decrypt was ever protected.
    pub(crate) facsimile: bool,
    pub(super) built_in: bool,
    /// Credentials that a check could not see. Test keys stand in for them, and never run a port.
    pub(crate) unseen: Vec<KeyKind>,
    /// The key files that are not credentials.
    pub(crate) files: Vec<PathBuf>,
}

impl KeyRing {
    pub(crate) fn origin(&self, kind: KeyKind) -> Option<Origin> {
        if self.unseen.contains(&kind) {
            return Some(Origin::Private);
        }
        kind.origin(&self.keys)
    }

    /// Whether the key is, or has parts of, a test key.
    pub(crate) fn is_known(&self, kind: KeyKind) -> bool {
        matches!(self.origin(kind), Some(Origin::Published | Origin::Mixed))
    }

    /// Whether a source may entrust real content to the key.
    pub(super) fn is_trusted(&self, kind: KeyKind) -> bool {
        kind != KeyKind::TrustAnchor
            && matches!(self.origin(kind), Some(Origin::Private | Origin::Mixed))
    }

    /// Whether any key is a test key, built in or from a file.
    pub(crate) fn has_test_keys(&self) -> bool {
        KeyKind::ALL.into_iter().any(|kind| self.is_known(kind))
    }
}

struct Loader<'a> {
    folder: &'a Path,
    purpose: Purpose,
    warnings: &'a mut Vec<Fault>,
    unseen: Vec<KeyKind>,
    files: Vec<PathBuf>,
}

impl Loader<'_> {
    /// `None` for a credential that a check cannot see.
    fn locate(&mut self, kind: KeyKind, value: &str) -> Result<Option<PathBuf>, Fault> {
        let Some(name) = value.strip_prefix("credential:") else {
            let path = self.folder.join(value);
            if looks_like_key(value) && !path.exists() {
                let fault = Fault::new(
                    Code::KeyInvalid,
                    "the value is hex, and not the name of a file",
                );
                let hint = "Put the key in a file that others cannot read, and give its path.";
                return Err(fault.with_hint(hint).about(kind.name()));
            }
            self.files.push(path.clone());
            return Ok(Some(path));
        };
        let refuse = |facts: &str, hint: &'static str| {
            let fault = Fault::new(Code::KeyInvalid, facts).with_hint(hint);
            Err(fault.about(format_args!("{} ({value})", kind.name())))
        };
        if matches!(name, "" | "." | "..") || name.contains('/') {
            return refuse(
                "this is not the name of a credential",
                "Give the name that LoadCredential= has before its colon.",
            );
        }
        let of_unit = Path::new(UNIT_CREDENTIALS).join(name);
        match (std::env::var_os("CREDENTIALS_DIRECTORY"), self.purpose) {
            (Some(folder), _) => Ok(Some(Path::new(&folder).join(name))),
            (None, Purpose::Check) if files::read(&of_unit).is_ok() => Ok(Some(of_unit)),
            (None, Purpose::Check) => {
                self.unseen.push(kind);
                Ok(None)
            }
            (None, Purpose::Run) => refuse(
                "there are no credentials",
                "Run it under systemd, with LoadCredential= or LoadCredentialEncrypted= for that name.",
            ),
        }
    }

    fn anchors(&mut self, value: Option<&str>, usual: Anchors) -> Result<Anchors, Fault> {
        let kind = KeyKind::TrustAnchor;
        match value.map_or(Ok(None), |value| self.locate(kind, value))? {
            Some(path) => read(kind, &path, |bytes| usual.with_rsa_key(bytes)),
            None => Ok(usual),
        }
    }

    fn secret<T>(
        &mut self,
        kind: KeyKind,
        value: Option<&str>,
        parse: impl FnOnce(&[u8]) -> Result<Loaded<T>, Fault>,
    ) -> Result<Option<T>, Fault> {
        let Some(path) = value.map_or(Ok(None), |value| self.locate(kind, value))? else {
            return Ok(None);
        };
        let loaded = read(kind, &path, parse)?;
        let mut warn = |fault: Fault| self.warnings.push(about(kind, &path, fault));
        if let Some(doubt) = loaded.doubt {
            warn(Fault::new(Code::KeyInvalid, doubt));
        }
        if (path.metadata()).is_ok_and(|metadata| metadata.mode() & 0o004 != 0) {
            let facts = "the file's permissions make it readable by others";
            let hint = "Run `chmod o-r` on it, or pass it as a systemd credential.";
            warn(Fault::new(Code::KeyInvalid, facts).with_hint(hint));
        }
        Ok(Some(loaded.key))
    }

    fn secrets(&mut self, table: &KeysTable, keys: &mut Keys) -> Result<(), Fault> {
        keys.lc128 = self.secret(KeyKind::Lc128, table.lc128.as_deref(), file::lc128)?;
        if table.receiver.is_some() && self.unseen.contains(&KeyKind::TrustAnchor) {
            self.unseen.push(KeyKind::Receiver);
        } else {
            let parse = |bytes: &[u8]| file::receiver(bytes, &keys.anchors);
            let receiver = self.secret(KeyKind::Receiver, table.receiver.as_deref(), parse)?;
            keys.receiver = receiver.map(Arc::new);
        }
        keys.hdcp1_transmitter = self.secret(
            KeyKind::Hdcp1Transmitter,
            table.hdcp1_transmitter.as_deref(),
            |bytes| file::hdcp1(bytes, End::Transmitter),
        )?;
        keys.hdcp1_receiver = self.secret(
            KeyKind::Hdcp1Receiver,
            table.hdcp1_receiver.as_deref(),
            |bytes| file::hdcp1(bytes, End::Receiver),
        )?;
        for kind in &self.unseen {
            match kind {
                KeyKind::Lc128 => keys.lc128 = Some(facsimile::lc128()),
                KeyKind::Receiver => keys.receiver = Some(facsimile::r2()),
                KeyKind::Hdcp1Transmitter => keys.hdcp1_transmitter = Some(facsimile::a1()),
                KeyKind::Hdcp1Receiver => keys.hdcp1_receiver = Some(facsimile::b1()),
                KeyKind::TrustAnchor => {}
            }
        }
        Ok(())
    }
}

/// Such a value must not be repeated in a message.
fn looks_like_key(value: &str) -> bool {
    let digits = value.chars().filter(char::is_ascii_hexdigit).count();
    digits >= 32 && !value.contains(['/', '.'])
}

fn about(kind: KeyKind, path: &Path, fault: Fault) -> Fault {
    fault.about(format_args!("{} ({})", kind.name(), path.display()))
}

fn read<T>(
    kind: KeyKind,
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let unreadable = |error: std::io::Error| {
        Fault::new(Code::KeyInvalid, error.to_string())
            .with_hint("Check the path, and that the daemon's user may read the file.")
    };
    let parsed = (files::read(path).map_err(unreadable)).and_then(|bytes| parse(&bytes));
    parsed.map_err(|fault| about(kind, path, fault))
}

impl KeysTable {
    pub(super) fn load(
        self,
        folder: &Path,
        purpose: Purpose,
        warnings: &mut Vec<Fault>,
    ) -> Result<KeyRing, Fault> {
        let mut loader = Loader {
            folder,
            purpose,
            warnings,
            unseen: Vec::new(),
            files: Vec::new(),
        };
        let mut keys = if self.facsimile {
            facsimile::keys(false)
        } else {
            Keys::new(Anchors::production())
        };
        keys.anchors = loader.anchors(self.trust_anchor.as_deref(), keys.anchors)?;
        let secrets = [
            &self.lc128,
            &self.receiver,
            &self.hdcp1_transmitter,
            &self.hdcp1_receiver,
        ];
        if !self.facsimile {
            loader.secrets(&self, &mut keys)?;
        } else if secrets.iter().any(|file| file.is_some()) {
            return Err(invalid(
                "[keys] has both `facsimile = true` and secret key files",
                "Keep one or the other: test keys and real keys must not mix.",
            ));
        }
        let mut ring = KeyRing {
            keys,
            facsimile: false,
            built_in: self.facsimile,
            unseen: loader.unseen,
            files: loader.files,
        };
        ring.facsimile = !KeyKind::ALL.into_iter().any(|kind| ring.is_trusted(kind));
        Ok(ring)
    }
}
