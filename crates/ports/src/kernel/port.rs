//! What a kernel port asks of the driver, when it asks again, and what it reports.

use std::collections::VecDeque;
use std::time::Duration;

use hdcp_protocol::{Code, Fault, Note, Protection, Time, Version};

use super::interface::{Answer, Call, Master, Reading, Request, Writer};
use super::schedule::{Interest, POLL, QUICK_POLL, Schedule};
use super::trust::Trust;
use crate::{LastFailure, Leases, Policy, Report};

/// A master that follows requests has done so by then.
const WRITER_PATIENCE: Duration = Duration::from_secs(3);
/// The drivers' own attempts end within this: three of 6 s, as IGT's test allows.
const TRY: Duration = Duration::from_secs(18);
/// Each failed try lasts this much longer than the last, up to the limit.
const BACK_OFF: Duration = Duration::from_secs(2);
const BACK_OFF_LIMIT: Duration = Duration::from_secs(30);
/// After a loss some drivers try by themselves. Intel's, since about Linux 6.9, does not.
const SELF_REPAIR: Duration = Duration::from_millis(500);
/// A call that takes longer leaves the last reading too old to believe.
const STALL: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Nothing is wanted.
    Idle,
    /// The next reading decides what to request.
    Starting,
    /// The connector is unplugged or has no picture.
    Dark,
    /// The request has not shown on the connector.
    Requested { since: Time },
    /// The driver has the request.
    Authenticating { overdue: Time, retry: Time },
    /// The connector is believed to be Enabled.
    Protected { content_type: u8 },
}

#[derive(Clone, Copy, Debug)]
struct Outstanding {
    call: Call,
    since: Time,
    /// Something that it may not reflect has happened since it began.
    is_outdated: bool,
    /// A property's uevent came before it began.
    announced: bool,
}

/// An output whose driver authenticates and encrypts.
#[derive(Debug)]
pub struct KernelPort {
    policy: Policy,
    leases: Leases,
    phase: Phase,
    request: Request,
    writer: Writer,
    trust: Trust,
    schedule: Schedule,
    outstanding: Option<Outstanding>,
    /// A property's uevent has come that no call has followed up.
    announced: bool,
    /// Desired outlives its writer, so it must be taken back. One found at start may be our own.
    owes_undo: bool,
    connected: bool,
    reading: Option<Reading>,
    device_fault: Option<Fault>,
    /// Why the last try or link ended.
    fault: Option<Fault>,
    failed_tries: u32,
    last_failure: LastFailure,
    notes: VecDeque<Note>,
}

impl KernelPort {
    /// A port that knows nothing of its connector yet.
    pub fn new(policy: Policy) -> Self {
        let mut port = Self {
            policy,
            leases: Leases::default(),
            phase: Phase::Idle,
            request: Request::default(),
            writer: Writer::default(),
            trust: Trust::default(),
            schedule: Schedule::default(),
            outstanding: None,
            announced: false,
            owes_undo: true,
            connected: false,
            reading: None,
            device_fault: None,
            fault: None,
            failed_tries: 0,
            last_failure: LastFailure::default(),
            notes: VecDeque::new(),
        };
        port.follow_demand(Time::ZERO);
        port
    }

    /// The config's `protect` has changed.
    pub fn set_policy(&mut self, now: Time, policy: Policy) {
        self.policy = policy;
        self.follow_demand(now);
    }

    /// The leases may have changed.
    pub fn set_leases(&mut self, now: Time, leases: Leases) {
        if std::mem::replace(&mut self.leases, leases) != leases {
            self.follow_demand(now);
        }
    }

    /// A uevent says that the display may have been unplugged, if only for a moment.
    pub fn handle_hot_plug(&mut self) {
        self.failed_tries = 0;
        if (self.reading).is_some_and(|reading| reading.protection.is_none()) {
            self.schedule.forget_reading();
        }
        self.restart(Some(Fault::new(Code::Unplugged, "hot plug dropped")));
    }

    /// A uevent says that the driver changed a property.
    pub fn handle_property_change(&mut self) {
        self.announced = true;
        self.schedule.look_now();
    }

    /// Believes no link from before now, as after a resume or a new SRM.
    pub fn restart(&mut self, why: Option<Fault>) {
        self.trust.doubt();
        self.schedule.look_now();
        if let Some(outstanding) = &mut self.outstanding {
            outstanding.is_outdated = true;
        }
        if let (Phase::Protected { .. }, Some(fault)) = (self.phase, why) {
            self.fail(fault);
        }
        if self.phase != Phase::Idle {
            self.phase = Phase::Starting;
        }
    }

