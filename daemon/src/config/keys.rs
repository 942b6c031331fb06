//! The `[keys]` table.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdcp_protocol::keys::file::{self, End, Loaded};
use hdcp_protocol::keys::{Anchors, Keys, facsimile};
use hdcp_protocol::{Code, Fault};
use serde::Deserialize;

use super::invalid;
use crate::files;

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

/// The keys of the box.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KeyRing {
    pub(crate) keys: Keys,
    /// Every secret is a published one, so nothing that they decrypt was ever protected.
    pub(crate) facsimile: bool,
}

impl KeyRing {
    /// Whether any key is a test key, built in or from a file.
    pub(crate) fn has_test_keys(&self) -> bool {
        let sets = [
            facsimile::a1(),
            facsimile::a2(),
            facsimile::b1(),
            facsimile::b2(),
        ];
        self.keys.lc128 == Some(facsimile::lc128())
            || self
                .keys
                .hdcp1_transmitter
                .iter()
                .chain(&self.keys.hdcp1_receiver)
                .any(|keys| sets.contains(keys))
    }
}

struct Loader<'a> {
    folder: &'a Path,
    warnings: &'a mut Vec<Fault>,
}

impl Loader<'_> {
    fn locate(&self, value: &str) -> Result<PathBuf, Fault> {
        let Some(name) = value.strip_prefix("credential:") else {
            return Ok(self.folder.join(value));
        };
        let hint =
            "Run it under systemd, with LoadCredential= or LoadCredentialEncrypted= for that name.";
        let folder = std::env::var_os("CREDENTIALS_DIRECTORY").ok_or_else(|| {
            Fault::new(
                Code::KeyInvalid,
                format!("{value}: there are no credentials"),
            )
            .with_hint(hint)
        })?;
        Ok(Path::new(&folder).join(name))
    }

    fn read<T>(
        &self,
        key: &str,
        value: &str,
        parse: impl FnOnce(&[u8]) -> Result<T, Fault>,
    ) -> Result<(T, PathBuf), Fault> {
        let path = self.locate(value)?;
        let unreadable = |error: std::io::Error| {
            Fault::new(Code::KeyInvalid, error.to_string())
                .with_hint("Check the path, and that the daemon's user may read the file.")
        };
        let parsed = files::read(&path)
            .map_err(unreadable)
            .and_then(|bytes| parse(&bytes));
        Ok((
            parsed.map_err(|fault| fault.about(format_args!("{key} ({})", path.display())))?,
            path,
        ))
    }

    fn secret<T>(
        &mut self,
        key: &str,
        value: Option<&str>,
        parse: impl FnOnce(&[u8]) -> Result<Loaded<T>, Fault>,
    ) -> Result<Option<T>, Fault> {
        let Some(value) = value else { return Ok(None) };
        let (loaded, path) = self.read(key, value, parse)?;
        let mut warn = |fault: Fault| {
            self.warnings
                .push(fault.about(format_args!("{key} ({})", path.display())))
        };
        if let Some(doubt) = loaded.doubt {
            warn(Fault::new(Code::KeyInvalid, doubt));
        }
        if path
            .metadata()
            .is_ok_and(|metadata| metadata.mode() & 0o004 != 0)
        {
            warn(
                Fault::new(
                    Code::KeyInvalid,
                    "the file's permissions make it readable by others",
                )
                .with_hint("Run `chmod o-r` on it, or pass it as a systemd credential."),
            );
        }
        Ok(Some(loaded.key))
    }
}

impl KeysTable {
    pub(super) fn load(self, folder: &Path, warnings: &mut Vec<Fault>) -> Result<KeyRing, Fault> {
        let mut loader = Loader { folder, warnings };
        let mut keys = if self.facsimile {
            facsimile::keys(false)
        } else {
            Keys::new(Anchors::production())
        };
        if let Some(value) = &self.trust_anchor {
            keys.anchors = loader
                .read("trust_anchor", value, |bytes| {
                    keys.anchors.clone().with_rsa_key(bytes)
                })?
                .0;
        }
        if !self.facsimile {
            keys.lc128 = loader.secret("lc128", self.lc128.as_deref(), file::lc128)?;
            keys.receiver = loader
                .secret("receiver", self.receiver.as_deref(), |bytes| {
                    file::receiver(bytes, &keys.anchors)
                })?
                .map(Arc::new);
            keys.hdcp1_transmitter = loader.secret(
                "hdcp1_transmitter",
                self.hdcp1_transmitter.as_deref(),
                |bytes| file::hdcp1(bytes, End::Transmitter),
            )?;
            keys.hdcp1_receiver =
                loader.secret("hdcp1_receiver", self.hdcp1_receiver.as_deref(), |bytes| {
                    file::hdcp1(bytes, End::Receiver)
                })?;
        } else if self
            .lc128
            .or(self.receiver)
            .or(self.hdcp1_transmitter)
            .or(self.hdcp1_receiver)
            .is_some()
        {
            return Err(invalid(
                "[keys] has both `facsimile = true` and secret key files",
                "Keep one or the other: test keys and real keys must not mix.",
            ));
        }
        Ok(KeyRing {
            keys,
            facsimile: self.facsimile,
        })
    }
}
