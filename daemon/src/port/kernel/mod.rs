//! A kernel port's runner: the core with a thread for its card's uevents and one for the calls on
//! its connector, which can block for seconds.

mod calls;
mod shared;

use std::sync::Arc;

use hdcp_hardware::{CardEvents, KernelConnector};
use hdcp_ports::Policy;
use hdcp_protocol::{Code, Fault};

use self::shared::Shared;
use super::clock::now;
use super::record::Record;
use super::runner::{Context, Health, LOCK_PATIENCE, Runner};
use super::threads::Threads;
use crate::config::PortConfig;

pub(super) struct KernelRunner {
    port: Arc<Shared>,
    threads: Threads,
}

impl KernelRunner {
    pub(super) fn new(config: PortConfig, context: Arc<Context>) -> Result<Self, Fault> {
        Ok(Self {
            port: Arc::new(Shared::new(config, context)?),
            threads: Threads::default(),
        })
    }
}

/// Passes the waiting uevents on. `false` once the port has stopped.
fn relay(port: &Shared, events: &mut CardEvents) -> bool {
    let relayed = port.update(|running| {
        let news = events.drain(running.facts.connector_id);
        running.deaf = news.clone().err();
        let news = news.unwrap_or_default();
        if news.plug {
            running.core.handle_hot_plug();
        }
        if news.property {
            running.core.handle_property_change();
        }
    });
    relayed.is_some()
}

impl Runner for KernelRunner {
    fn name(&self) -> &str {
        &self.port.config.name
    }

    fn record(&self) -> &Record {
        &self.port.record
    }

    fn threads(&self) -> &Threads {
        &self.threads
    }

    fn launch(self: Arc<Self>) -> Result<(), Fault> {
        self.port.start();
        // Listening begins before the first reading, so that no hot plug falls between them.
        let mut events = CardEvents::new(self.port.connector());
        relay(&self.port, &mut events);
        let port = self.port.clone();
        self.threads.spawn("uevents", move || {
            while relay(&port, &mut events) {
                port.wake_uevents.wait_for(&events);
            }
        })?;
        let port = self.port.clone();
        let connector = KernelConnector::new(port.connector());
        (self.threads).spawn("drm", move || calls::run(&port, connector))
    }

    fn refresh(&self) {
        self.port.update(|running| self.port.refresh(running));
    }

    fn set_policy(&self, policy: Policy) {
        self.port.update(|running| {
            running.reporter.set_policy(policy);
            running.core.set_policy(now(), policy);
        });
    }

    fn reauthenticate(&self) {
        self.port.update(|running| running.core.restart(None));
    }

    fn fail(&self, fault: Fault) {
        self.port.update(|running| {
            if fault.code == Code::Suspended {
                running.notice_resume();
            } else {
                running.core.restart(Some(fault));
            }
        });
    }

    /// Keeps the core's time while a call blocks.
    fn supervise(&self) -> Health {
        let Some(mut lock) = self.port.running.try_lock_for(LOCK_PATIENCE) else {
            return Health::Locked;
        };
        let Some(running) = lock.as_mut() else {
            return Health::Alive;
        };
        self.port.post(running);
        if running.core.is_stuck(now()) {
            Health::Stuck
        } else {
            Health::Alive
        }
    }

    fn stop(&self) {
        self.port.stop();
    }
}
