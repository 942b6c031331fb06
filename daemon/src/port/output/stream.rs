//! A client's frames: encrypted or blanked in its own buffers, and on a cable sent as well.

use std::num::NonZero;
use std::sync::{Arc, LazyLock};

use hdcp_cipher::{Exhausted, FrameCipher, Period};
use hdcp_client::ring::{Answer, Descriptor, FrameServer, Handles};
use hdcp_hardware::cable::Wire;
use hdcp_protocol::video::{Content, Flags, StreamTreatment, Treatment};
use hdcp_protocol::{Code, Fault, Link, OutputMode};

use super::Output;
use super::scan::{NULL_PACKET, black_periods, black_words};
use super::video::Video;
use super::wire::Staging;

const RINGS_PER_PORT: usize = 16;
/// One core keeps up with anything smaller at 60 frames a second.
const PARALLEL_FROM_BYTES: usize = 64 << 20;

static THREADS: LazyLock<usize> = LazyLock::new(|| {
    std::thread::available_parallelism()
        .map_or(1, NonZero::get)
        .min(4)
});

/// Whether a frame was encrypted, and whether it was withheld.
type Outcome = (bool, bool);

impl Output {
    pub(crate) fn open_stream(
        self: &Arc<Self>,
        buffers: u32,
        bytes: u64,
    ) -> Result<Handles, Fault> {
        let name = &self.config.name;
        let video = self.video.as_ref().ok_or_else(|| {
            Fault::new(Code::NotSupported, format!("{name} encrypts on its card"))
                .with_hint("Send the frames to the card itself.")
        })?;
        let (server, handles) = FrameServer::new(buffers, bytes)?;
        let mut state = video.state.lock();
        if state.rings.len() >= RINGS_PER_PORT {
            return Err(Fault::new(
                Code::LimitReached,
                format!("{name} has {RINGS_PER_PORT} streams open already"),
            ));
        }
        state.rings_opened += 1;
        let (number, stopper, port) = (state.rings_opened, server.stopper(), self.clone());
        self.threads
            .spawn("stream", move || port.run_stream(server, number))?;
        state.rings.push((number, stopper));
        Ok(handles)
    }

    fn run_stream(&self, server: FrameServer, number: u64) {
        let Some(video) = &self.video else { return };
        let mut staging = Staging::default();
        if let Err(fault) =
            server.run(|descriptor, bytes| self.take_frame(video, &mut staging, descriptor, bytes))
        {
            tracing::warn!("{}: a stream ended: {fault}", self.config.name);
        }
        video
            .state
            .lock()
            .rings
            .retain(|(other, _)| *other != number);
    }

    fn take_frame(
        &self,
        video: &Video,
        staging: &mut Staging,
        descriptor: &Descriptor,
        bytes: &mut [u8],
    ) -> Result<Answer, Fault> {
        if !video
            .state
            .lock()
            .idle
            .iter()
            .any(|(id, _)| *id == descriptor.stream_id)
        {
            self.check_stream(descriptor.stream_id)?;
        }
        let outcome = self.following_cipher(video, || {
            let wire = self.cable.as_ref().and_then(|cable| cable.wire());
            match self.config.link {
                Link::Gvif => gvif_frame(video, wire, staging, descriptor.stream_id, bytes),
                _ => hdmi_frame(
                    video,
                    wire,
                    self.cable.is_some(),
                    staging,
                    descriptor,
                    bytes,
                ),
            }
        });
        let (encrypted, withheld) = outcome.inspect_err(|_| bytes.fill(0))?;
        self.record.count_frame(withheld);
        let mode = match (encrypted, withheld) {
            (true, false) => OutputMode::Encrypted,
            (true, true) => OutputMode::EncryptedBlank,
            (false, false) => OutputMode::Clear,
            (false, true) => OutputMode::Blank,
        };
        Ok(Answer::new(mode, || self.why_withheld(video, descriptor)))
    }

    fn why_withheld(&self, video: &Video, descriptor: &Descriptor) -> Fault {
        let obstacle = self.core.lock().reporter.posted().obstacle(0);
        match obstacle {
            _ if !video.is_on(descriptor.stream_id) => Fault::new(
                Code::NotSupported,
                format!("stream {} is switched off", descriptor.stream_id),
            )
            .with_hint("Switch it on with `hdcpctl stream`."),
            Some(fault) => fault,
            None if descriptor.avmute => Fault::new(
                Code::InvalidArgument,
                "a frame under AVMUTE cannot be encrypted",
            )
            .with_hint("Clear AVMUTE to show content."),
            None => Fault::new(Code::Authenticating, "authentication had not finished"),
        }
    }
}

