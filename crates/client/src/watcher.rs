//! A copy of the daemon's status, kept current by its signals.

use std::collections::HashMap;
use std::num::NonZeroUsize;

use futures_lite::{StreamExt, future};
use hdcp_protocol::Fault;
use zbus::{Message, MessageStream};

use crate::client::Client;
use crate::dictionary::{Dictionary, Incoming};
use crate::error::{fault_from_bus, gone};
use crate::names::{BUS, DAEMON, MANAGER, PORT, PROPERTIES, ROOT, port_path};
use crate::status::Status;

const QUEUE: Option<NonZeroUsize> = NonZeroUsize::new(4096);

/// Follows the daemon's status. Keep calling [`Watcher::changed`] or drop it: thousands of unread
/// changes stall the connection.
#[derive(Debug)]
pub struct Watcher {
    client: Client,
    signals: MessageStream,
    /// On a bus, the signals that say that the daemon has left.
    departures: Option<MessageStream>,
    status: Status,
    /// Where each object path is in the status.
    places: HashMap<String, usize>,
    /// The set of ports changed, and has not been read again yet.
    stale: bool,
}

impl Client {
    /// Follows every change of the status.
    pub async fn watch(&self) -> Result<Watcher, Fault> {
        Watcher::new(self.clone()).await
    }
}

impl Watcher {
    async fn new(client: Client) -> Result<Self, Fault> {
        let subscribe = async |rule: String| {
            let stream = MessageStream::for_match_rule(rule.as_str(), &client.connection, QUEUE);
            stream.await.map_err(fault_from_bus)
        };
        let mut rule = format!("type='signal',interface='{PROPERTIES}',path_namespace='{ROOT}'");
        let mut departures = None;
        if let Some(daemon) = &client.daemon {
            rule += &format!(",sender='{daemon}'");
            let rule =
                format!("type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{DAEMON}'");
            departures = Some(subscribe(rule).await?);
        }
        let signals = subscribe(rule).await?;
        let mut watcher = Self {
            client,
            signals,
            departures,
            status: Status::default(),
            places: HashMap::new(),
            stale: true,
        };
        watcher.read_whole().await?;
        Ok(watcher)
    }

    /// The status after the last change that was returned.
    pub fn status(&self) -> &Status {
        &self.status
    }

    /// Waits for the next change. Fails with `unreachable` when the daemon ends. Cancel safe.
    pub async fn changed(&mut self) -> Result<&Status, Fault> {
        self.advance().await.map(|_| &self.status)
    }

    /// The same. Gives the port's place if only one changed.
    pub(crate) async fn advance(&mut self) -> Result<Option<usize>, Fault> {
        loop {
            if self.stale {
                return self.read_whole().await.map(|()| None);
            }
            let signal = tokio::select! {
                biased;
                () = departure(&mut self.departures) => None,
                signal = self.signals.next() => signal.and_then(Result::ok),
            };
            let signal = signal.ok_or_else(gone)?;
            if let Some(place) = self.apply(&signal) {
                return Ok(Some(place));
            }
        }
    }

    /// Reads the status again, so that it reflects every call that has returned.
    pub(crate) async fn refresh(&mut self) -> Result<&Status, Fault> {
        self.stale = true;
        self.changed().await
    }

    /// Reads until no signal came meanwhile, since such a signal may be older than the reading.
    async fn read_whole(&mut self) -> Result<(), Fault> {
        while self.stale {
            self.status = self.client.status().await?;
            self.places = self
                .status
                .ports
                .iter()
                .map(|port| port_path(&port.name))
                .zip(0..)
                .collect();
            self.stale = false;
            while let Some(Some(Ok(_))) = future::poll_once(self.signals.next()).await {
                self.stale = true;
            }
        }
        Ok(())
    }

    /// The place of the port that the signal changed.
    fn apply(&mut self, signal: &Message) -> Option<usize> {
        let (interface, entries, _): (String, Incoming, Vec<String>) =
            signal.body().deserialize().ok()?;
        if interface == MANAGER {
            self.stale = entries.keys().any(|key| key != "LowestLevel");
        }
        let header = signal.header();
        let path = header.path().filter(|_| interface == PORT)?.as_str();
        let place = *self.places.get(path)?;
        let port = &mut self.status.ports[place];
        let before = port.clone();
        port.update(entries);
        (*port != before).then_some(place)
    }
}

async fn departure(departures: &mut Option<MessageStream>) {
    match departures {
        Some(stream) => drop(stream.next().await),
        None => future::pending().await,
    }
}
