//! Where an output learns of its sink: a hot-plug line, or the cable.

use hdcp_hardware::cable::{Source, SourceEvent};
use hdcp_hardware::{DdcSpec, HotPlug};
use hdcp_protocol::Fault;
use hdcp_protocol::transmitter::Event;

use super::{Core, Output};
use crate::port::now;

impl Output {
    pub(super) fn set_hot_plug(&self, core: &mut Core, high: bool, fault: Option<Fault>) {
        core.line_fault = fault;
        core.machine.handle_event(now(), Event::HotPlug(high));
        if !high {
            core.sink_name.clear();
            self.pairings.release(&self.config.name);
        }
    }

    pub(super) fn watch_line(&self, mut line: Box<dyn HotPlug>) {
        let mut last = None;
        while !self.core.lock().stopped {
            let sample = line.sample();
            // A line that is polled must not wake the bus thread each time.
            if last.as_ref() != Some(&sample) || sample.as_ref().is_ok_and(|level| level.dropped) {
                match sample.clone() {
                    Ok(level) => {
                        // A pulse ends the session even if the line is high again, and the loss is reported.
                        if level.dropped {
                            self.update(|core| self.set_hot_plug(core, false, None));
                        }
                        self.update(|core| self.set_hot_plug(core, level.high, None));
                    }
                    Err(fault) => self.update(|core| self.set_hot_plug(core, false, Some(fault))),
                }
            }
            last = Some(sample);
            self.stopping.wait_for(&*line);
        }
    }

    pub(super) fn watch_cable(&self, cable: &Source) {
        let DdcSpec::Cable(path) = self.config.wiring.ddc() else {
            return;
        };
        cable.run(path.clone(), |event| match event {
            SourceEvent::HotPlug(high) => self.update(|core| self.set_hot_plug(core, high, None)),
            SourceEvent::Failed(fault) => {
                self.update(|core| self.set_hot_plug(core, false, Some(fault)))
            }
            SourceEvent::Message(message) if self.config.link == hdcp_protocol::Link::Gvif => {
                self.record.message(false, &message);
                self.tell(Event::Message(message));
            }
            _ => {}
        });
    }
}
