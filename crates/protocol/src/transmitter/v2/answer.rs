//! The messages that a sink owes, and their deadlines.

use std::time::Duration;

use crate::time::{in_ms, ms};
use crate::v2::{ACK_LIMIT, LIST_LIMIT};
use crate::{Code, Fault};

/// A late L' is never accepted, but is awaited this long to say how late it was.
const L_PRIME_PATIENCE: Duration = ms(50);
/// A byte on a bus of 10 kHz, which is slower than any that works.
const SLOWEST_BYTE: Duration = ms(1);

/// A message that is due.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    pub(super) name: &'static str,
    /// `None` for the device list, whose size varies.
    pub(super) size: Option<u16>,
    pub(super) limit: Duration,
    pub(super) poll: Duration,
    late: Code,
}

pub(super) const CERTIFICATE: Answer = Answer {
    name: "the certificate",
    size: Some(534),
    limit: ms(100),
    poll: ms(1),
    late: Code::CertTimeout,
};
pub(super) const H_PAIRED: Answer = Answer {
    name: "H'",
    size: Some(33),
    limit: ms(200),
    poll: ms(1),
    late: Code::HTimeout,
};
pub(super) const H_UNPAIRED: Answer = Answer {
    limit: ms(1000),
    poll: ms(4),
    ..H_PAIRED
};
pub(super) const PAIRING_INFO: Answer = Answer {
    name: "the pairing information",
    size: Some(17),
    limit: ms(200),
    poll: ms(2),
    late: Code::PairingTimeout,
};
pub(super) const L_PRIME: Answer = Answer {
    name: "L'",
    size: Some(33),
    limit: ms(20),
    poll: Duration::from_micros(500),
    late: Code::LocalityTimeout,
};
pub(super) const M_PRIME: Answer = Answer {
    name: "M'",
    size: Some(33),
    limit: ms(100),
    poll: ms(2),
    late: Code::StreamTimeout,
};
pub(super) const ID_LIST: Answer = Answer {
    name: "the device list",
    size: None,
    limit: LIST_LIMIT,
    poll: ms(10),
    late: Code::ListTimeout,
};
/// A list that READY has announced in the middle of a session.
pub(super) const NEW_ID_LIST: Answer = Answer {
    limit: ACK_LIMIT,
    ..ID_LIST
};

impl Answer {
    /// L' must be wholly read in time (section 2.3); the others need only be ready.
    pub(super) fn must_be_read_in_time(self) -> bool {
        self.late == Code::LocalityTimeout
    }

    pub(super) fn patience(self) -> Duration {
        if self.must_be_read_in_time() {
            L_PRIME_PATIENCE
        } else {
            self.limit
        }
    }

    /// The limit, with the time that `bytes` may take on the wire. A sink that holds the clock
    /// line beyond that gains time that the deadline does not give it.
    pub(super) fn limit_with(self, bytes: usize) -> Duration {
        if self.must_be_read_in_time() {
            self.limit
        } else {
            self.limit + SLOWEST_BYTE * bytes as u32
        }
    }

    /// The fault for `what`, which is followed by the time `taken`.
    pub(super) fn missed(self, what: &str, taken: Duration) -> Fault {
        let (taken, limit) = (in_ms(taken), self.limit.as_millis());
        Fault::new(self.late, format!("{what} {taken}; the limit is {limit}"))
    }
}
