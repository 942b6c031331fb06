//! The one descriptor of a DRM card that this process keeps.
//!
//! Whoever opens a card that has no master becomes its master, and the console comes back only on
//! the card's last close. So the ports of a card share one descriptor, and every open gives master
//! up before it returns.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use drm::Device as _;
use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use parking_lot::Mutex;

use crate::linux::{errno, open_fault};

static CARDS: Mutex<Vec<(PathBuf, Weak<Mutex<SharedCard>>)>> = Mutex::new(Vec::new());

/// Who was the card's DRM master when it was opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Master {
    /// Nobody, so this process could write.
    Nobody,
    /// A compositor or a player.
    Other,
}

pub(super) struct Descriptor(File);

impl AsFd for Descriptor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Descriptor {}
impl drm::control::Device for Descriptor {}

impl Descriptor {
    /// Only a master may authenticate a client, and none has the token 0.
    pub(super) fn is_master(&self) -> bool {
        let asked = drm_ffi::auth::auth_magic_token(self.as_fd(), 0);
        !asked.is_err_and(|error| errno(&error) == Errno::EACCES)
    }
}

pub(super) struct SharedCard {
    node: PathBuf,
    descriptor: Option<Descriptor>,
    /// How many connectors want the descriptor kept.
    pub(super) holders: usize,
    opens_and_closes: Option<Inotify>,
    uses_by_others: u64,
    /// Set once DROP_MASTER has failed. The card is not opened again.
    cannot_let_go: Option<Fault>,
}

impl SharedCard {
    pub(super) fn at(node: PathBuf) -> Arc<Mutex<Self>> {
        let mut cards = CARDS.lock();
        cards.retain(|(_, card)| card.strong_count() > 0);
        let known = cards.iter().filter(|(path, _)| *path == node);
        if let Some(card) = known.filter_map(|(_, card)| card.upgrade()).next() {
            return card;
        }
        let card = Arc::new(Mutex::new(Self {
            node: node.clone(),
            descriptor: None,
            holders: 0,
            opens_and_closes: Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC).ok(),
            uses_by_others: 0,
            cannot_let_go: None,
        }));
        cards.push((node, Arc::downgrade(&card)));
        card
    }

    /// A count that rises when another process has opened or closed the card.
    pub(super) fn uses_by_others(&mut self) -> u64 {
        self.uses_by_others += u64::from(self.drain());
        self.uses_by_others
    }

    /// Whether the node was opened or closed since the last call.
    fn drain(&self) -> bool {
        let Some(events) = &self.opens_and_closes else {
            return false;
        };
        // The node may be new, or only now readable. Watching it twice changes nothing.
        let _ = events.add_watch(&self.node, AddWatchFlags::IN_OPEN | AddWatchFlags::IN_CLOSE);
        let batches = std::iter::from_fn(|| events.read_events().ok());
        batches.take(64).count() > 0
    }

    /// Keeps our own opens and closes out of the count.
    fn uncounted<T>(&mut self, act: impl FnOnce(&mut Self) -> T) -> T {
        self.uses_by_others();
        let result = act(self);
        self.drain();
        result
    }

    pub(super) fn descriptor(&self) -> Option<&Descriptor> {
        self.descriptor.as_ref()
    }

    pub(super) fn close(&mut self) {
        if self.descriptor.is_some() {
            self.uncounted(|card| card.descriptor = None);
        }
    }

    /// Replaces the descriptor. `first` runs before master is given up, so it must be brief.
    pub(super) fn open<T>(
        &mut self,
        first: impl FnOnce(&Descriptor) -> T,
    ) -> Result<(Master, T), Fault> {
        self.cannot_let_go.clone().map_or(Ok(()), Err)?;
        self.uncounted(|card| {
            let opened = File::open(&card.node).map(Descriptor);
            let opened = opened.map_err(|error| card.open_fault(&error))?;
            let result = first(&opened);
            // Linux 6.1 allows this only to the thread that opened the file.
            let master = match opened.release_master_lock() {
                Ok(()) => Master::Nobody,
                Err(_) if !opened.is_master() => Master::Other,
                Err(error) => return Err(card.refuse_from_now_on(&error)),
            };
            card.descriptor = Some(opened);
            Ok((master, result))
        })
    }

    fn open_fault(&self, error: &io::Error) -> Fault {
        let name = self.node.file_name().unwrap_or_default().display();
        let rule = format!(r#"SUBSYSTEM=="drm", KERNEL=="{name}""#);
        open_fault(&self.node, error, [Code::BusAbsent, Code::BusDenied], &rule)
    }

    fn refuse_from_now_on(&mut self, error: &io::Error) -> Fault {
        let facts = format!("cannot give up DRM master ({error}), so the card was closed again");
        let fault = Fault::new(Code::BusDenied, facts).about(self.node.display());
        let fault = fault.with_hint("Use Linux 5.8 or later, then restart hdcpd.");
        self.cannot_let_go.insert(fault).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A plain file refuses DROP_MASTER, and does not deny being master either.
    #[test]
    fn a_card_that_will_not_let_go_is_closed_and_left_alone() {
        let node = tempfile::NamedTempFile::new().unwrap();
        let card = SharedCard::at(node.path().into());
        let mut card = card.lock();
        let fault = card.open(|_| ()).unwrap_err();
        assert!(fault.hint.contains("5.8"), "{fault}");
        assert!(card.descriptor().is_none());
        assert_eq!(card.open(|_| panic!("opened again")).err(), Some(fault));
    }

    #[test]
    fn only_the_opens_of_others_are_counted() {
        let node = tempfile::NamedTempFile::new().unwrap();
        let card = SharedCard::at(node.path().into());
        assert!(Arc::ptr_eq(&card, &SharedCard::at(node.path().into())));
        let mut card = card.lock();
        let _ = card.open(|_| ());
        assert_eq!(card.uses_by_others(), 0);
        drop(File::open(node.path()));
        assert_eq!(card.uses_by_others(), 1);
        assert_eq!(card.uses_by_others(), 1);
    }
}
