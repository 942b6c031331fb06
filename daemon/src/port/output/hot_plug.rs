//! Where an output learns of its sink: a hot-plug line, or the cable.

use hdcp_hardware::cable::PlugEvent;
use hdcp_hardware::{DdcSpec, HotPlug};
use hdcp_ports::output::OutputEvent;
use hdcp_protocol::Link;

use super::shared::Shared;

pub(super) fn watch_line(port: &Shared, mut line: Box<dyn HotPlug>) {
    let mut last = None;
    while port.is_running() {
        let sample = line.sample();
        // A pulse ends the session even if the line is high again, and the loss is reported.
        if sample.as_ref().is_ok_and(|level| level.dropped) {
            port.tell(OutputEvent::HotPlug(Ok(false)));
            last = None;
        }
        // A line that is polled must not wake the bus thread each time.
        let high = sample.map(|level| level.high);
        if last.as_ref() != Some(&high) {
            port.tell(OutputEvent::HotPlug(high.clone()));
            last = Some(high);
        }
        port.wake_hot_plug.wait_for(&*line);
    }
}

pub(super) fn watch_cable(port: &Shared) {
    let (Some(cable), DdcSpec::Cable(path)) = (&port.cable, port.config.wiring.ddc()) else {
        return;
    };
    cable.run(path.clone(), |event| match event {
        PlugEvent::HotPlug(high) => port.tell(OutputEvent::HotPlug(Ok(high))),
        PlugEvent::Failed(fault) => port.tell(OutputEvent::HotPlug(Err(fault))),
        PlugEvent::Message(message) if port.config.link == Link::Gvif => {
            port.record.message(false, &message);
            port.tell(OutputEvent::Message(message));
        }
        _ => {}
    });
}
