//! Examining a port's devices without disturbing a daemon that runs it.

use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use hdcp_protocol::port::{self, TransferError, offset};
use hdcp_protocol::{Code, DeviceKeys, Fault, ReceiverId};

use crate::edid::{self, Sink};
use crate::linux::{Connector, GpioHotPlug, I2cBus, Root, kms};
use crate::{Ddc, DdcSpec, Direction, EngineSpec, Finding, HotPlugSpec, Wiring};

/// The size of AKE_Send_Cert, the longest message.
const CERTIFICATE: usize = 534;

impl Wiring {
    /// Examines the bus, the hot-plug source, the card and the sink, with the caller's permissions.
    /// It writes to no card and uses no bus that a daemon has.
    pub fn probe(&self) -> Vec<Finding> {
        let mut report = Report::default();
        let card_is_free = report.step(|report| report.card(self));
        report.step(|report| report.hot_plug(self.hot_plug.as_ref()));
        let bus_is_free = match &self.ddc {
            DdcSpec::Cable(socket) => report.step(|report| report.cable(socket, self.direction)),
            DdcSpec::Drm(name) if self.kernel_connector().is_some() => {
                report.step(|report| report.kernel(name))
            }
            DdcSpec::Card => card_is_free && self.direction == Direction::Output,
            ddc => I2cBus::new(Root::real(), ddc)
                .is_some_and(|bus| report.step(|report| report.adapter(&bus))),
        };
        if bus_is_free && let Some(mut ddc) = self.bus(self.card().as_deref()) {
            report.step(|report| report.sink(ddc.as_mut()).map(|()| true));
        }
        let is_i2c = matches!(self.ddc, DdcSpec::I2c(_) | DdcSpec::Drm(_));
        if is_i2c && self.engine == EngineSpec::Software {
            let message = format!(
                "{} carries no video, so the software engine encrypts nothing until a frame ring is open",
                self.ddc
            );
            report.warn(Fault::new(Code::NoVideo, message));
        }
        report.0
    }

    /// Tries what the drivers assume of a card that no daemon owns, given the port's HDCP 1 keys if
    /// it has any. The card is left as [`Wiring::blank`] leaves it. Without a card it finds nothing.
    #[doc(hidden)]
    pub fn test_card(&self, keys: Option<DeviceKeys>) -> Vec<Finding> {
        let findings = self.card().map(|card| card.try_assumptions(keys));
        findings.unwrap_or_default()
    }
}

/// Each step tells whether what it examined is free to be used.
#[derive(Default)]
struct Report(Vec<Finding>);

impl Report {
    fn step(&mut self, step: impl FnOnce(&mut Self) -> Result<bool, Fault>) -> bool {
        step(self).unwrap_or_else(|fault| {
            self.0.push(Finding::Problem(fault));
            false
        })
    }

    fn good(&mut self, text: String) {
        self.0.push(Finding::Good(text));
    }

    fn warn(&mut self, fault: Fault) {
        self.0.push(Finding::Warning(fault));
    }

    fn card(&mut self, wiring: &Wiring) -> Result<bool, Fault> {
        let Some(card) = wiring.card() else {
            return Ok(false);
        };
        card.examine(&mut self.0)
    }

    fn hot_plug(&mut self, source: Option<&HotPlugSpec>) -> Result<bool, Fault> {
        match source {
            Some(HotPlugSpec::Drm(name))
                if Connector::new(Root::real(), name).is_connected()? =>
            {
                self.good(format!("{name} is connected"));
            }
            Some(HotPlugSpec::Drm(name)) => {
                self.warn(Fault::new(
                    Code::Unplugged,
                    format!("{name} is disconnected"),
                ));
            }
            Some(HotPlugSpec::Gpio(line)) => match GpioHotPlug::new(line.clone()).holder()? {
                None => self.good(format!("{line} is free")),
                Some(holder) if holder == "hdcpd" => self.good(format!("{line} is held by hdcpd")),
                Some(holder) => {
                    let fault =
                        Fault::new(Code::BusDenied, format!("{line} is held by {holder:?}"));
                    return Err(fault.with_hint("Free the line, or choose another `hotplug`."));
                }
            },
            _ => {}
        }
        Ok(true)
    }

    fn kernel(&mut self, name: &str) -> Result<bool, Fault> {
        let connector = Connector::new(Root::real(), name);
        // The hot-plug step has reported a connector that is absent.
        if connector.is_connected().is_ok() {
            let findings = kms::findings(&connector)?.into_iter();
            (self.0).extend(findings.map(|it| it.map_or_else(Finding::Warning, Finding::Good)));
        }
        Ok(false)
    }

