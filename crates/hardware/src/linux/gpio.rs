//! Hot plug on a GPIO line.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use gpiocdev::Request;
use gpiocdev::line::{EdgeDetection, Value};
use hdcp_protocol::{Code, Fault};

use super::{RETRY, open_fault};
use crate::{GpioLine, HotPlug, Level, Watched};

/// A line that oscillates must not hold the caller.
const MAX_EDGES: usize = 64;

pub(crate) struct GpioHotPlug {
    line: GpioLine,
    request: Option<Request>,
    was_high: bool,
}

impl GpioHotPlug {
    pub(crate) fn new(line: GpioLine) -> Self {
        Self {
            line,
            request: None,
            was_high: false,
        }
    }

    /// Who holds the line, if anyone, found without taking it.
    pub(crate) fn holder(&self) -> Result<Option<String>, Fault> {
        self.check_access()?;
        let info = gpiocdev::Chip::from_path(&self.line.chip)
            .and_then(|chip| chip.line_info(self.line.line))
            .map_err(|error| self.fault(&error))?;
        Ok(info.used.then_some(info.consumer))
    }

    fn check_access(&self) -> Result<(), Fault> {
        let chip = &self.line.chip;
        File::open(chip).map(drop).map_err(|error| {
            let node = chip.canonicalize().unwrap_or_default();
            let name = node.file_name().unwrap_or_default().display();
            let rule = format!(r#"SUBSYSTEM=="gpio", KERNEL=="{name}""#);
            open_fault(chip, &error, [Code::BusAbsent, Code::BusDenied], &rule)
        })
    }

    fn open(&self) -> Result<Request, Fault> {
        self.check_access()?;
        let mut builder = Request::builder();
        builder
            .on_chip(&self.line.chip)
            .with_consumer("hdcpd")
            .with_line(self.line.line)
            .as_input()
            .with_edge_detection(EdgeDetection::BothEdges);
        if self.line.active_low {
            builder.as_active_low();
        }
        builder.request().map_err(|error| self.fault(&error))
    }

    fn fault(&self, error: &gpiocdev::Error) -> Fault {
        Fault::new(Code::BusAbsent, error.to_string())
            .about(&self.line)
            .with_hint("Check with `gpioinfo` that the line exists and is free. It must be able to interrupt.")
    }
}

fn read(request: &Request, was_high: bool) -> gpiocdev::Result<Level> {
    let mut dropped = false;
    for _ in 0..MAX_EDGES {
        if !request.has_edge_event()? {
            break;
        }
        // The kernel reports a quick pulse as one rising edge, so the kind of edge tells nothing.
        request.read_edge_event()?;
        dropped = was_high;
    }
    let high = request.lone_value()? == Value::Active;
    Ok(Level { high, dropped })
}

impl HotPlug for GpioHotPlug {
    fn sample(&mut self) -> Result<Level, Fault> {
        let was_high = std::mem::take(&mut self.was_high);
        let request = self.request.take().map_or_else(|| self.open(), Ok)?;
        let level = read(&request, was_high).map_err(|error| self.fault(&error))?;
        (self.request, self.was_high) = (Some(request), level.high);
        Ok(level)
    }
}

impl Watched for GpioHotPlug {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.request.as_ref().map(AsFd::as_fd)
    }

    fn poll_interval(&self) -> Option<Duration> {
        self.request.is_none().then_some(RETRY)
    }
}
