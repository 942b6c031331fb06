//! The stored SRM of each version.
//!
//! sled recovers from damage by dropping its newest writes in silence, which would un-revoke a
//! device. So each SRM is also a file of its own, and the newest copy that verifies is used.

use std::path::Path;
use std::sync::Arc;

use hdcp_client::SrmSummary;
use hdcp_protocol::keys::Anchors;
use hdcp_protocol::srm::{Revocations, Srm};
use hdcp_protocol::{Code, Fault, Version};
use parking_lot::Mutex;

use super::Disk;
use crate::files;

enum Slot {
    Empty,
    Damaged,
    /// One that the disk refused is in force all the same, and may be offered again.
    Held {
        srm: Srm,
        stored: bool,
    },
}

pub(crate) struct Srms {
    disk: Arc<Disk>,
    anchors: Anchors,
    slots: Mutex<[(Version, Slot); 2]>,
    /// Held through a whole update, so that readers of `slots` never wait for the disk.
    updating: Mutex<()>,
}

impl Srms {
    pub(super) fn load(disk: Arc<Disk>, anchors: Anchors) -> Self {
        let slots = Mutex::new([Version::V1, Version::V2].map(|hdcp| (hdcp, Slot::Empty)));
        let srms = Self {
            disk,
            anchors,
            slots,
            updating: Mutex::new(()),
        };
        for (hdcp, slot) in srms.slots.lock().iter_mut() {
            *slot = srms.load_slot(*hdcp);
        }
        srms
    }

    /// The key in the database, and the name of the file.
    fn name(&self, hdcp: Version) -> String {
        format!("srm-{}", hex::encode(&self.anchors.fingerprint(hdcp)[..16]))
    }

    fn open(&self, bytes: &[u8]) -> Result<Srm, Fault> {
        let srm = Srm::parse(bytes)?;
        srm.verify(&self.anchors).map(|()| srm)
    }

    fn load_slot(&self, hdcp: Version) -> Slot {
        let name = self.name(hdcp);
        let copies = [
            self.disk
                .scan(name.as_bytes())
                .pop()
                .map(|(_, bytes)| bytes),
            self.disk.read_file(&name),
        ];
        let genuine = copies
            .iter()
            .flatten()
            .filter_map(|bytes| self.open(bytes).ok())
            .filter(|srm| srm.hdcp() == hdcp);
        match genuine.max_by_key(Srm::version) {
            Some(srm) => {
                let mend = copies
                    .iter()
                    .any(|copy| copy.as_deref() != Some(srm.as_bytes()));
                if let Some(Err(fault)) = mend.then(|| self.store(&srm)) {
                    tracing::warn!("the SRM is down to one copy: {fault}");
                }
                Slot::Held { srm, stored: true }
            }
            None if copies == [None, None] => Slot::Empty,
            None => {
                tracing::error!("{}", damaged(hdcp));
                Slot::Damaged
            }
        }
    }

    fn store(&self, srm: &Srm) -> Result<(), Fault> {
        let name = self.name(srm.hdcp());
        self.disk.write_file(&name, srm.as_bytes())?;
        self.disk
            .write([(name.into(), srm.as_bytes().into())].into())
    }

    fn with_slot<T>(&self, hdcp: Version, work: impl FnOnce(&mut Slot) -> T) -> T {
        work(&mut self.slots.lock()[usize::from(hdcp == Version::V2)].1)
    }

    /// Puts a newer, genuine SRM in force. It never waits for the disk: see [`Self::persist`].
    pub(crate) fn admit(&self, bytes: &[u8]) -> Result<(), Fault> {
        let srm = self.open(bytes)?;
        self.with_slot(srm.hdcp(), |slot| {
            match slot {
                Slot::Held { srm: held, stored } if *stored || *held != srm => {
                    srm.check_newer_than(held.version())?
                }
                Slot::Held { .. } | Slot::Empty | Slot::Damaged => {}
            }
            *slot = Slot::Held { srm, stored: false };
            Ok(())
        })
    }

    /// Waits until every SRM in force is on disk.
    pub(crate) fn persist(&self) -> Result<(), Fault> {
        let _turn = self.updating.lock();
        for hdcp in [Version::V1, Version::V2] {
            let unwritten = self.with_slot(hdcp, |slot| match slot {
                Slot::Held { srm, stored } => (!*stored).then(|| srm.clone()),
                Slot::Empty | Slot::Damaged => None,
            });
            let Some(written) = unwritten else { continue };
            self.store(&written).map_err(|fault| {
                fault.about("the SRM is in force, but would not survive a restart")
            })?;
            self.with_slot(hdcp, |slot| {
                if let Slot::Held { srm, stored } = slot {
                    *stored = *srm == written;
                }
            });
        }
        Ok(())
    }

    /// Admits, enforces and persists.
    pub(crate) fn update(
        &self,
        bytes: &[u8],
        enforce: impl FnOnce(Arc<Revocations>),
    ) -> Result<(), Fault> {
        let admitted = self.admit(bytes);
        enforce(self.revocations());
        admitted.and(self.persist())
    }

    /// Offers the file at `path`, if there is one. A bad one is logged, and changes nothing.
    pub(crate) fn import(&self, path: &Path) {
        let result = match files::read(path) {
            Err(error) if error.kind() == std::io::ErrorKind::FileTooLarge => {
                Err(Fault::new(Code::SrmTooLarge, error.to_string()))
            }
            Err(_) if !path.exists() => Ok(()),
            Err(error) => Err(Fault::new(Code::SrmMalformed, error.to_string())),
            Ok(bytes) => self.admit(&bytes),
        };
        if let Some(fault) = result.err().filter(|fault| fault.code != Code::SrmOlder) {
            tracing::warn!("{}", fault.about(path.display()));
        }
    }

    pub(crate) fn revocations(&self) -> Arc<Revocations> {
        let mut ids = Vec::new();
        for (hdcp, slot) in self.slots.lock().iter() {
            match slot {
                Slot::Empty => {}
                Slot::Damaged => return Arc::new(Revocations::unknown(damaged(*hdcp))),
                Slot::Held { srm, .. } => ids.extend(srm.revoked()),
            }
        }
        Arc::new(Revocations::new(ids))
    }

    pub(crate) fn summaries(&self) -> Vec<SrmSummary> {
        let summarize = |(hdcp, slot): &(Version, Slot)| {
            let mut summary = SrmSummary::default();
            summary.hdcp = Some(*hdcp);
            match slot {
                Slot::Empty => return None,
                Slot::Damaged => summary.damaged = true,
                Slot::Held { srm, .. } => {
                    (summary.version, summary.generations, summary.revoked) = (
                        srm.version(),
                        srm.generations().into(),
                        srm.revoked().to_vec(),
                    );
                }
            }
            Some(summary)
        };
        self.slots
            .lock()
            .iter()
            .rev()
            .filter_map(summarize)
            .collect()
    }
}

fn damaged(hdcp: Version) -> Fault {
    Fault::new(
        Code::SrmDamaged,
        format!("no stored copy of the HDCP {hdcp} SRM verifies, so every device is refused"),
    )
}
