//! What a test can see of a device, and do to it.

use std::sync::Arc;
use std::time::Duration;

use hdcp_ports::input::InputEvent;
use hdcp_ports::output::OutputEvent;
use hdcp_ports::{Leases, Policy, Report};
use hdcp_protocol::srm::{Revocations, SrmFile};
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Fault, Session, Status, Time, Topology};

use super::assembly::Device;
use super::picture::Received;
use super::quirk::{Quirk, SourceQuirk};
use crate::log::Entry;
use crate::node::{PortId, ms};

/// How long an input's hot plug is low while its port is replaced.
const RESTART_TIME: Duration = ms(120);
const FLASH_SECTOR: usize = 4096;

impl Device {
    /// The state of a port, or the default for one that it lacks.
    pub fn status(&self, port: PortId) -> Status {
        let status = self.report(port).map(|report| report.status.clone());
        status.unwrap_or_default()
    }

    /// All that a port says of itself.
    #[doc(hidden)]
    pub fn report(&self, port: PortId) -> Option<&Report> {
        Some(match port {
            PortId::Input => self.input.as_ref()?.sink.report(),
            PortId::Output(index) => self.outputs.get(index)?.report(),
        })
    }

    /// The newest 16,384 things that happened at its ports.
    pub fn log(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.outbox.log.iter().flat_map(|log| &log.0)
    }

    /// The same, emptying the log.
    pub fn take_log(&mut self) -> Vec<Entry> {
        let log = self.outbox.log.iter_mut();
        log.flat_map(|log| log.0.drain(..)).collect()
    }

    /// The keys of the input's last session, worked out from the wire and its own keys.
    pub fn session(&self) -> Option<Session> {
        self.input.as_ref()?.shim.witness.session()
    }

    /// The last picture at its input.
    pub fn last_received(&self) -> Option<&Received> {
        self.last.as_ref()
    }

    /// Shows `watcher` each picture at its input, in place of any watcher before.
    pub fn on_picture(&mut self, watcher: impl FnMut(&Received) + Send + 'static) {
        self.picture_watcher = Some(Box::new(watcher));
    }

    /// Shows `watcher` the index and report of each output whose protection or readiness changes.
    pub(crate) fn on_report(&mut self, watcher: impl FnMut(Time, usize, &Report) + Send + 'static) {
        self.report_watcher = Some(Box::new(watcher));
    }

    /// Misbehaves at its input: the next `times` that it can, or with `None` always.
    pub fn add_quirk(&mut self, quirk: Quirk, times: Option<u32>) {
        if let Some(input) = &mut self.input {
            input.shim.quirks.add(quirk, times);
        }
    }

    /// Behaves again, from the next proof that it is asked for.
    pub fn clear_quirks(&mut self) {
        if let Some(input) = &mut self.input {
            input.shim.quirks.clear();
        }
    }

    /// Holds hot plug low, or lets it rise. The EDID stays readable.
    pub fn set_hot_plug(&mut self, now: Time, high: bool) {
        self.at_input(now, |input| {
            if std::mem::replace(&mut input.held_low, !high) == high {
                input.update_cable(now);
            }
        });
    }

    /// Drops hot plug for `span`.
    pub fn pulse(&mut self, now: Time, span: Duration) {
        self.at_input(now, |input| input.pulse(now, span));
    }

    /// Changes the made-up tree behind it. With none, and no real sink, it is no repeater.
    pub fn set_behind(&mut self, now: Time, behind: Option<Topology>) {
        self.setup.behind = behind;
        self.report_made_up_tree(now);
        self.settle(now);
    }

    /// Starts a new session on an output, or asks the input's source for one.
    pub fn reauthenticate(&mut self, now: Time, port: PortId) {
        match port {
            PortId::Input => self.at_input(now, |input| {
                input.sink.handle_event(now, InputEvent::Reauthenticate)
            }),
            PortId::Output(index) => self.tell_output(now, index, OutputEvent::Reauthenticate),
        }
    }

    /// Puts a revocation list in force on its outputs.
    pub fn set_revocations(&mut self, now: Time, revocations: Arc<Revocations>) {
        for output in &mut self.outputs {
            output.tell(now, OutputEvent::Revocations(revocations.clone()));
        }
        self.settle(now);
    }