fn hdmi_frame(
    video: &Video,
    wire: Option<Wire<'_>>,
    on_cable: bool,
    staging: &mut Staging,
    descriptor: &Descriptor,
    bytes: &mut [u8],
) -> Result<Outcome, Fault> {
    let first_pixel = periods(descriptor, bytes)
        .find(|(period, _)| *period == Period::Video)
        .map_or(0, |(_, line)| line[0]);
    let mut state = video.state.lock();
    let link = wire.zip(state.signal);
    if on_cable && link.is_none() {
        drop(state);
        blank(descriptor, bytes);
        return Ok((false, true));
    }
    state.postpone_black(0);
    let Treatment {
        withheld,
        mut cipher,
        ..
    } = state
        .encryptor
        .begin_frame(Content::Own, descriptor.avmute, first_pixel)?;
    drop(state);
    let outcome = (cipher.is_some(), withheld);
    if withheld {
        blank(descriptor, bytes);
    }
    let Some((mut wire, hdmi)) = link else {
        cipher.map_or(Ok(()), |mut cipher| {
            encrypt(&mut cipher, descriptor, bytes, true)
        })?;
        return Ok(outcome);
    };
    let flags = Flags::new(cipher.is_some(), descriptor.avmute, hdmi);
    if withheld {
        // Not the client's buffer, which it could fill again behind our back.
        staging.frame(&mut wire, flags, black_periods(hdmi), cipher);
        return Ok(outcome);
    }
    let mut null = (hdmi
        && descriptor
            .runs()
            .iter()
            .all(|run| run.kind == Period::Video))
    .then(|| *NULL_PACKET);
    if let Some(cipher) = &mut cipher {
        null.iter_mut()
            .try_for_each(|null| cipher.apply(Period::Island, null))?;
        encrypt(cipher, descriptor, bytes, hdmi)?;
    }
    let own = periods(descriptor, bytes).filter(|(period, _)| hdmi || *period == Period::Video);
    staging.frame(
        &mut wire,
        flags,
        null.iter()
            .map(|null| (Period::Island, &null[..]))
            .chain(own),
        None,
    );
    Ok(outcome)
}

fn gvif_frame(
    video: &Video,
    wire: Option<Wire<'_>>,
    staging: &mut Staging,
    id: u16,
    bytes: &mut [u8],
) -> Result<Outcome, Fault> {
    let mut state = video.state.lock();
    let Some((mut wire, _)) = wire.zip(state.signal) else {
        drop(state);
        bytes.fill(0);
        return Ok((false, true));
    };
    state.postpone_black(id);
    let StreamTreatment {
        withheld,
        symbols,
        cipher,
        ..
    } = state
        .encryptor
        .begin_stream(id, Content::Own, bytes.len())?;
    drop(state);
    let outcome = (cipher.is_some(), withheld);
    if withheld {
        bytes.fill(0);
        staging.stream(&mut wire, id, &symbols, black_words(bytes), cipher);
    } else {
        cipher.map_or(Ok(()), |mut cipher| cipher.apply(bytes))?;
        staging.stream(&mut wire, id, &symbols, bytes, None);
    }
    Ok(outcome)
}

fn periods<'a>(
    descriptor: &'a Descriptor,
    bytes: &'a [u8],
) -> impl Iterator<Item = (Period, &'a [u8])> + Clone {
    descriptor.periods().scan(bytes, |rest, (kind, clocks)| {
        let data = rest.split_off(..3 * clocks as usize)?;
        Some((kind, data))
    })
}

/// Each run's kind, the size of its periods, and its bytes.
fn runs<'a>(
    descriptor: &'a Descriptor,
    bytes: &'a mut [u8],
) -> impl Iterator<Item = (Period, usize, &'a mut [u8])> {
    descriptor.runs().iter().scan(bytes, |rest, run| {
        Some((
            run.kind,
            3 * run.clocks as usize,
            rest.split_off_mut(..run.byte_len())?,
        ))
    })
}

fn encrypt(
    cipher: &mut FrameCipher,
    descriptor: &Descriptor,
    bytes: &mut [u8],
    islands: bool,
) -> Result<(), Exhausted> {
    runs(descriptor, bytes).try_for_each(|(kind, size, data)| match kind {
        Period::Video if data.len() >= PARALLEL_FROM_BYTES => {
            cipher.apply_lines_parallel(data, size, *THREADS)
        }
        Period::Video => cipher.apply_lines(data, size),
        _ if islands => cipher.apply(kind, data),
        _ => Ok(()),
    })
}

/// Makes lines black and packets Null. An island's sync bits are not content.
fn blank(descriptor: &Descriptor, bytes: &mut [u8]) {
    for (kind, _, data) in runs(descriptor, bytes) {
        match kind {
            Period::Island => data
                .as_chunks_mut()
                .0
                .iter_mut()
                .for_each(|clock| *clock = [clock[0] & 0b1011, 0, 0]),
            _ => data.fill(0),
        }
    }
}
