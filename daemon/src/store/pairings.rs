//! The pairings: in memory for the ports, and sealed on disk by a thread of their own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use hdcp_protocol::keys::Keys;
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::{Code, Fault, Km, ReceiverId, Version};
use hkdf::Hkdf;
use parking_lot::Mutex;
use sha2::Sha256;
use zeroize::Zeroizing;

use super::disk::Disk;

const CAPACITY: usize = 1024;
const PREFIX: &[u8] = b"pairing-";

struct Entry {
    pairing: Pairing,
    /// Higher is more recent.
    used: u64,
    /// The port whose link has this km. Each link needs its own (section 3.4).
    port: Option<String>,
}

#[derive(Default)]
struct Book {
    entries: BTreeMap<ReceiverId, Entry>,
    clock: u64,
    unwritten: BTreeSet<ReceiverId>,
}

/// The key, and the place in the database, that follow from lc128 and the trust anchor.
struct Seal {
    cipher: XChaCha20Poly1305,
    prefix: Vec<u8>,
}

impl Seal {
    fn new(keys: &Keys) -> Option<Self> {
        let mut derived = Zeroizing::new([0; 48]);
        let hkdf = Hkdf::<Sha256>::new(
            Some(&keys.anchors.fingerprint(Version::V2)),
            keys.lc128.as_ref()?.expose(),
        );
        hkdf.expand(b"hdcpd pairings 1", &mut *derived).ok()?;
        Some(Self {
            cipher: XChaCha20Poly1305::new_from_slice(&derived[..32]).ok()?,
            prefix: [PREFIX, &derived[32..]].concat(),
        })
    }

    fn key(&self, id: ReceiverId) -> Vec<u8> {
        [&self.prefix[..], &id.to_be_bytes()].concat()
    }

    fn close(&self, Entry { pairing, used, .. }: &Entry) -> Option<Vec<u8>> {
        let mut nonce = [0; 24];
        getrandom::fill(&mut nonce).ok()?;
        let plain = Zeroizing::new(
            [
                &pairing.m[..],
                pairing.km.expose(),
                &pairing.ekh_km,
                &used.to_be_bytes(),
            ]
            .concat(),
        );
        let sealed = self
            .cipher
            .encrypt(
                (&nonce).into(),
                Payload {
                    msg: &plain,
                    aad: &self.key(pairing.id),
                },
            )
            .ok()?;
        Some([&nonce[..], &sealed].concat())
    }

    fn open(&self, key: &[u8], value: &[u8]) -> Option<Entry> {
        let (nonce, sealed) = value.split_first_chunk::<24>()?;
        let plain = Zeroizing::new(
            self.cipher
                .decrypt(
                    nonce.into(),
                    Payload {
                        msg: sealed,
                        aad: key,
                    },
                )
                .ok()?,
        );
        let ([m, km, ekh_km], used) = plain.as_chunks::<16>() else {
            return None;
        };
        let pairing = Pairing::new(
            ReceiverId::from_be_bytes(*key.last_chunk()?),
            *m,
            Km::new(*km),
            *ekh_km,
        );
        Some(Entry {
            pairing,
            used: u64::from_be_bytes(used.try_into().ok()?),
            port: None,
        })
    }
}

pub(crate) struct Pairings {
    disk: Arc<Disk>,
    /// A box without lc128 pairs with nobody.
    seal: Option<Seal>,
    book: Mutex<Book>,
    writer: SyncSender<()>,
}

impl Pairings {
    pub(super) fn load(disk: Arc<Disk>, keys: &Keys) -> Arc<Self> {
        let (seal, mut book) = (Seal::new(keys), Book::default());
        if let Some(seal) = &seal {
            for (key, value) in disk.scan(&seal.prefix) {
                match seal.open(&key, &value) {
                    Some(entry) => {
                        book.clock = book.clock.max(entry.used);
                        book.entries.insert(entry.pairing.id, entry);
                    }
                    None => {
                        tracing::warn!("a stored pairing is damaged; that display will pair again");
                        book.unwritten
                            .extend(key.last_chunk().copied().map(ReceiverId::from_be_bytes));
                    }
                }
            }
        }
        let (writer, wanted) = sync_channel(1);
        let pairings = Arc::new(Self {
            disk,
            seal,
            book: Mutex::new(book),
            writer,
        });
        let weak = Arc::downgrade(&pairings);
        std::thread::spawn(move || {
            for pairings in wanted.iter().map_while(|()| weak.upgrade()) {
                pairings.flush_or_log();
            }
        });
        pairings
    }

    /// The pairing with `id`, unless another port's link is using its km.
    pub(crate) fn borrow(&self, id: ReceiverId, port: &str) -> Option<Pairing> {
        let book = &mut *self.book.lock();
        let entry = book
            .entries
            .get_mut(&id)
            .filter(|entry| entry.port.as_deref().is_none_or(|user| user == port))?;
        book.clock += 1;
        (entry.used, entry.port) = (book.clock, Some(port.to_owned()));
        // Recency alone is not worth wearing the flash: it goes out with the next write.
        book.unwritten.insert(id);
        Some(entry.pairing.clone())
    }

    /// The port's sink has gone.
    pub(crate) fn release(&self, port: &str) {
        for entry in self.book.lock().entries.values_mut() {
            entry.port.take_if(|user| user == port);
        }
    }

    pub(crate) fn save(&self, pairing: Pairing, port: &str) {
        let book = &mut *self.book.lock();
        book.clock += 1;
        book.unwritten.insert(pairing.id);
        book.entries.insert(
            pairing.id,
            Entry {
                pairing,
                used: book.clock,
                port: Some(port.to_owned()),
            },
        );
        if book.entries.len() > CAPACITY
            && let Some(oldest) = book
                .entries
                .values()
                .min_by_key(|entry| entry.used)
                .map(|entry| entry.pairing.id)
        {
            book.entries.remove(&oldest);
            book.unwritten.insert(oldest);
        }
        // A full channel means that the writer is due to run anyway.
        let _ = self.writer.try_send(());
    }

