//! One runner for each port. It adds threads and devices to the core in `hdcp_ports`, and decides
//! nothing.
//!
//! A port's core sits behind a lock. Whichever thread has news takes the lock, gives the news and
//! carries out the actions; only the port's own threads wait for a bus, and never under the lock.
//! So a stuck bus delays neither a revocation nor another port.
//!
//! Locks are taken in this order: a repeater's input, a cable's wire, an output.

mod cipher;
mod clock;
mod decode;
mod input;
mod kernel;
mod output;
mod record;
mod repeater;
mod reporter;
mod runner;
mod threads;

use std::sync::Arc;

use hdcp_client::Role;
use hdcp_protocol::Fault;

use self::input::InputRunner;
use self::kernel::KernelRunner;
use self::output::OutputRunner;
pub(crate) use self::reporter::describe;
pub(crate) use self::runner::{Context, Health, Runner};
pub(crate) use self::threads::Waker;
use crate::config::PortConfig;

/// Makes the runner of a port, which touches nothing yet. `outputs` are those of a repeater.
pub(crate) fn prepare(
    config: &PortConfig,
    context: &Arc<Context>,
    outputs: &[Arc<dyn Runner>],
) -> Result<Arc<dyn Runner>, Fault> {
    let config = config.clone();
    let context = context.clone();
    Ok(if config.wiring.kernel_connector().is_some() {
        Arc::new(KernelRunner::new(config, context)?)
    } else if config.role == Role::Transmitter {
        Arc::new(OutputRunner::new(config, context)?)
    } else {
        let outputs = outputs.iter().filter_map(|port| port.repeater_output());
        Arc::new(InputRunner::new(config, context, outputs.collect())?)
    })
}
