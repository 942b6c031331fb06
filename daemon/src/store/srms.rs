//! The stored SRM of each version.
//!
//! sled recovers from damage by dropping its newest writes in silence, which would un-revoke a
//! device. So each SRM is also a file of its own, and the newest copy that verifies is used.

use std::sync::Arc;

use hdcp_client::SrmSummary;
use hdcp_protocol::keys::Anchors;
use hdcp_protocol::srm::{Revocations, Srm, SrmFile};
use hdcp_protocol::{Code, Fault, Version};
use parking_lot::Mutex;

use super::disk::Disk;
use crate::config::FirmwareSrm;

const PREFIX: &str = "srm-";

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
    /// Never held while the disk is touched.
    slots: Mutex<[(Version, Slot); 2]>,
    /// Why files of the last import could not be used.
    unusable: Mutex<Vec<Fault>>,
}

impl Srms {
    pub(super) fn load(disk: Arc<Disk>, anchors: Anchors) -> Self {
        let slot = |hdcp| (hdcp, load_slot(&disk, &anchors, hdcp));
        Self {
            slots: Mutex::new([Version::V1, Version::V2].map(slot)),
            unusable: Mutex::default(),
            disk,
            anchors,
        }
    }

    /// Puts each newer, genuine SRM of a file in force, even if another in it is refused.
    /// It never waits for the disk: see [`Self::persist`].
    pub(crate) fn admit(&self, file: &[u8]) -> Result<(), Fault> {
        self.admit_file(SrmFile::read(file)?)
    }

    fn admit_file(&self, file: SrmFile) -> Result<(), Fault> {
        if let Some(warning) = file.warning() {
            tracing::warn!("{warning}");
        }
        let count = file.srms.len();
        let (older, refused): (Vec<Fault>, Vec<Fault>) = (file.srms.into_iter())
            .filter_map(|srm| self.admit_one(srm).err())
            .chain(file.error)
            .partition(|fault| fault.code == Code::SrmOlder);
        let nothing_new = older.into_iter().nth(count - 1);
        let fault = refused.into_iter().next().or(nothing_new);
        fault.map_or(Ok(()), Err)
    }

    fn admit_one(&self, srm: Srm) -> Result<(), Fault> {
        srm.verify(&self.anchors)?;
        let name = name(&self.anchors, srm.hdcp());
        let slot = &mut self.slots.lock()[usize::from(srm.hdcp() == Version::V2)].1;
        match slot {
            Slot::Held { srm: held, stored } if *stored || *held != srm => {
                srm.check_newer_than(held.version())?
            }
            Slot::Held { .. } | Slot::Empty | Slot::Damaged => {}
        }
        tracing::info!(
            "SRM version {} for HDCP {} is in force, and revokes {} devices",
            srm.version(),
            srm.hdcp(),
            srm.revoked().len()
        );
        self.disk.stage_twice(&name, srm.as_bytes());
        *slot = Slot::Held { srm, stored: false };
        Ok(())
    }

    /// Waits until every SRM in force is on disk.
    pub(crate) fn persist(&self) -> Result<(), Fault> {
        if self.disk.has_staged(PREFIX.as_bytes()) {
            self.disk.flush().map_err(|fault| {
                fault.about("the SRM is in force, but would not survive a restart")
            })?;
        }
        for (hdcp, slot) in self.slots.lock().iter_mut() {
            if let Slot::Held { stored, .. } = slot {
                *stored |= !self.disk.has_staged(name(&self.anchors, *hdcp).as_bytes());
            }
        }
        Ok(())
    }

    /// Admits the firmware files, and writes nothing. One that cannot be used is a problem until the next import.
    pub(crate) fn import_all(&self, files: &[FirmwareSrm]) {
        let import = |file: &FirmwareSrm| {
            let admitted = file
                .read()
                .transpose()?
                .and_then(|srms| self.admit_file(srms));
            let fault = admitted
                .err()
                .filter(|fault| fault.code != Code::SrmOlder)?;
            Some(fault.about(file.path.display()))
        };
        let unusable: Vec<Fault> = files.iter().filter_map(import).collect();
        unusable.iter().for_each(|fault| tracing::error!("{fault}"));
        *self.unusable.lock() = unusable;
    }

    pub(super) fn is_under(&self, anchors: &Anchors) -> bool {
        self.anchors == *anchors
    }

    pub(super) fn problems(&self) -> Vec<Fault> {
        self.unusable.lock().clone()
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
                    summary.version = srm.version();
                    summary.generations = srm.generations().into();
                    summary.revoked = srm.revoked().to_vec();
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

/// The key in the database, and the name of the file.
fn name(anchors: &Anchors, hdcp: Version) -> String {
    format!("{PREFIX}{}", hex::encode(&anchors.fingerprint(hdcp)[..16]))
}

fn load_slot(disk: &Disk, anchors: &Anchors, hdcp: Version) -> Slot {
    let name = name(anchors, hdcp);
    let in_database = disk.scan(name.as_bytes()).pop().map(|(_, bytes)| bytes);
    let copies = [in_database, disk.read_file(&name)];
    let genuine = (copies.iter().flatten())
        .filter_map(|bytes| Srm::parse(bytes).ok())
        .filter(|srm| srm.hdcp() == hdcp && srm.verify(anchors).is_ok());
    match genuine.max_by_key(Srm::version) {
        Some(srm) => {
            let stored = !disk.has_staged(name.as_bytes());
            if (copies.iter()).any(|copy| copy.as_deref() != Some(srm.as_bytes())) {
                disk.stage_twice(&name, srm.as_bytes());
            }
            Slot::Held { srm, stored }
        }
        None if copies == [None, None] => Slot::Empty,
        None => {
            tracing::error!("{}", damaged(hdcp));
            Slot::Damaged
        }
    }
}
