//! When the card is opened, read, written and closed.
//!
//! An open makes us DRM master for a moment if there is none, and a compositor that starts in that
//! moment fails. A descriptor that we keep stops the console from coming back when a player leaves.
//! So the card is kept only while protection is wanted, and is opened again only when others have
//! used it and then left it alone, or when there is a master and an open is harmless.

use std::time::Duration;

use hdcp_protocol::Time;

use super::interface::{Answer, Call, Master};

/// Between readings while a change is awaited within moments.
pub(super) const QUICK_POLL: Duration = Duration::from_millis(20);
/// Between readings otherwise: some changes send no uevent.
pub(super) const POLL: Duration = Duration::from_millis(100);
const IDLE_POLL: Duration = Duration::from_secs(1);
/// A process that has just opened or closed the card may be about to open it for good.
const SETTLE: Duration = Duration::from_millis(500);
/// A card that is never left alone is written all the same.
const SETTLE_AT_MOST: Duration = Duration::from_secs(2);
/// A commit needs a frame or two before the next is accepted.
const FIRST_WRITE_GAP: Duration = Duration::from_millis(50);
const LAST_WRITE_GAP: Duration = Duration::from_secs(2);

/// What the port needs of its card just now.
#[derive(Clone, Copy)]
pub(super) struct Interest {
    /// How often to read. `None` if the card need not be kept.
    pub(super) poll: Option<Duration>,
    /// One reading would be of use, if it can be had harmlessly.
    pub(super) is_curious: bool,
}

#[derive(Clone, Copy, Debug)]
struct PendingWrite {
    content_type: Option<u8>,
    due: Time,
    gap: Duration,
}

#[derive(Debug, Default)]
pub(super) struct Schedule {
    is_open: bool,
    pub(super) master: Option<Master>,
    /// `None` if the next call should not wait.
    answered: Option<Time>,
    failed: bool,
    opened: Time,
    written: Option<Time>,
    /// When others last opened or closed the card, if we have not opened it since it settled.
    used: Option<Time>,
    /// There is news that a reading may tell more of.
    has_news: bool,
    has_read: bool,
    write: Option<PendingWrite>,
}

impl Schedule {
    pub(super) fn look_now(&mut self) {
        self.answered = None;
        self.has_news = true;
    }

    /// The card or the connector may be another.
    pub(super) fn forget_reading(&mut self) {
        self.has_read = false;
    }

    pub(super) fn start_writing(&mut self, now: Time, content_type: Option<u8>) {
        if self.write.is_none_or(|it| it.content_type != content_type) {
            self.write = Some(PendingWrite {
                content_type,
                due: self.written.map_or(now, |at| now.max(at + FIRST_WRITE_GAP)),
                gap: FIRST_WRITE_GAP,
            });
        }
    }

    pub(super) fn stop_writing(&mut self) {
        self.write = None;
    }

    /// `answer` is `None` if the call failed, which closes the card.
    pub(super) fn answered(&mut self, now: Time, call: Call, answer: Option<&Answer>) {
        self.answered = Some(now);
        self.failed = answer.is_none();
        self.is_open = call != Call::Glance && !self.failed;
        if let (Call::Write(_), Some(write)) = (call, &mut self.write) {
            write.gap = (write.gap * 2).min(LAST_WRITE_GAP);
            write.due = now + write.gap;
            self.written = Some(now);
        }
        let Some(answer) = answer else { return };
        if self.is_open {
            self.has_read = true;
            self.has_news = false;
        }
        if answer.master.is_some() {
            self.master = answer.master;
            self.opened = now;
        }
        let has_closed_first =
            call == Call::Reopen || call == Call::Read && answer.master.is_some();
        if answer.card_was_used {
            self.used = Some(now);
        } else if has_closed_first && self.settled() <= now {
            self.used = None;
        }
    }

    fn settled(&self) -> Time {
        self.used.map_or(Time::ZERO, |at| at + SETTLE)
    }

    /// The next call, and when it is due.
    pub(super) fn next(&self, interest: Interest) -> (Time, Call) {
        let after = |span| self.answered.map_or(Time::ZERO, |at| at + span);
        let routine = match interest.poll {
            Some(_) if self.failed => (after(IDLE_POLL), Call::Read),
            Some(_) if !self.is_open => (Time::ZERO, Call::Read),
            Some(period) => (after(period), Call::Read),
            None if self.is_open => return (Time::ZERO, Call::Glance),
            None if !self.has_read => (after(IDLE_POLL), Call::Read),
            None => (after(IDLE_POLL), Call::Glance),
        };
        let has_master = self.master == Some(Master::Other);
        let reopen = if self.is_open {
            let due = has_master.then_some(self.opened + IDLE_POLL);
            let due = self.used.map(|_| self.settled()).or(due);
            due.map(|due| (due, Call::Reopen))
        } else {
            let is_timely = self.used.is_some() || has_master && self.has_news;
            (interest.is_curious && is_timely && !self.failed).then(|| (self.settled(), Call::Read))
        };
        let write = self.write.map(|write| {
            let due = self.settled().clamp(write.due, write.due + SETTLE_AT_MOST);
            (due, Call::Write(write.content_type))
        });
        let calls = [write, reopen, Some(routine)].into_iter().flatten();
        calls.min_by_key(|&(due, _)| due).unwrap_or(routine)
    }
}