    /// Puts the SRMs of a file in force on its outputs, if all of them verify.
    pub fn load_srm(&mut self, now: Time, file: &[u8]) -> Result<(), Fault> {
        let mut bytes = file.to_vec();
        for quirk in &self.setup.source_quirks {
            if let SourceQuirk::SrmPadding(byte) = *quirk {
                bytes.resize(bytes.len().next_multiple_of(FLASH_SECTOR), byte);
            }
        }
        let file = SrmFile::read(&bytes)?;
        file.error.map_or(Ok(()), Err)?;
        let anchors = &self.setup.keys.anchors;
        file.srms.iter().try_for_each(|srm| srm.verify(anchors))?;
        let revoked = file.srms.iter().flat_map(|srm| srm.revoked()).copied();
        self.set_revocations(now, Arc::new(Revocations::new(revoked)));
        Ok(())
    }

    /// Changes the leases that this box's clients hold on an output.
    #[doc(hidden)]
    pub fn set_leases(&mut self, now: Time, output: usize, leases: Leases) {
        self.tell_output(now, output, OutputEvent::Leases(leases));
    }

    /// Changes an output's `protect`, as a reload does.
    #[doc(hidden)]
    pub fn set_policy(&mut self, now: Time, output: usize, policy: Policy) {
        self.tell_output(now, output, OutputEvent::Policy(policy));
    }

    /// Closes an output's frame ring, and opens one that holds `depth` pictures if that is given.
    #[doc(hidden)]
    pub fn set_ring(&mut self, now: Time, output: usize, depth: Option<usize>) {
        self.at_output(now, output, |output| output.set_ring(now, depth));
    }

    /// Replaces all its ports, as a reload that changes their settings does. Leases stay, and
    /// rings close.
    #[doc(hidden)]
    pub fn restart(&mut self, now: Time) {
        self.outputs.iter_mut().for_each(|it| it.restart(now));
        if let Some(input) = &mut self.input {
            input.sink.restart(&self.setup);
            input.pulse(now, RESTART_TIME);
        }
        self.report_made_up_tree(now);
        self.settle(now);
    }

    /// Makes every lookup and write of a pairing wait until `span` has passed.
    #[doc(hidden)]
    pub fn stall_disk(&mut self, now: Time, span: Duration) {
        for output in &mut self.outputs {
            output.pairings.stalled_until = output.pairings.stalled_until.max(now + span);
        }
    }

    /// Makes a port's card lose its keys, and answer no command for `span`.
    #[doc(hidden)]
    pub fn fail_card(&mut self, now: Time, port: PortId, span: Duration) {
        match port {
            PortId::Input => self.at_input(now, |input| {
                (input.sink.card.iter_mut()).for_each(|card| card.fail(now, span))
            }),
            PortId::Output(index) => self.at_output(now, index, |output| {
                output.card.iter_mut().for_each(|card| card.fail(now, span))
            }),
        }
    }

    /// Stops the video of an output's card for `span`, as a change of mode does.
    #[doc(hidden)]
    pub fn interrupt_video(&mut self, now: Time, output: usize, span: Duration) {
        self.at_output(now, output, |output| {
            (output.card.iter_mut()).for_each(|card| card.interrupt(now, span))
        });
    }

    /// Makes its outputs' cards start the key stream again at each change of mode.
    pub(crate) fn make_cards_rewind(&mut self) {
        let cards = self.outputs.iter_mut().flat_map(|output| &mut output.card);
        cards.for_each(|card| card.rewinds = true);
    }

    /// Gives an output a pairing, as if it had met that receiver before.
    pub(crate) fn add_pairing(&mut self, output: usize, pairing: Pairing) {
        let stored = &mut self.outputs[output].pairings.stored;
        stored.insert(pairing.id, pairing);
    }

    /// Makes its outputs forget their pairings.
    pub fn forget_pairings(&mut self) {
        for output in &mut self.outputs {
            output.pairings.stored.clear();
        }
    }

    /// Switches a GVIF stream on or off at its outputs.
    pub fn switch_stream(&mut self, id: u16, on: bool) {
        for output in &mut self.outputs {
            output.tell(self.now, OutputEvent::SwitchStream { id, on });
        }
    }

    /// Changes what a source sends 60 times a second in place of black.
    pub fn set_picture(&mut self, picture: Option<Frame>) {
        self.setup.picture = picture;
    }

    fn tell_output(&mut self, now: Time, index: usize, event: OutputEvent) {
        self.at_output(now, index, |output| output.tell(now, event));
    }
}
