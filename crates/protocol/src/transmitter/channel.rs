//! Carries HDCP 2 messages against their deadlines: by polling RxStatus on HDMI, directly on GVIF.

use std::collections::VecDeque;
use std::time::Duration;

use super::Request;
use super::context::{Context, Reply, is_transient};
use crate::port::{RxStatus, offset};
use crate::time::{in_ms, ms};
use crate::v2::{ACK_LIMIT, LIST_LIMIT, Message};
use crate::{Code, Fault, Link, Note, Time};

/// A message that is due.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    name: &'static str,
    /// `None` for the device list, whose size varies.
    size: Option<u16>,
    limit: Duration,
    poll: Duration,
    late: Code,
}

const fn answer(name: &'static str, size: u16, limit: u64, poll: Duration, late: Code) -> Answer {
    Answer {
        name,
        size: Some(size),
        limit: ms(limit),
        poll,
        late,
    }
}

pub(super) const CERTIFICATE: Answer =
    answer("the certificate", 534, 100, ms(1), Code::CertTimeout);
pub(super) const H_PAIRED: Answer = answer("H'", 33, 200, ms(1), Code::HTimeout);
pub(super) const H_UNPAIRED: Answer = answer("H'", 33, 1000, ms(4), Code::HTimeout);
pub(super) const PAIRING_INFO: Answer = answer(
    "the pairing information",
    17,
    200,
    ms(2),
    Code::PairingTimeout,
);
pub(super) const L_PRIME: Answer = answer(
    "L'",
    33,
    20,
    Duration::from_micros(500),
    Code::LocalityTimeout,
);
pub(super) const M_PRIME: Answer = answer("M'", 33, 100, ms(2), Code::StreamTimeout);
pub(super) const ID_LIST: Answer = Answer {
    name: "the device list",
    size: None,
    limit: LIST_LIMIT,
    poll: ms(10),
    late: Code::ListTimeout,
};

/// A late L' is never accepted, but is awaited this long to say how late it was.
const L_PRIME_PATIENCE: Duration = ms(50);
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
    Sending(Option<Answer>),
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
    inbox: VecDeque<Message>,
}

fn is_list_size(size: u16) -> bool {
    size == 3 || (22..=22 + 5 * 31).contains(&size) && size % 5 == 2
}

impl Channel {
    pub(super) fn new() -> Self {
        Self {
            activity: Activity::Idle,
            keyed: false,
            sent_at: Time::ZERO,
            read_at: Time::ZERO,
            inbox: VecDeque::new(),
        }
    }

    /// Sends a message. The clock of its answer starts when the write has ended.
    pub(super) fn send(&mut self, cx: &mut Context, message: &Message, answer: Option<Answer>) {
        self.activity = Activity::Sending(answer);
        cx.alarm = None;
        let bytes = message.encode(cx.config.link);
        match cx.config.link {
            Link::Hdmi => cx.write(offset::WRITE_MESSAGE, &bytes),
            Link::Gvif => cx.plan(cx.now, Request::Send(bytes)),
        }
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
            Activity::Sending(answer) => {
                reply?;
                self.sent_at = cx.now;
                let Some(answer) = answer else {
                    return Ok(Some(Heard::Sent));
                };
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
                    reply => self.status(reply?)?,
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
                    status if status.ready && cx.sink.repeater => self.polled(
                        cx,
                        status,
                        Answer {
                            limit: ACK_LIMIT,
                            ..ID_LIST
                        },
                        cx.now,
                        None,
                    ),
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
        let patience = if answer.late == Code::LocalityTimeout {
            L_PRIME_PATIENCE
        } else {
            answer.limit
        };
        if cx.now - since > patience {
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
        self.activity = Activity::Idle;
        cx.note(Note::Deadline {
            what: name,
            taken: cx.now - since,
            limit,
        });
        Heard::Late(match wrong_size {
            Some(size) => Fault::new(
                Code::BadMessage,
                format!("RxStatus announced {size} bytes, which cannot be {name}"),
            ),
            None => Fault::new(
                answer.late,
                format!(
                    "{name} had not come after {}; the limit is {}",
                    in_ms(cx.now - since),
                    limit.as_millis()
                ),
            ),
        })
    }

    fn deliver(
        &mut self,
        cx: &mut Context,
        message: Message,
        due: Option<(Answer, Time)>,
        announced: Time,
    ) -> Heard {
        (self.activity, self.read_at) = (Activity::Idle, announced);
        if let Some((
            Answer {
                name, limit, late, ..
            },
            since,
        )) = due
        {
            // L' must be wholly read in time (section 2.3); the others only be ready.
            let taken = if late == Code::LocalityTimeout {
                cx.now - since
            } else {
                announced - since
            };
            cx.note(Note::Deadline {
                what: name,
                taken,
                limit,
            });
            if taken > limit {
                return Heard::Late(Fault::new(
                    late,
                    format!(
                        "{name} came after {}; the limit is {}",
                        in_ms(taken),
                        limit.as_millis()
                    ),
                ));
            }
        }
        Heard::Message(message)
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
            Activity::Idle | Activity::Sending(_) | Activity::Reading { .. } => return None,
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
