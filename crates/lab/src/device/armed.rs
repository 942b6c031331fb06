//! The quirks that a sink has, and how often each may still show.

use super::quirk::Quirk;

/// With no count, a quirk always shows.
#[derive(Clone, Debug, Default)]
pub(super) struct Armed(Vec<(Quirk, Option<u32>)>);

impl Armed {
    pub(super) fn add(&mut self, quirk: Quirk, times: Option<u32>) {
        self.0.push((quirk, times));
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// The quirks that `applies` picks, each used up once.
    pub(super) fn take(&mut self, applies: impl Fn(Quirk) -> bool) -> Vec<Quirk> {
        let due = self
            .0
            .iter_mut()
            .filter(|(quirk, times)| *times != Some(0) && applies(*quirk));
        due.map(|(quirk, times)| {
            *times = times.map(|times| times - 1);
            *quirk
        })
        .collect()
    }

    /// Uses up one quirk of this kind, if there is one.
    pub(super) fn take_any(&mut self, applies: impl Fn(Quirk) -> bool) -> bool {
        !self.take(applies).is_empty()
    }

    pub(super) fn has(&mut self, quirk: Quirk) -> bool {
        self.take_any(|other| other == quirk)
    }
}
