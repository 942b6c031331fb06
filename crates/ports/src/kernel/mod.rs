//! An output whose GPU driver does HDCP. The port decides what to ask of the driver, and believes
//! only what it reads from the connector.
//!
//! | Question | Answered in |
//! |---|---|
//! | What is asked of the driver, and when again? Is the port `enabled`? | `port.rs` |
//! | May an Enabled be believed? Is a Desired a loss? | `trust.rs` |
//! | When is the card opened, read, written and closed? | `schedule.rs` |

mod interface;
mod port;
mod schedule;
mod trust;

pub use interface::{Answer, Call, Master, Reading, Request, Writer};
pub use port::KernelPort;
