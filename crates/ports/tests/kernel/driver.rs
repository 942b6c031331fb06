//! A GPU's driver and its card, as their sources describe them, on a virtual clock in milliseconds.

use hdcp_protocol::Protection::{self, Desired, Enabled, Undesired};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// Authenticates inside the commit, dips, and restores Enabled on resume.
    Intel,
    /// Authenticates in the background, and again by itself after a loss.
    Amd,
    /// Sends no uevent.
    Cadence,
}

pub(crate) const KINDS: [Kind; 3] = [Kind::Intel, Kind::Amd, Kind::Cadence];

#[derive(Debug)]
pub(crate) struct Driver {
    pub(crate) kind: Kind,
    pub(crate) state: Protection,
    pub(crate) content_type: Option<u8>,
    pub(crate) connected: bool,
    pub(crate) lit: bool,
    /// The best type that the display can take; `None` if it has no HDCP.
    pub(crate) display: Option<u8>,
    /// How long an authentication takes.
    pub(crate) takes: u64,
    /// The truth: the type with which the link is encrypted.
    pub(crate) link: Option<u8>,
    pub(crate) authentications: u32,
    pub(crate) locked_until: u64,
    pub(crate) uevent: bool,
    ends_at: Option<u64>,
    dips_until: Option<u64>,
}

impl Driver {
    pub(crate) fn new(kind: Kind) -> Self {
        Self {
            kind,
            state: Undesired,
            content_type: Some(0),
            connected: true,
            lit: true,
            display: Some(1),
            takes: 400,
            link: None,
            authentications: 0,
            locked_until: 0,
            uevent: false,
            ends_at: None,
            dips_until: None,
        }
    }

    fn announce(&mut self, state: Protection) {
        self.uevent |= self.state != state && self.kind != Kind::Cadence;
        self.state = state;
    }

    fn authenticate(&mut self, now: u64) {
        self.link = None;
        self.dips_until = None;
        self.ends_at = (self.lit && self.connected).then_some(now + self.takes);
        self.authentications += u32::from(self.ends_at.is_some());
    }

    pub(crate) fn write(&mut self, now: u64, request: Option<u8>, blocking: bool) {
        let Some(wanted) = request else {
            (self.state, self.link, self.ends_at, self.dips_until) = (Undesired, None, None, None);
            return;
        };
        let before = self.content_type;
        self.content_type = before.and(Some(wanted));
        if self.state == Undesired || self.content_type != before {
            // With a new type, Intel's driver goes on showing Enabled for a while.
            if self.state == Undesired || self.kind != Kind::Intel {
                self.state = Desired;
            }
            self.authenticate(now);
            if blocking && self.kind == Kind::Intel {
                self.locked_until = self.ends_at.unwrap_or(0);
            }
        } else if self.state == Enabled && self.kind == Kind::Intel {
            self.state = Desired;
            self.dips_until = Some(now + 10);
        }
    }

    pub(crate) fn tick(&mut self, now: u64) {
        if self.dips_until.take_if(|until| *until <= now).is_some() {
            self.announce(Enabled);
        }
        if self.ends_at.take_if(|at| *at <= now).is_some() {
            let asked = self.content_type.or(Some(0));
            self.link = asked.filter(|_| self.connected && asked <= self.display);
            // A failure is silent, and the driver tries no more.
            match self.link {
                Some(_) => self.announce(Enabled),
                None => self.state = Desired,
            }
        }
    }

    pub(crate) fn lose_link(&mut self, now: u64) {
        (self.link, self.dips_until) = (None, None);
        self.announce(Desired);
        if self.kind == Kind::Amd {
            self.authenticate(now);
        }
    }

    pub(crate) fn set_lit(&mut self, now: u64, lit: bool) {
        self.lit = lit;
        if self.state != Undesired {
            self.state = Desired;
            self.authenticate(now);
        }
    }
}
