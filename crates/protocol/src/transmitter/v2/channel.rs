//! Carries HDCP 2 messages against their deadlines: by polling RxStatus on HDMI, directly on GVIF.

use std::collections::VecDeque;
use std::time::Duration;

use super::answer::{Answer, NEW_ID_LIST};
use crate::port::{RxStatus, offset};
use crate::time::ms;
use crate::transmitter::context::{Context, NO_LIST_HINT, Reply, is_transient};
use crate::transmitter::interface::Request;
use crate::v2::Message;
use crate::{Code, Fault, Link, Note, Time};

/// Firmware that serves its port by polling loses a message that comes within some 8 ms of the
/// read of its list, or of the acknowledgement.
const REST: Duration = ms(10);
/// A repeater that asks for a new session after this long with no list has given up on its outputs.
const OUTPUTS_GIVEN_UP: Duration = ms(1000);
const SHORTEST_POLL: Duration = Duration::from_micros(100);
const SILENT_LINK_POLLS: u8 = 3;
/// GVIF messages that may wait while we are still sending.
const INBOX: usize = 4;

/// What came of the last thing asked of the channel.
pub(super) enum Heard {
    Sent,
    Message(Message),
    Late(Fault),
    /// A link check found nothing amiss.
    Quiet,
}

#[derive(Clone, Copy)]
enum Activity {
    Idle,
    Sending {
        name: &'static str,
        size: usize,
        answer: Option<Answer>,
    },
    Awaiting {
        answer: Answer,
        since: Time,
        wrong_size: Option<u16>,
    },
    /// `announced` is when RxStatus showed the message.
    Reading {
        due: Option<(Answer, Time)>,
        announced: Time,
    },
    Checking {
        silent: u8,
    },
}

pub(super) struct Channel {
    activity: Activity,
    /// REAUTH_REQ counts. Before SKE it may be left over from the last session.
    pub(super) keyed: bool,
    /// When the last message finished going out.
    pub(super) sent_at: Time,
    /// When the read of the last message began.
    pub(super) read_at: Time,
    /// Nothing is written before this.
    rest_until: Time,
    /// The last write took so long that its answer counts as late. It is still read, or it would
    /// be taken for the answer to the next try.
    stretched: Option<Fault>,
    inbox: VecDeque<Message>,
}

pub(super) fn out_of_turn(message: &Message) -> Fault {
    Fault::new(
        Code::BadMessage,
        format!("the sink sent {} out of turn", message.name()),
    )
}

fn is_list_size(size: u16) -> bool {
    size == 3 || (22..=22 + 5 * 31).contains(&size) && size % 5 == 2
}

fn explain_reauth(fault: Fault, awaited: Answer, waited: Duration) -> Fault {
    if awaited.size.is_some() || waited < OUTPUTS_GIVEN_UP {
        return fault;
    }
    let facts = "the repeater asked for a new authentication in place of giving its device list";
    Fault::new(Code::NoDownstream, facts).with_hint(NO_LIST_HINT)
}

impl Channel {
    pub(super) fn new() -> Self {
        Self {
            activity: Activity::Idle,
            keyed: false,
            sent_at: Time::ZERO,
            read_at: Time::ZERO,
            rest_until: Time::ZERO,
            stretched: None,
            inbox: VecDeque::new(),
        }
    }

    /// Sends a message. The clock of its answer starts when the write has ended.
    pub(super) fn send(&mut self, cx: &mut Context, message: &Message, answer: Option<Answer>) {
        let bytes = message.encode(cx.config.link);
        self.activity = Activity::Sending {
            name: message.name(),
            size: bytes.len(),
            answer,
        };
        self.stretched = None;
        cx.alarm = None;
        match cx.config.link {
            Link::Hdmi => {
                let write = [&[offset::WRITE_MESSAGE], &bytes[..]].concat();
                let at = cx.now.max(self.rest_until);
                cx.plan(at, Request::Transfer { write, read: 0 });
            }
            Link::Gvif => cx.plan(cx.now, Request::Send(bytes)),
        }
    }