    /// Connecting would look like a second source, so only the path is examined.
    fn cable(&mut self, socket: &Path, direction: Direction) -> Result<bool, Fault> {
        let shown = socket.display();
        match socket.metadata() {
            Ok(found) if found.file_type().is_socket() => self.good(format!("{shown} is a socket")),
            Ok(_) => {
                let fault = Fault::new(Code::BusAbsent, format!("{shown} is not a socket"));
                return Err(fault.with_hint("Remove the file, or give the cable another path."));
            }
            Err(_) if direction == Direction::Input => {}
            Err(error) => self.warn(
                Fault::new(
                    Code::Unplugged,
                    format!("no sink listens at {shown}: {error}"),
                )
                .with_hint("Start one, such as `hdcp-lab display`. The port keeps trying."),
            ),
        }
        Ok(false)
    }

    fn adapter(&mut self, bus: &I2cBus) -> Result<bool, Fault> {
        let adapter = bus.find()?;
        adapter.open()?;
        let node = adapter.node.display();
        self.good(format!("{node} is the I2C adapter \"{}\"", adapter.name));
        if adapter.splits_transfers() {
            self.0.push(Finding::Problem(adapter.split_fault()));
        } else if adapter.may_split_reads() {
            let message = "Intel graphics older than Kaby Lake split the certificate's read in two";
            self.warn(Fault::new(Code::BusUnsupported, message).about(&node));
        }
        let connector = adapter.connector(&Root::real());
        match connector.as_ref().map(kms::conflict_on) {
            Some(Ok(Some(conflict))) => return Err(conflict),
            Some(Err(fault)) => self.warn(fault.about("cannot tell whether the kernel does HDCP")),
            _ => {}
        }
        if !bus.is_in_use(&adapter) {
            return Ok(true);
        }
        self.good(format!(
            "a daemon is using {node}: its status describes the sink"
        ));
        if let Some(sink) = connector.and_then(|connector| Sink::parse(&connector.edid())) {
            self.describe(&sink);
        }
        Ok(false)
    }

    fn describe(&mut self, sink: &Sink) {
        let kind = if sink.hdmi { "HDMI" } else { "DVI" };
        self.good(format!(
            "the sink is \"{}\" by {}, {kind}",
            sink.name, sink.maker
        ));
        if !sink.intact {
            self.warn(Fault::new(
                Code::BusError,
                "the sink's EDID has a wrong checksum",
            ));
        }
    }

    fn sink(&mut self, ddc: &mut dyn Ddc) -> Result<(), Fault> {
        // An adapter refuses what is over its limit before it touches the bus, sink or no sink.
        if let Err(fault) = answered(ddc.transfer(edid::ADDRESS, &[0], &mut [0; CERTIFICATE])) {
            // What is left may still be enough for HDCP 1.4, so the sink is described.
            let is_limit = fault.code == Code::BusUnsupported;
            self.0.push(Finding::Problem(fault));
            if !is_limit {
                return Ok(());
            }
        }
        let edid = answered(edid::read(ddc)).unwrap_or_else(|fault| {
            self.warn(fault);
            None
        });
        if let Some(sink) = edid.as_deref().and_then(Sink::parse) {
            self.describe(&sink);
        }
        let (mut version, mut bksv) = ([0], [0; 5]);
        let hdcp2 = answered(ddc.transfer(port::ADDRESS, &[offset::HDCP2_VERSION], &mut version))?;
        let hdcp1 = answered(ddc.transfer(port::ADDRESS, &[offset::BKSV], &mut bksv))?;
        let bksv = ReceiverId::from_le_bytes(bksv);
        match (
            hdcp2.is_some() && version[0] & 4 != 0,
            hdcp1.is_some() && bksv.is_well_formed(),
        ) {
            (true, true) => self.good(format!("the sink offers HDCP 2.2, and 1.4 as {bksv}")),
            (true, false) => self.good("the sink offers HDCP 2.2".into()),
            (false, true) => self.good(format!("the sink offers only HDCP 1.4, as {bksv}")),
            _ if hdcp1.or(hdcp2).is_some() => self.warn(Fault::new(
                Code::NotCapable,
                "the sink's HDCP port offers neither version",
            )),
            _ if edid.is_some() => self.warn(Fault::new(
                Code::NoResponse,
                "the sink has an EDID, but does not answer on its HDCP port",
            )),
            _ => self.warn(Fault::new(Code::Unplugged, "nothing answers on the bus")),
        }
        Ok(())
    }
}

fn answered<T>(result: Result<T, TransferError>) -> Result<Option<T>, Fault> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(TransferError::Bus(fault)) => Err(fault),
        Err(_) => Ok(None),
    }
}
