//! One runner for each port.
//!
//! A port's machine sits behind a lock. Whichever thread has news takes the lock, gives the news
//! and carries out the actions; only the port's own threads wait for a bus, and never under the
//! lock. So a stuck bus delays neither a revocation nor another port.

mod decode;
mod input;
mod output;
mod record;
mod report;
mod threads;

use std::sync::{Arc, LazyLock};
use std::time::Instant;

use hdcp_protocol::{Code, Fault, Random, Time};

pub(crate) use self::input::Input;
pub(crate) use self::output::Output;
use self::record::Record;
pub(crate) use self::report::describe;
pub(crate) use self::threads::Bell;
use crate::config::PortConfig;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

fn now() -> Time {
    Time::ZERO + ORIGIN.elapsed()
}

/// The kernel's generator.
pub(crate) fn random() -> Random {
    Box::new(rand_core::UnwrapErr(getrandom::SysRng))
}

pub(crate) enum Port {
    Output(Arc<Output>),
    Input(Arc<Input>),
}

impl Port {
    pub(crate) fn config(&self) -> &PortConfig {
        match self {
            Self::Output(port) => &port.config,
            Self::Input(port) => &port.config,
        }
    }

    pub(crate) fn record(&self) -> &Record {
        match self {
            Self::Output(port) => &port.record,
            Self::Input(port) => &port.record,
        }
    }

    pub(crate) fn output(&self) -> Result<&Arc<Output>, Fault> {
        match self {
            Self::Output(port) => Ok(port),
            Self::Input(port) => Err(Fault::new(
                Code::NotSupported,
                format!("{} is an input", port.config.name),
            )),
        }
    }

    pub(crate) fn input(&self) -> Result<&Arc<Input>, Fault> {
        match self {
            Self::Input(port) => Ok(port),
            Self::Output(port) => Err(Fault::new(
                Code::NotSupported,
                format!("{} is an output", port.config.name),
            )),
        }
    }

    pub(crate) fn reauthenticate(&self) {
        match self {
            Self::Output(port) => port.tell(hdcp_protocol::transmitter::Event::Reauthenticate),
            Self::Input(port) => port.tell(hdcp_protocol::receiver::Event::Reauthenticate),
        }
    }

    /// Ends the session for a reason outside the port, and starts again.
    pub(crate) fn fail(&self, fault: Fault) {
        match self {
            Self::Output(port) => port.tell(hdcp_protocol::transmitter::Event::Failed(fault)),
            Self::Input(port) => {
                port.tell(hdcp_protocol::receiver::Event::Failed(fault));
                self.reauthenticate();
            }
        }
    }

    /// Returns unless the port is deadlocked.
    pub(crate) fn ping(&self) {
        match self {
            Self::Output(port) => port.ping(),
            Self::Input(port) => port.ping(),
        }
    }

    /// Makes the port safe at once, and asks its threads to end.
    pub(crate) fn stop(&self) {
        match self {
            Self::Output(port) => port.stop(),
            Self::Input(port) => port.stop(),
        }
    }

    /// Waits until the port has let go of its devices.
    pub(crate) fn join(&self) {
        match self {
            Self::Output(port) => port.threads.join(),
            Self::Input(port) => port.threads.join(),
        }
    }
}