    /// Gives the sink's firmware a moment before the next message.
    pub(super) fn rest(&mut self, cx: &Context) {
        self.rest_until = cx.now + REST;
    }

    pub(super) fn await_answer(&mut self, cx: &mut Context, answer: Answer, since: Time) {
        self.activity = Activity::Awaiting {
            answer,
            since,
            wrong_size: None,
        };
        self.listen(cx, cx.now, since + answer.limit + SHORTEST_POLL);
    }

    /// Looks at the link at `at`.
    pub(super) fn check_at(&mut self, cx: &mut Context, at: Time) {
        self.activity = Activity::Checking { silent: 0 };
        self.listen(cx, at, at);
    }

    fn listen(&self, cx: &mut Context, first_poll: Time, give_up: Time) {
        match cx.config.link {
            Link::Hdmi => cx.read_after(first_poll - cx.now, offset::RX_STATUS, 2),
            Link::Gvif => {
                cx.alarm = Some(if self.inbox.is_empty() {
                    give_up
                } else {
                    cx.now
                })
            }
        }
    }

    pub(super) fn transfer(
        &mut self,
        cx: &mut Context,
        reply: Reply,
    ) -> Result<Option<Heard>, Fault> {
        match self.activity {
            Activity::Idle => Ok(None),
            Activity::Sending { name, size, answer } => {
                reply?;
                self.sent_at = cx.now;
                let Some(answer) = answer else {
                    return Ok(Some(Heard::Sent));
                };
                let taken = cx.now - cx.request_began;
                self.stretched = (taken > answer.limit_with(size))
                    .then(|| answer.missed(&format!("the write of {name} took"), taken));
                self.await_answer(cx, answer, cx.now);
                Ok(None)
            }
            Activity::Reading { due, announced } => {
                let message = Message::parse(&reply?, Link::Hdmi)?;
                Ok(Some(self.deliver(cx, message, due, announced)))
            }
            Activity::Awaiting {
                answer,
                since,
                wrong_size,
            } => {
                // A waking or busy sink may refuse a poll, which only means "not yet".
                let status = match reply {
                    Err(fault) if is_transient(&fault) => RxStatus::default(),
                    reply => self
                        .status(reply?)
                        .map_err(|fault| explain_reauth(fault, answer, cx.now - since))?,
                };
                Ok(self.polled(cx, status, answer, since, wrong_size))
            }
            Activity::Checking { silent } => match reply {
                Err(fault) if is_transient(&fault) && silent + 1 < SILENT_LINK_POLLS => {
                    self.activity = Activity::Checking { silent: silent + 1 };
                    cx.read_after(ms(20), offset::RX_STATUS, 2);
                    Ok(None)
                }
                reply => Ok(match self.status(reply?)? {
                    status if status.ready && cx.sink.repeater => {
                        self.polled(cx, status, NEW_ID_LIST, cx.now, None)
                    }
                    _ => Some(Heard::Quiet),
                }),
            },
        }
    }

    fn status(&self, bytes: Vec<u8>) -> Result<RxStatus, Fault> {
        let status = RxStatus::from_bytes([bytes[0], bytes[1]]);
        self.check_reauth(status.reauth).map(|()| status)
    }

    fn check_reauth(&self, requested: bool) -> Result<(), Fault> {
        if requested && self.keyed {
            return Err(Fault::new(
                Code::ReauthRequested,
                "the sink asked for a new authentication (REAUTH_REQ)",
            ));
        }
        Ok(())
    }

