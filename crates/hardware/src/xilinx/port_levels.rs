//! What a source has done to the port, told from the buffers and registers alone: a video driver
//! clears the event bits before we can see them.

use std::time::{Duration, Instant};

use hdcp_protocol::port::{MAX_MESSAGE, PortEvent, offset};
use hdcp_protocol::{Fault, ReceiverId};

use super::rx_port::{DDC_SET, DDC_STA, RxPort, WMSG_CLR, whole_messages};

const BUSY: u32 = 1 << 2;
/// An idle bus on which nothing has moved for this long has ended its transfer.
const QUIET: Duration = Duration::from_millis(10);
/// The same, however busy the bus seems: a source may poll without a pause.
const STALLED: Duration = Duration::from_millis(100);
/// R0' is due within 100 ms.
const LOOK_FOR_AKSV: Duration = Duration::from_millis(5);
/// For An alone, or a malformed Aksv: the rest may be on its way.
const AKSV_PATIENCE: Duration = Duration::from_millis(20);

/// What a source writes to begin HDCP 1.
#[derive(Clone, Copy, Default, PartialEq)]
struct Exchange {
    aksv: [u8; 5],
    an: [u8; 8],
}

/// A value, and since when it has been so.
struct Steady<T> {
    value: T,
    since: Instant,
}

impl<T: PartialEq> Steady<T> {
    fn new(value: T) -> Self {
        let since = Instant::now();
        Self { value, since }
    }

    /// For how long the value has been the same; `None` if it is new.
    fn observe(&mut self, value: T) -> Option<Duration> {
        if self.value == value {
            return Some(self.since.elapsed());
        }
        *self = Self::new(value);
        None
    }
}

pub(super) struct PortLevels {
    /// The start of a message that may still be arriving.
    written: Vec<u8>,
    written_at: Instant,
    unread: Steady<Option<usize>>,
    /// Then a zeroed Aksv marks the end of each exchange. Otherwise only a change can show a new one.
    can_zero_aksv: bool,
    taken: Exchange,
    exchange: Steady<Exchange>,
    aksv_looked_at: Option<Instant>,
}

/// Call it while the port is closed. It leaves Aksv zero if it can.
pub(super) fn can_zero_aksv(port: &RxPort) -> Result<bool, Fault> {
    [[0x5a; 5], [0; 5]].iter().try_fold(true, |so_far, value| {
        let mut found = [0; 5];
        port.write(offset::AKSV, value);
        port.read(offset::AKSV, &mut found)?;
        Ok(so_far && found == *value)
    })
}

impl PortLevels {
    /// Call it while the port is closed.
    pub(super) fn new(port: &RxPort) -> Result<Self, Fault> {
        let mut levels = Self {
            written: Vec::new(),
            written_at: Instant::now(),
            unread: Steady::new(None),
            can_zero_aksv: can_zero_aksv(port)?,
            taken: Exchange::default(),
            exchange: Steady::new(Exchange::default()),
            aksv_looked_at: None,
        };
        levels.taken = levels.read_exchange(port)?;
        Ok(levels)
    }

    /// What a source that has gone left behind.
    pub(super) fn discard_written(&mut self, port: &RxPort) {
        self.written.clear();
        port.core.write(DDC_SET, WMSG_CLR);
    }

    /// What the source has done, oldest first.
    pub(super) fn poll(&mut self, port: &mut RxPort) -> Result<Vec<PortEvent>, Fault> {
        let buffers = port.buffers()?;
        let busy = port.core.read(DDC_STA)? & BUSY != 0;
        let mut events = Vec::new();
        if let Some(event) =
            self.follow_offer(port.offered(), buffers.unread, buffers.written, busy)
        {
            port.withdraw();
            port.flush()?;
            events.push(event);
        }
        events.extend(self.follow_written(port, buffers.written, busy)?);
        // Not while a message is to be answered, which may be LC_Init.
        if events.is_empty()
            && self
                .aksv_looked_at
                .is_none_or(|at| at.elapsed() >= LOOK_FOR_AKSV)
        {
            self.aksv_looked_at = Some(Instant::now());
            events.extend(self.follow_exchange(port)?);
        }
        Ok(events)
    }

    /// A read must have ended before the next offer, or its end would zero that offer's size.
    fn follow_offer(
        &mut self,
        offered: Option<usize>,
        unread: usize,
        written: usize,
        busy: bool,
    ) -> Option<PortEvent> {
        let steady_for = self.unread.observe(offered.map(|_| unread));
        let event = if unread == 0 {
            let ended = written > 0 || !busy || steady_for.is_some();
            offered.filter(|_| ended).map(|_| PortEvent::MessageRead)
        } else {
            let ended = written > 0 || steady_for.is_some_and(|time| has_ended(time, busy));
            (ended && unread < offered?).then_some(PortEvent::ReadCutShort)
        };
        event.inspect(|_| self.unread = Steady::new(None))
    }

    /// Whole messages go at once. Anything else goes when it has ended, for the protocol to refuse.
    fn follow_written(
        &mut self,
        port: &RxPort,
        count: usize,
        busy: bool,
    ) -> Result<Vec<PortEvent>, Fault> {
        if count > 0 {
            self.written.extend(port.take_written(count)?);
            self.written.truncate(MAX_MESSAGE);
            self.written_at = Instant::now();
        }
        Ok(match whole_messages(&self.written) {
            Some(messages) if !busy || count == 0 => {
                self.written.clear();
                messages
            }
            None if count == 0 && has_ended(self.written_at.elapsed(), busy) => {
                vec![PortEvent::Message(std::mem::take(&mut self.written))]
            }
            _ => Vec::new(),
        })
    }

    fn read_exchange(&self, port: &RxPort) -> Result<Exchange, Fault> {
        let mut exchange = Exchange::default();
        port.read(offset::AKSV, &mut exchange.aksv)?;
        if !self.can_zero_aksv {
            port.read(offset::AN, &mut exchange.an)?;
        }
        Ok(exchange)
    }

    /// An comes first, and the same source writes the same Aksv again.
    fn follow_exchange(&mut self, port: &RxPort) -> Result<Option<PortEvent>, Fault> {
        let seen = self.read_exchange(port)?;
        let waited = self
            .exchange
            .observe(seen)
            .is_some_and(|time| time >= AKSV_PATIENCE);
        let well_formed = ReceiverId::from_le_bytes(seen.aksv).is_well_formed();
        let complete = if seen.aksv == self.taken.aksv {
            seen.an != self.taken.an && well_formed && waited
        } else {
            well_formed || waited
        };
        if !complete {
            return Ok(None);
        }
        let event = port.take_aksv()?;
        if self.can_zero_aksv {
            port.write(offset::AKSV, &[0; 5]);
        } else {
            self.taken = seen;
        }
        self.exchange = Steady::new(self.taken);
        port.flush().map(|()| Some(event))
    }
}

fn has_ended(still_for: Duration, busy: bool) -> bool {
    still_for >= if busy { STALLED } else { QUIET }
}
