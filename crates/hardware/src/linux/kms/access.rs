//! The calls on one connector. Any of them can block for seconds behind another's commit.

use std::io;
use std::sync::Arc;

use drm::Device as _;
use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use parking_lot::Mutex;

use super::card::{Master, SharedCard};
use super::properties::{Handles, Properties};
use crate::linux::{Connector, Root, errno};

/// The result of a call that had the card open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// The connector's state after the call.
    pub properties: Properties,
    /// Known only if the call opened the card.
    pub master: Option<Master>,
}

/// A connector whose driver may do HDCP. Its card stays open from a read until a release.
pub struct KernelConnector {
    connector: Connector,
    card: Arc<Mutex<SharedCard>>,
    handles: Option<Handles>,
    driver: String,
    holding: bool,
    uses_seen: u64,
}

impl KernelConnector {
    /// For a name such as `card0-HDMI-A-1`. It touches no device.
    pub fn new(name: &str) -> Self {
        Self::of(Connector::new(Root::real(), name))
    }

    pub(crate) fn of(connector: Connector) -> Self {
        Self {
            card: SharedCard::at(connector.card_node()),
            connector,
            handles: None,
            driver: String::new(),
            holding: false,
            uses_seen: 0,
        }
    }

    /// Whether a display is attached. It needs no descriptor.
    pub fn is_connected(&self) -> Result<bool, Fault> {
        self.connector.is_connected()
    }

    /// The EDID that the kernel last read.
    pub fn edid(&self) -> Vec<u8> {
        self.connector.edid()
    }

    /// The driver's name, once the connector has been read.
    pub fn driver(&self) -> &str {
        &self.driver
    }

    /// The number that uevents know it by, once it has been read.
    pub fn id(&self) -> Option<u32> {
        Some(self.handles.as_ref()?.connector.into())
    }

    /// Whether another process has opened or closed the card since the last call.
    pub fn card_was_used(&mut self) -> bool {
        let uses = self.card.lock().uses_by_others();
        std::mem::replace(&mut self.uses_seen, uses) != uses
    }

    /// Reads the properties, and opens the card if it is not open.
    pub fn read(&mut self) -> Result<Reading, Fault> {
        self.with_card(|this, card| {
            let opened = card.descriptor().is_none().then(|| card.open(|_| ()));
            this.reading(card, opened.transpose()?.map(|(master, ())| master))
        })
    }

    /// The same after closing the card, which brings the console back if nobody else has it open.
    pub fn reopen(&mut self) -> Result<Reading, Fault> {
        self.with_card(|this, card| {
            card.close();
            let (master, ()) = card.open(|_| ())?;
            this.reading(card, Some(master))
        })
    }

    /// Asks for a content type, or for Undesired, unless another process is master. The reading
    /// tells whether it took: a card that is busy with an earlier commit is no failure.
    pub fn write(&mut self, request: Option<u8>) -> Result<Reading, Fault> {
        if self.handles.is_none() {
            self.read()?;
        }
        self.with_card(|this, card| {
            let (master, written) = card.open(|opened| match &this.handles {
                Some(handles) if opened.is_master() => handles.write(opened, request),
                Some(_) | None => Ok(()),
            })?;
            match written {
                Err(error) if errno(&error) != Errno::EBUSY => {
                    let facts = format!("the driver refused the write: {error}");
                    Err(Fault::new(Code::BusError, facts)
                        .about(&this.connector.name)
                        .with_hint("Look at the kernel's log."))
                }
                Ok(()) | Err(_) => this.reading(card, Some(master)),
            }
        })
    }

    /// Closes the card, unless another port needs it.
    pub fn release(&mut self) {
        if std::mem::take(&mut self.holding) {
            let mut card = self.card.lock();
            card.holders -= 1;
            if card.holders == 0 {
                card.close();
            }
        }
    }

    /// Reads without keeping the card.
    pub(crate) fn read_once(&mut self) -> Result<Reading, Fault> {
        let reading = self.read();
        self.release();
        reading
    }

    /// A failure releases the card.
    fn with_card(
        &mut self,
        call: impl FnOnce(&mut Self, &mut SharedCard) -> Result<Reading, Fault>,
    ) -> Result<Reading, Fault> {
        let shared = self.card.clone();
        let mut card = shared.lock();
        card.holders += usize::from(!std::mem::replace(&mut self.holding, true));
        let result = call(self, &mut card);
        drop(card);
        result.inspect_err(|_| self.release())
    }

    fn reading(&mut self, card: &mut SharedCard, master: Option<Master>) -> Result<Reading, Fault> {
        let properties = self.properties(card).map_err(|error| {
            if errno(&error) == Errno::ENODEV {
                card.close();
            }
            let facts = format!("cannot query {}: {error}", self.connector.name);
            Fault::new(Code::BusAbsent, facts)
        })?;
        Ok(Reading { properties, master })
    }

    fn properties(&mut self, card: &SharedCard) -> io::Result<Properties> {
        let card = card.descriptor().ok_or(io::ErrorKind::NotConnected)?;
        if let Some(Ok(properties)) = self.handles.as_ref().map(|handles| handles.read(card)) {
            return Ok(properties);
        }
        self.handles = None;
        let handles = Handles::find(card, self.connector.names().1)?;
        self.driver = card.get_driver()?.name().to_string_lossy().into_owned();
        self.handles.insert(handles).read(card)
    }
}

impl Drop for KernelConnector {
    fn drop(&mut self) {
        self.release();
    }
}