    fn polled(
        &mut self,
        cx: &mut Context,
        status: RxStatus,
        answer: Answer,
        since: Time,
        wrong_size: Option<u16>,
    ) -> Option<Heard> {
        // A new list may overtake M'.
        let list = self.keyed && status.ready && is_list_size(status.size);
        if list || answer.size == Some(status.size) {
            let due = Some((answer, since)).filter(|_| list == answer.size.is_none());
            self.activity = Activity::Reading {
                due,
                announced: cx.now,
            };
            cx.read(offset::READ_MESSAGE, status.size.into());
            return None;
        }
        let wrong_size = Some(status.size).filter(|&size| size != 0).or(wrong_size);
        if cx.now - since > answer.patience() {
            return Some(self.give_up(cx, answer, since, wrong_size));
        }
        // Polls close up towards the deadline, so that an answer just in time is seen in time.
        let left = since + answer.limit - cx.now;
        let delay = if left.is_zero() {
            answer.poll
        } else {
            answer.poll.min(left / 4).max(SHORTEST_POLL)
        };
        self.activity = Activity::Awaiting {
            answer,
            since,
            wrong_size,
        };
        cx.read_after(delay, offset::RX_STATUS, 2);
        None
    }

    fn give_up(
        &mut self,
        cx: &mut Context,
        answer: Answer,
        since: Time,
        wrong_size: Option<u16>,
    ) -> Heard {
        let Answer { name, limit, .. } = answer;
        let taken = cx.now - since;
        self.activity = Activity::Idle;
        cx.note(Note::Deadline {
            what: name,
            taken,
            limit,
        });
        let missing = answer.missed(&format!("{name} had not come after"), taken);
        let fault = match (wrong_size, answer.size) {
            (Some(size), _) => Fault::new(
                Code::BadMessage,
                format!("RxStatus announced {size} bytes, which cannot be {name}"),
            ),
            (None, Some(_)) => missing,
            (None, None) => missing.with_hint(NO_LIST_HINT),
        };
        Heard::Late(self.stretched.take().unwrap_or(fault))
    }

    fn deliver(
        &mut self,
        cx: &mut Context,
        message: Message,
        due: Option<(Answer, Time)>,
        announced: Time,
    ) -> Heard {
        self.activity = Activity::Idle;
        self.read_at = announced;
        let Some((answer, since)) = due else {
            return Heard::Message(message);
        };
        let size = message.encode(cx.config.link).len();
        let read_late = cx.now - since > answer.limit_with(size);
        let taken = if read_late || answer.must_be_read_in_time() {
            cx.now - since
        } else {
            announced - since
        };
        cx.note(Note::Deadline {
            what: answer.name,
            taken,
            limit: answer.limit,
        });
        let late = (taken > answer.limit)
            .then(|| answer.missed(&format!("{} came after", answer.name), taken));
        (self.stretched.take().or(late)).map_or(Heard::Message(message), Heard::Late)
    }

    /// Takes a GVIF message.
    pub(super) fn message(
        &mut self,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Result<Option<Heard>, Fault> {
        match Message::parse(bytes, Link::Gvif)? {
            Message::AuthStatus { reauth } => return self.check_reauth(reauth).map(|()| None),
            _ if self.inbox.len() == INBOX => {
                return Err(Fault::new(
                    Code::BadMessage,
                    "the sink keeps sending messages that nobody asked for",
                ));
            }
            message => self.inbox.push_back(message),
        }
        Ok(self.alarm(cx))
    }

    /// GVIF: a message is waiting, or its time is up.
    pub(super) fn alarm(&mut self, cx: &mut Context) -> Option<Heard> {
        let awaited = match self.activity {
            Activity::Awaiting { answer, since, .. } => Some((answer, since)),
            Activity::Checking { .. } => None,
            Activity::Idle | Activity::Sending { .. } | Activity::Reading { .. } => return None,
        };
        cx.alarm = None;
        Some(match (self.inbox.pop_front(), awaited) {
            (Some(message), _) => {
                let list = matches!(message, Message::IdList { .. });
                self.deliver(
                    cx,
                    message,
                    awaited.filter(|(answer, _)| list == answer.size.is_none()),
                    cx.now,
                )
            }
            (None, Some((answer, since))) => self.give_up(cx, answer, since, None),
            (None, None) => Heard::Quiet,
        })
    }
}