    /// The call to make now, if any.
    pub fn poll_call(&mut self, now: Time) -> Option<Call> {
        let (due, call) = self.schedule.next(self.interest());
        if self.outstanding.is_some() || now < due {
            return None;
        }
        self.outstanding = Some(Outstanding {
            call,
            since: now,
            is_outdated: false,
            announced: std::mem::take(&mut self.announced),
        });
        Some(call)
    }

    /// When to call [`Self::poll_call`] and [`Self::report`] again.
    pub fn poll_timeout(&self, now: Time) -> Time {
        match self.outstanding {
            Some(call) if now < call.since + STALL => call.since + STALL,
            Some(_) => now + STALL,
            None => self.schedule.next(self.interest()).0,
        }
    }

    /// The outstanding call has returned.
    pub fn handle_answer(&mut self, now: Time, answer: Result<Answer, Fault>) {
        let Some(call) = self.outstanding.take() else {
            return;
        };
        match &answer {
            Ok(_) => {}
            Err(fault) if matches!(call.call, Call::Write(_)) => self.write_failed(fault.clone()),
            Err(fault) => self.lose_device(fault.clone()),
        }
        self.schedule.answered(now, call.call, answer.as_ref().ok());
        let Ok(answer) = answer else { return };
        if call.is_outdated || self.announced {
            self.schedule.look_now();
        }
        if call.is_outdated {
            self.connected = answer.connected;
        } else {
            self.take_in(now, call, answer);
        }
    }

    /// Something for the port's record.
    pub fn poll_note(&mut self) -> Option<Note> {
        self.notes.pop_front()
    }

    /// What the DRM master should write.
    pub fn request(&self) -> Request {
        self.request
    }

    /// Who writes it.
    pub fn writer(&self) -> Writer {
        self.writer
    }

    /// Whether a call has been outstanding for longer than any authentication takes.
    pub fn is_stuck(&self, now: Time) -> bool {
        self.outstanding.is_some_and(|call| now - call.since >= TRY)
    }

    /// The port's state. The driver tells no Receiver ID or tree, and the version only by Type 1.
    pub fn report(&mut self, now: Time) -> Report {
        let in_force = self.in_force(now);
        let fault = in_force.map_or_else(|| self.obstacle(now), |_| None);
        let needed = self.needed();
        (self.last_failure).follow(now, self.connected, in_force.is_some(), fault.as_ref());
        let mut report = Report {
            last_failure: self.last_failure.get().cloned(),
            ..Report::default()
        };
        let status = &mut report.status;
        status.state = match self.phase {
            Phase::Idle => "idle",
            Phase::Dark => "dark",
            Phase::Starting | Phase::Requested { .. } => "requested",
            Phase::Authenticating { .. } => "authenticating",
            Phase::Protected { .. } => "protected",
        };
        status.connected = self.connected;
        status.protection = match (needed, in_force) {
            (None, _) => Protection::Undesired,
            (Some(_), None) => Protection::Desired,
            (Some(_), Some(_)) => Protection::Enabled,
        };
        status.content_type = in_force.or(needed).unwrap_or(0);
        status.version = (in_force == Some(1)).then_some(Version::V2);
        status.fault = fault;
        report
    }

    fn needed(&self) -> Option<u8> {
        self.policy.need(self.leases).content_type()
    }

    /// The type in force, if the port is `enabled`.
    fn in_force(&self, now: Time) -> Option<u8> {
        let Phase::Protected { content_type } = self.phase else {
            return None;
        };
        (self.needed() <= Some(content_type) && !self.is_stalled(now)).then_some(content_type)
    }

    fn is_stalled(&self, now: Time) -> bool {
        (self.outstanding).is_some_and(|call| now - call.since >= STALL)
    }

    /// Why the port is not `enabled`. The nearest cause comes first.
    fn obstacle(&self, now: Time) -> Option<Fault> {
        // Intel's driver keeps its locks while it authenticates, so until then a stall is no fault.
        let was_protected = matches!(self.phase, Phase::Protected { .. });
        if self.is_stuck(now) || was_protected && self.is_stalled(now) {
            let fault = Fault::new(Code::KernelTimeout, "the driver does not answer");
            return Some(fault.with_hint("If it lasts, look at the kernel's log."));
        }
        let Some(reading) = self.reading.filter(|_| self.device_fault.is_none()) else {
            return self.device_fault.clone();
        };
        if reading.protection.is_none() {
            let facts = "the driver has no Content Protection on this connector";
            let hint = "Choose a connector that `hdcpd --discover` lists with HDCP.";
            return Some(Fault::new(Code::NotSupported, facts).with_hint(hint));
        }
        let needed = self.needed()?;
        if !self.connected {
            Some(Fault::new(Code::Unplugged, "the connector is disconnected"))
        } else if needed == 1 && reading.content_type.is_none() {
            let facts = "Type 1 needs HDCP 2.2, which the driver lacks on this connector";
            Some(Fault::new(Code::Type1Unmet, facts).with_hint("Ask for Type 0."))
        } else if self.phase == Phase::Dark {
            let facts = "the connector has no mode, or is in power saving";
            Some(Fault::new(Code::NoStream, facts))
        } else {
            self.fault.clone()
        }
    }

