//! A kernel port wired to a driver, with whoever is DRM master.

use std::time::Duration;

use hdcp_ports::kernel::{Answer, Call, KernelPort, Master, Reading};
use hdcp_ports::{Leases, Policy};
use hdcp_protocol::{Code, Fault, Protection, Status, Time};

use crate::driver::{Driver, Kind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Seat {
    Console,
    /// A player, or Xorg with the agent: each request is written once.
    Player,
    /// Writes what its agent last asked for in every frame.
    Weston,
    Mutter,
}

pub(crate) const WRITERS: [Seat; 3] = [Seat::Console, Seat::Player, Seat::Weston];

pub(crate) struct Bench {
    pub(crate) port: KernelPort,
    pub(crate) driver: Driver,
    pub(crate) now: u64,
    pub(crate) has_card: bool,
    pub(crate) has_property: bool,
    pub(crate) refuses_writes: bool,
    pub(crate) is_open: bool,
    /// How often the daemon has been master.
    pub(crate) windows: u32,
    /// How often its close has been the last.
    pub(crate) console_restores: u32,
    /// For how long `enabled` has been reported without a link of that type.
    pub(crate) untrue_for: u64,
    seat: Seat,
    was_used: bool,
    applied: u64,
    call: Option<Call>,
}

impl Bench {
    pub(crate) fn new(kind: Kind, seat: Seat) -> Self {
        Self {
            port: KernelPort::new(Policy::OnDemand),
            driver: Driver::new(kind),
            now: 0,
            has_card: true,
            has_property: true,
            refuses_writes: false,
            is_open: false,
            windows: 0,
            console_restores: 0,
            untrue_for: 0,
            seat,
            was_used: false,
            applied: 0,
            call: None,
        }
    }

    pub(crate) fn protected(kind: Kind, seat: Seat, content_type: u8) -> Self {
        let mut bench = Self::new(kind, seat);
        bench.run(100);
        bench.lease(Some(content_type));
        bench.until_enabled(1000);
        bench
    }

    pub(crate) fn time(&self) -> Time {
        Time::ZERO + Duration::from_millis(self.now)
    }

    pub(crate) fn lease(&mut self, content_type: Option<u8>) {
        let leases = Leases {
            type_0: (content_type == Some(0)).into(),
            type_1: (content_type == Some(1)).into(),
        };
        self.port.set_leases(self.time(), leases);
    }

    pub(crate) fn seat(&mut self, seat: Seat) {
        (self.seat, self.was_used, self.applied) = (seat, true, 0);
    }

    pub(crate) fn status(&mut self) -> Status {
        self.port.report(self.time()).status
    }

    pub(crate) fn is_enabled(&mut self) -> bool {
        self.status().protection == Protection::Enabled
    }

    pub(crate) fn code(&mut self) -> Option<Code> {
        self.status().fault.map(|fault| fault.code)
    }

    pub(crate) fn run(&mut self, span: u64) {
        (0..span).for_each(|_| self.tick());
    }

    #[track_caller]
    pub(crate) fn until(&mut self, limit: u64, mut holds: impl FnMut(&mut Self) -> bool) -> u64 {
        for taken in 0..=limit {
            if holds(self) {
                return taken;
            }
            self.tick();
        }
        panic!(
            "not in {limit} ms: {:?}\n{:?}\n{:#?}",
            self.seat, self.driver, self.port
        );
    }

    #[track_caller]
    pub(crate) fn until_enabled(&mut self, limit: u64) {
        self.until(limit, Self::is_enabled);
        assert!(Some(self.status().content_type) <= self.driver.link);
    }

    fn tick(&mut self) {
        self.now += 1;
        self.driver.tick(self.now);
        let is_locked = self.now < self.driver.locked_until;
        if !is_locked {
            self.let_master_write();
        }
        if std::mem::take(&mut self.driver.uevent) {
            self.port.handle_property_change();
        }
        if self.now >= self.driver.locked_until
            && let Some(call) = self.call.take()
        {
            let answer = self.answer(call);
            self.port.handle_answer(self.time(), answer);
        }
        if self.port.poll_timeout(self.time()) <= self.time() {
            self.call = self.call.or(self.port.poll_call(self.time()));
        }
        let status = self.status();
        let is_true = self.driver.link >= Some(status.content_type);
        self.untrue_for += u64::from(status.protection == Protection::Enabled && !is_true);
    }

    fn let_master_write(&mut self) {
        let request = self.port.request();
        let writes = match self.seat {
            Seat::Player => std::mem::replace(&mut self.applied, request.serial) != request.serial,
            Seat::Weston => self.now.is_multiple_of(16),
            Seat::Console | Seat::Mutter => false,
        };
        if writes {
            self.driver.write(self.now, request.content_type, true);
        }
    }

    fn answer(&mut self, call: Call) -> Result<Answer, Fault> {
        if !self.has_card {
            self.is_open = false;
            return Err(Fault::new(Code::BusAbsent, "no such connector"));
        }
        let is_free = self.seat == Seat::Console;
        let closes = self.is_open && matches!(call, Call::Glance | Call::Reopen);
        let opens = call != Call::Glance && (call != Call::Read || !self.is_open);
        self.console_restores += u32::from(closes && is_free);
        self.windows += u32::from(opens && is_free);
        self.is_open = call != Call::Glance;
        if let (Call::Write(request), true) = (call, is_free) {
            if self.refuses_writes {
                self.is_open = false;
                return Err(Fault::new(Code::BusError, "refused"));
            }
            self.driver.write(self.now, request, false);
        }
        let master = if is_free {
            Master::Nobody
        } else {
            Master::Other
        };
        Ok(Answer {
            connected: self.driver.connected,
            card_was_used: std::mem::take(&mut self.was_used),
            reading: self.is_open.then_some(Reading {
                lit: self.driver.lit,
                protection: self.has_property.then_some(self.driver.state),
                content_type: self.driver.content_type,
            }),
            master: opens.then_some(master),
        })
    }
}