    pub(crate) fn forget(&self, id: ReceiverId) -> Result<(), Fault> {
        let mut book = self.book.lock();
        book.entries.remove(&id).ok_or_else(|| {
            Fault::new(Code::NotFound, format!("there is no pairing with {id}"))
                .with_hint("`hdcpctl pairing list` shows the pairings.")
        })?;
        book.unwritten.insert(id);
        let _ = self.writer.try_send(());
        Ok(())
    }

    /// Most recently used first.
    pub(crate) fn list(&self) -> Vec<ReceiverId> {
        let mut used: Vec<(u64, ReceiverId)> = self
            .book
            .lock()
            .entries
            .iter()
            .map(|(id, entry)| (entry.used, *id))
            .collect();
        used.sort_unstable();
        used.into_iter().rev().map(|(_, id)| id).collect()
    }

    pub(super) fn are_under(&self, keys: &Keys) -> bool {
        self.seal.as_ref().map(|seal| &seal.prefix)
            == Seal::new(keys).as_ref().map(|seal| &seal.prefix)
    }

    /// Hands every change so far to the disk's next write.
    pub(super) fn stage(&self) {
        let Some(seal) = &self.seal else { return };
        let mut book = self.book.lock();
        let changed = std::mem::take(&mut book.unwritten);
        let sealed = |id: &ReceiverId| book.entries.get(id).and_then(|entry| seal.close(entry));
        let change = |id: &ReceiverId| (seal.key(*id), sealed(id).unwrap_or_default());
        self.disk.stage(changed.iter().map(change).collect());
    }

    /// Waits until every change so far is on disk.
    pub(crate) fn flush(&self) -> Result<(), Fault> {
        self.stage();
        if self.disk.has_staged(PREFIX) {
            self.disk.flush()?;
        }
        Ok(())
    }

    pub(crate) fn flush_or_log(&self) {
        if let Err(fault) = self.flush() {
            tracing::warn!("pairings are kept in memory only: {fault}");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use hdcp_protocol::Lc128;
    use hdcp_protocol::keys::{Anchors, facsimile};

    use super::*;
    use crate::store::database::{Entries, Trouble};

    fn pairing(number: u16) -> Pairing {
        let [high, low] = number.to_be_bytes();
        Pairing::new(
            ReceiverId::from_be_bytes([0, 0, 0, high, low]),
            [1; 16],
            Km::new([low; 16]),
            [3; 16],
        )
    }

    /// Stands in for sled, which needs the real program. The end-to-end tests have that.
    fn visit_memory(folder: &Path, changes: &Entries) -> Result<Entries, Trouble> {
        static DATABASES: Mutex<BTreeMap<PathBuf, Entries>> = Mutex::new(BTreeMap::new());
        let mut databases = DATABASES.lock();
        let entries = databases.entry(folder.to_owned()).or_default();
        entries.extend(changes.clone());
        entries.retain(|_, value| !value.is_empty());
        Ok(entries.clone())
    }

    fn disk() -> (tempfile::TempDir, Arc<Disk>) {
        let folder = tempfile::tempdir().unwrap();
        let disk = Arc::new(Disk::open_with(folder.path(), visit_memory).unwrap());
        (folder, disk)
    }

    #[test]
    fn the_least_recently_used_goes_first_even_after_a_restart() {
        let ((_folder, disk), keys) = (disk(), facsimile::keys(false));
        let pairings = Pairings::load(disk.clone(), &keys);
        (0..CAPACITY as u16).for_each(|number| pairings.save(pairing(number), "out"));
        pairings.borrow(pairing(0).id, "out").unwrap();
        pairings.flush().unwrap();

        let pairings = Pairings::load(disk.clone(), &keys);
        pairings.save(pairing(9999), "out");
        pairings.flush().unwrap();
        assert_eq!(disk.scan(b"pairing-").len(), CAPACITY);
        assert_eq!(
            [0, 1, 2].map(|number| pairings.borrow(pairing(number).id, "out")),
            [Some(pairing(0)), None, Some(pairing(2))]
        );
    }

    #[test]
    fn a_km_serves_one_link_at_a_time() {
        let (_folder, disk) = disk();
        let pairings = Pairings::load(disk, &facsimile::keys(false));
        pairings.save(pairing(1), "a");
        assert_eq!(pairings.borrow(pairing(1).id, "b"), None);
        pairings.release("a");
        assert_eq!(pairings.borrow(pairing(1).id, "b"), Some(pairing(1)));
    }

    #[test]
    fn pairings_open_only_whole_in_place_and_under_their_own_keys() {
        let ((_folder, disk), keys) = (disk(), facsimile::keys(false));
        let pairings = Pairings::load(disk.clone(), &keys);
        (1..=3).for_each(|number| pairings.save(pairing(number), "out"));
        pairings.flush().unwrap();

        let (mut other_constant, mut other_anchor) = (keys.clone(), keys.clone());
        other_constant.lc128 = Some(Lc128::new([9; 16]));
        other_anchor.anchors = Anchors::production();
        assert_eq!(
            [other_constant, other_anchor].map(|keys| Pairings::load(disk.clone(), &keys).list()),
            [[], []]
        );

        let stored = disk.scan(b"pairing-");
        let cut = (stored[0].0.clone(), stored[0].1[1..].to_vec());
        let moved = (stored[1].0.clone(), stored[2].1.clone());
        disk.stage([cut, moved].into());
        assert_eq!(Pairings::load(disk, &keys).list(), [pairing(3).id]);
    }
}
