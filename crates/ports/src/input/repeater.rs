//! What a repeater's input asks of its outputs, and when it gives up a key that keeps them black.

use std::time::Duration;

use hdcp_protocol::{Branch, Demand, Time};

use super::interface::InputAction;
use crate::demand::{BranchReport, Feed};

/// How long a key that decrypts nothing may keep an output black. It doubles while the source
/// keeps coming back, since each time costs the other outputs a moment of black.
const FIRST_PATIENCE: Duration = Duration::from_secs(3);
const LONGEST_PATIENCE: Duration = Duration::from_secs(48);
/// A source that is still there ends an authentication within this time, or begins another.
const LONGEST_AUTHENTICATION: Duration = Duration::from_secs(6);

/// How far the source has come with a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// A tree that is over the limits never gets further.
    Authenticating {
        attempt: u64,
    },
    Authenticated,
}

/// What the receiver must be told of an output's report.
pub(crate) struct BranchNews {
    pub(crate) changed: bool,
    pub(crate) new_list: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Repeater {
    reports: Vec<BranchReport>,
    /// What each output was last told.
    feeds: Vec<Option<Feed>>,
    /// Since when an unused key has kept an output black.
    black_since: Option<Time>,
    progress: Option<Progress>,
    patience: Duration,
}

impl Repeater {
    pub(crate) fn new(outputs: usize) -> Self {
        Self {
            reports: vec![BranchReport::default(); outputs],
            feeds: vec![None; outputs],
            black_since: None,
            progress: None,
            patience: FIRST_PATIENCE,
        }
    }

    pub(crate) fn branches(&self) -> Vec<Branch> {
        let reports = self.reports.iter();
        reports.map(|report| report.branch.clone()).collect()
    }

    pub(crate) fn take_report(
        &mut self,
        output: usize,
        report: BranchReport,
    ) -> Option<BranchNews> {
        let known = self.reports.get_mut(output)?;
        let news = BranchNews {
            changed: known.branch != report.branch,
            new_list: report.lists > known.lists,
        };
        *known = report;
        Some(news)
    }

    /// The next output that has not been told how things stand.
    pub(crate) fn next_feed(
        &mut self,
        may_decrypt: bool,
        attempts: u64,
        demand_for: impl Fn(&Branch) -> Demand,
    ) -> Option<InputAction> {
        let mut outputs = self.reports.iter().zip(&mut self.feeds).enumerate();
        outputs.find_map(|(output, (report, told))| {
            let feed = Feed {
                demand: demand_for(&report.branch),
                sink: match &report.branch {
                    Branch::Known(tree) => tree.devices.first().copied(),
                    _ => None,
                },
                only_clear: !may_decrypt,
                attempts,
            };
            (told.as_ref() != Some(&feed)).then(|| {
                *told = Some(feed.clone());
                InputAction::Feed { output, feed }
            })
        })
    }

    /// A source that stops using HDCP tells nobody, and its key would keep its clear video from
    /// old displays for ever. Says whether to end the session; a source that wants it starts anew.
    pub(crate) fn gives_up_key(
        &mut self,
        now: Time,
        progress: Option<Progress>,
        decrypting: bool,
    ) -> bool {
        if decrypting {
            self.patience = FIRST_PATIENCE;
        }
        if std::mem::replace(&mut self.progress, progress) != progress {
            self.black_since = None;
        }
        let black = self.reports.iter().any(|report| report.black_for_source);
        self.black_since =
            (black && progress.is_some() && !decrypting).then(|| self.black_since.unwrap_or(now));
        let gives_up = self.poll_timeout().is_some_and(|at| at <= now);
        if gives_up {
            self.black_since = None;
            self.patience = (self.patience * 2).min(LONGEST_PATIENCE);
        }
        gives_up
    }

    /// Another source may be attached, which has not yet used up any patience.
    pub(crate) fn source_changed(&mut self) {
        self.patience = FIRST_PATIENCE;
    }

    pub(crate) fn poll_timeout(&self) -> Option<Time> {
        let patience = match self.progress? {
            Progress::Authenticating { .. } => self.patience + LONGEST_AUTHENTICATION,
            Progress::Authenticated => self.patience,
        };
        self.black_since.map(|since| since + patience)
    }
}