    fn interest(&self) -> Interest {
        let is_dipping = (self.reading).is_some_and(|reading| reading.is(Protection::Desired));
        let has_hdcp = (self.reading).is_none_or(|reading| reading.protection.is_some());
        let poll = match self.phase {
            Phase::Idle => None,
            Phase::Dark if !self.connected => None,
            Phase::Requested { .. } if self.writer != Writer::Nobody => Some(QUICK_POLL),
            Phase::Protected { .. } if is_dipping => Some(QUICK_POLL),
            Phase::Starting
            | Phase::Dark
            | Phase::Requested { .. }
            | Phase::Authenticating { .. }
            | Phase::Protected { .. } => Some(POLL),
        };
        Interest {
            poll: poll.filter(|_| has_hdcp),
            is_curious: has_hdcp && (self.owes_undo || !self.trust.is_fresh()),
        }
    }

    fn follow_demand(&mut self, now: Time) {
        match (self.needed(), self.phase) {
            (None, Phase::Idle) => return,
            (None, _) => {
                self.phase = Phase::Idle;
                self.fault = None;
                self.failed_tries = 0;
                if self.request.content_type.is_some() {
                    self.publish(None);
                }
                self.schedule.stop_writing();
                if self.owes_undo {
                    self.schedule.start_writing(now, None);
                }
            }
            (Some(_), Phase::Idle) => {
                self.phase = Phase::Starting;
                self.schedule.stop_writing();
            }
            (Some(_), _) => {}
        }
        self.schedule.look_now();
    }

    /// Taking Desired back is not worth becoming master again and again.
    fn write_failed(&mut self, fault: Fault) {
        if self.phase == Phase::Idle {
            self.owes_undo = false;
            self.schedule.stop_writing();
        } else {
            self.fail(fault);
        }
    }

    fn lose_device(&mut self, fault: Fault) {
        self.restart(Some(fault.clone()));
        self.schedule.forget_reading();
        self.schedule.stop_writing();
        self.connected = false;
        self.fault = None;
        self.device_fault = Some(fault);
    }

    fn take_in(&mut self, now: Time, call: Outstanding, answer: Answer) {
        let was_connected = std::mem::replace(&mut self.connected, answer.connected);
        if was_connected != answer.connected && self.reading.is_some() {
            self.handle_hot_plug();
        }
        match answer.master {
            Some(Master::Nobody) => self.set_writer(Writer::Daemon),
            Some(Master::Other) if self.writer == Writer::Daemon => self.writer = Writer::Untried,
            Some(Master::Other) | None => {}
        }
        let Some(reading) = answer.reading else {
            return;
        };
        self.device_fault = None;
        self.reading = Some(reading);
        self.trust.observe(now, reading, call.announced);
        match self.needed() {
            _ if reading.protection.is_none() => self.schedule.stop_writing(),
            Some(needed) => self.pursue(now, call.call, reading, needed),
            None => self.undo(now, reading, answer.master),
        }
    }

    /// While another is master the published request must do, and the card is tried again only
    /// when somebody has used it.
    fn undo(&mut self, now: Time, reading: Reading, master: Option<Master>) {
        self.owes_undo &= reading.asked().is_some();
        if self.owes_undo && master != Some(Master::Other) {
            self.schedule.start_writing(now, None);
        } else {
            self.schedule.stop_writing();
        }
    }

    fn pursue(&mut self, now: Time, call: Call, reading: Reading, needed: u8) {
        // Without HDCP 2.2, Type 0 is still better than a clear picture.
        let wanted = reading.content_type.map_or(0, |_| needed);
        if !self.connected || !reading.lit {
            self.schedule.stop_writing();
            self.trust.doubt();
            self.trust.observe(now, reading, false);
            self.phase = Phase::Dark;
            return;
        }
        if matches!(self.phase, Phase::Requested { .. })
            && reading.asked() == self.request.content_type
        {
            self.request_was_written(now, call);
        }
        let is_enabled = reading.is(Protection::Enabled) && self.trust.is_fresh();
        if let Some(content_type) = reading.asked().filter(|&it| is_enabled && it >= wanted) {
            return self.succeed(content_type);
        }
        let is_trying = reading.is(Protection::Desired) && reading.asked() == Some(wanted);
        match self.phase {
            Phase::Protected { content_type } if content_type < wanted => {
                self.ask(now, reading, wanted);
            }
            Phase::Protected { .. } if self.trust.may_be_dip(now) && self.trust.is_fresh() => {}
            Phase::Protected { .. } => self.lose(now, reading, wanted),
            // A driver authenticates when its link is lit.
            Phase::Dark if is_trying => self.await_driver(now),
            Phase::Requested { since } if self.is_still_due(wanted) => {
                if now - since >= WRITER_PATIENCE {
                    self.miss_writer();
                    self.ask(now, reading, wanted);
                }
            }
            Phase::Authenticating { overdue, retry } if is_trying && now < retry => {
                if now >= overdue {
                    self.time_out(retry, wanted);
                }
            }
            Phase::Authenticating { overdue, retry } => {
                if is_trying && overdue <= retry {
                    self.time_out(retry, wanted);
                }
                self.ask(now, reading, wanted);
            }
            Phase::Idle | Phase::Starting | Phase::Dark | Phase::Requested { .. } => {
                self.ask(now, reading, wanted);
            }
        }
    }

