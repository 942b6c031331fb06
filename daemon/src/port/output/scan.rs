//! A cable output's scan thread: a repeater's frames, and black ones when there are no others.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use hdcp_cipher::{Period, packet};
use hdcp_hardware::cable::Wire;
use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::{Content, Flags, Frame, StreamPacket, StreamTreatment, Treatment};
use hdcp_protocol::{Fault, Link};

use super::Output;
use super::video::{State, Video};
use super::wire::Staging;
use crate::port::now;

const FRAME_TIME: Duration = Duration::from_nanos(16_666_667);
/// Black must not flicker between the frames of a film.
const AFTER_CONTENT: Duration = Duration::from_millis(100);
/// An output that is this far behind its repeater's input drops its oldest frames.
const QUEUE_FRAMES: usize = 256;
const QUEUE_BYTES: usize = 100 << 20;

static BLACK: LazyLock<Frame> = LazyLock::new(|| Frame::black(true));
pub(super) static NULL_PACKET: LazyLock<[u8; packet::BYTES]> = LazyLock::new(packet::null);
const BLACK_WORDS: [u8; 15] = [0; 15];

/// Something that a repeater's input has received, now in the clear.
#[derive(Clone)]
pub(in crate::port) enum Relayed {
    Frame(Arc<Frame>, Content),
    Stream(Arc<StreamPacket>, Content),
}

impl Relayed {
    fn size(&self) -> usize {
        match self {
            Self::Frame(frame, _) => frame.as_bytes().len(),
            Self::Stream(packet, _) => packet.data.len(),
        }
    }
}

impl State {
    /// A frame is going out on this stream, so no black one is needed for a while.
    pub(super) fn postpone_black(&mut self, id: u16) {
        self.idle
            .iter_mut()
            .filter(|(known, _)| *known == id)
            .for_each(|(_, due)| *due = now() + AFTER_CONTENT);
    }
}

enum Job {
    Relay(Relayed),
    Black(u16),
}

impl Video {
    fn next_job(&self) -> Option<Job> {
        let mut state = self.state.lock();
        while !state.stopped {
            if state.signal.is_none() {
                state.queue.clear();
                self.changed.wait(&mut state);
            } else if let Some(relayed) = state.queue.pop_front() {
                return Some(Job::Relay(relayed));
            } else if let Some((id, due)) = state.idle.iter_mut().min_by_key(|(_, due)| *due) {
                let wait = *due - now();
                if wait.is_zero() {
                    // Ticks keep their rhythm, but those that were missed are not made up.
                    *due = if now() - *due < FRAME_TIME {
                        *due
                    } else {
                        now()
                    } + FRAME_TIME;
                    return Some(Job::Black(*id));
                }
                self.changed.wait_for(&mut state, wait);
            } else {
                self.changed.wait(&mut state);
            }
        }
        None
    }
}

impl Output {
    /// Queues a frame from the repeater's input. It never waits.
    pub(in crate::port) fn relay(&self, relayed: Relayed) {
        let Some(video) = self.video.as_ref().filter(|_| self.cable.is_some()) else {
            return;
        };
        let mut state = video.state.lock();
        state.queue.push_back(relayed);
        while state.queue.len() > QUEUE_FRAMES
            || state.queue.len() > 1
                && state.queue.iter().map(Relayed::size).sum::<usize>() > QUEUE_BYTES
        {
            state.queue.pop_front();
        }
        video.changed.notify_one();
    }

    pub(super) fn run_scan(&self) {
        let (Some(video), Some(cable)) = (&self.video, &self.cable) else {
            return;
        };
        let mut staging = Staging::default();
        while let Some(job) = video.next_job() {
            let wanted = |wire: &Wire<'_>| matches!(job, Job::Relay(_)) || !wire.is_backed_up();
            let Some(wire) = cable.wire().filter(wanted) else {
                continue;
            };
            // The wire is released before the machine is told anything.
            let _ = self.following_cipher(video, || self.scan(video, wire, &mut staging, job));
        }
    }

    /// Sends a frame, then follows up a new Ri or Pj, a stream gone clear or a counter that has run out.
    pub(super) fn following_cipher<T>(
        &self,
        video: &Video,
        send: impl FnOnce() -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let before = video.outlook();
        let result = send().inspect_err(|fault| self.tell(Event::Failed(fault.clone())));
        if video.outlook() != before {
            self.update(|core| self.read_engine(core));
        }
        result
    }

    fn scan(
        &self,
        video: &Video,
        mut wire: Wire<'_>,
        staging: &mut Staging,
        job: Job,
    ) -> Result<(), Fault> {
        let mut state = video.state.lock();
        let Some(hdmi) = state.signal else {
            return Ok(());
        };
        let (id, frame, words, content) = match &job {
            Job::Black(id) => (*id, &*BLACK, &BLACK_WORDS[..], Content::Black),
            Job::Relay(Relayed::Frame(frame, content)) => (0, &**frame, &[][..], *content),
            Job::Relay(Relayed::Stream(packet, content)) => {
                (packet.id, &*BLACK, &packet.data[..], *content)
            }
        };
        let content = if state.guarded && content == Content::Unprotected {
            Content::Own
        } else {
            content
        };
        let relayed = matches!(job, Job::Relay(_));
        if relayed {
            state.postpone_black(id);
        }
        let withheld = if self.config.link == Link::Gvif {
            let StreamTreatment {
                withheld,
                symbols,
                cipher,
                ..
            } = state.encryptor.begin_stream(id, content, words.len())?;
            drop(state);
            staging.stream(
                &mut wire,
                id,
                &symbols,
                if withheld { black_words(words) } else { words },
                cipher,
            );
            withheld
        } else {
            let avmute = frame.flags().avmute;
            let Treatment {
                withheld, cipher, ..
            } = state
                .encryptor
                .begin_frame(content, avmute, frame.first_pixel())?;
            drop(state);
            let flags = Flags::new(cipher.is_some(), avmute, hdmi);
            staging.frame(
                &mut wire,
                flags,
                fitted(if withheld { &BLACK } else { frame }, hdmi),
                cipher,
            );
            withheld
        };
        if relayed {
            self.record.count_frame(withheld);
        }
        Ok(())
    }
}

/// What takes the place of a withheld piece of a stream. It may not use more counters than that.
pub(super) fn black_words(withheld: &[u8]) -> &'static [u8] {
    &BLACK_WORDS[..withheld.len().min(BLACK_WORDS.len())]
}

pub(super) fn black_periods(hdmi: bool) -> impl Iterator<Item = (Period, &'static [u8])> + Clone {
    fitted(&BLACK, hdmi)
}

/// DVI has no data islands, and HDMI needs one for the sink's link check (section 2.6).
fn fitted(frame: &Frame, hdmi: bool) -> impl Iterator<Item = (Period, &[u8])> + Clone {
    let lacks_island = hdmi && frame.periods().all(|(period, _)| period == Period::Video);
    let null = lacks_island.then_some((Period::Island, &NULL_PACKET[..]));
    null.into_iter().chain(
        frame
            .periods()
            .filter(move |(period, _)| hdmi || *period == Period::Video),
    )
}