    fn is_still_due(&self, wanted: u8) -> bool {
        self.request.content_type.is_none_or(|it| it == wanted)
    }

    /// A driver starts afresh only on Undesired and then Desired, and takes a new type safely only then.
    fn ask(&mut self, now: Time, reading: Reading, wanted: u8) {
        let content_type = reading.asked().is_none().then_some(wanted);
        self.publish(content_type);
        self.schedule.start_writing(now, content_type);
        self.owes_undo = true;
        self.phase = Phase::Requested { since: now };
    }

    fn publish(&mut self, content_type: Option<u8>) {
        self.request = Request {
            content_type,
            serial: self.request.serial + 1,
        };
    }

    fn request_was_written(&mut self, now: Time, call: Call) {
        self.schedule.stop_writing();
        let by_us = matches!(call, Call::Write(_)) && self.schedule.master == Some(Master::Nobody);
        self.set_writer(if by_us {
            Writer::Daemon
        } else {
            Writer::Client
        });
        if self.request.content_type.is_some() {
            self.await_driver(now);
        } else {
            self.phase = Phase::Starting;
        }
    }

    fn set_writer(&mut self, writer: Writer) {
        self.writer = writer;
        self.fault.take_if(|fault| fault.code == Code::NoWriter);
    }

    fn miss_writer(&mut self) {
        if self.schedule.master == Some(Master::Other) {
            self.writer = Writer::Nobody;
            let facts = "another process is the DRM master, and does not write Content Protection";
            self.fail(Fault::new(Code::NoWriter, facts).with_hint("Under Xorg or Weston, run `hdcpctl agent`. A player on the console must use hdcpkmssink, or give its descriptor to libhdcp. Mutter, KWin and wlroots have no interface for it."));
        }
    }

    fn await_driver(&mut self, now: Time) {
        self.notes.push_back(Note::Attempt);
        let overdue = now + TRY;
        let retry = overdue
            + BACK_OFF
                .saturating_mul(self.failed_tries)
                .min(BACK_OFF_LIMIT);
        self.phase = Phase::Authenticating { overdue, retry };
    }

    fn time_out(&mut self, retry: Time, wanted: u8) {
        let facts = format!("the driver did not reach Enabled with Type {wanted} in 18 s");
        let mut fault = Fault::new(Code::KernelTimeout, facts);
        if wanted == 1 {
            fault = fault.with_hint("Try Type 0. Type 1 needs HDCP 2.2 in the display, in all between, and in the GPU's firmware (on Intel, the module mei_hdcp).");
        }
        self.notes.push_back(Note::Failed(fault.clone()));
        self.fault = Some(fault);
        self.failed_tries = self.failed_tries.saturating_add(1);
        self.await_retry(retry);
    }

    /// Waits with no further verdict on the driver.
    fn await_retry(&mut self, retry: Time) {
        let overdue = retry + TRY;
        self.phase = Phase::Authenticating { overdue, retry };
    }

    fn succeed(&mut self, content_type: u8) {
        self.schedule.stop_writing();
        // This also withdraws a request for Undesired that nobody has written yet.
        if self.request.content_type != Some(content_type) {
            self.publish(Some(content_type));
        }
        self.owes_undo = true;
        self.fault = None;
        self.failed_tries = 0;
        self.phase = Phase::Protected { content_type };
    }

    fn lose(&mut self, now: Time, reading: Reading, wanted: u8) {
        if reading.is(Protection::Desired) {
            self.fail(Fault::new(Code::KernelLost, "the driver lost the link"));
            self.await_retry(now + SELF_REPAIR);
        } else {
            let facts = "the DRM master changed the connector's Content Protection";
            self.fail(Fault::new(Code::KernelLost, facts));
            self.ask(now, reading, wanted);
        }
    }

    fn fail(&mut self, fault: Fault) {
        if self.fault.as_ref() != Some(&fault) {
            self.notes.push_back(Note::Failed(fault.clone()));
            self.fault = Some(fault);
        }
    }
}
