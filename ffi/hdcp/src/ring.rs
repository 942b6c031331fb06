//! The frame ring.

use std::ffi::{c_char, c_int};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;
use std::{ptr, slice};

use hdcp_bridge::answer_comes;
use hdcp_client::ring::{Descriptor, FrameRing, Period};
use hdcp_client::{Code, Fault, Keeper};

use crate::arguments::{self, Out, cleared, required, text};
use crate::client::HdcpClient;
use crate::error::{HdcpError, HdcpResult, guarded};
use crate::storage::Storage;

/// Buffers shared with the daemon, which encrypts frames in them. One thread at a time may use it.
pub struct HdcpRing {
    ring: FrameRing,
    keeper: Keeper,
    descriptor: Descriptor,
    /// What the last answer points to.
    storage: Storage,
}

/// Periods of one kind and length that follow each other, at 3 bytes a clock: blue, green, red.
#[repr(C)]
pub struct HdcpRun {
    /// They are data islands, not video lines.
    pub island: bool,
    /// The TMDS clocks in each: for 24-bit video, the width.
    pub clocks: u32,
    /// How many there are: for video, the height.
    pub count: u32,
}

/// What a buffer holds. Zero it, then set what is needed.
#[repr(C)]
pub struct HdcpFrame {
    /// Its periods, in order.
    pub runs: *const HdcpRun,
    /// How many runs there are.
    pub run_count: usize,
    /// It is sent under AVMUTE.
    pub avmute: bool,
    /// Its GVIF stream; 0 on HDMI.
    pub stream_id: u16,
    /// It is withheld unless it leaves encrypted with `least_type` or a higher type.
    pub needs_protection: bool,
    /// That type: 0 or 1.
    pub least_type: c_int,
}

/// A frame as it must go on the link.
#[repr(C)]
pub struct HdcpAnswer {
    /// Its bytes, until their buffer is filled again.
    pub bytes: *const u8,
    /// How many there are.
    pub size: usize,
    /// They are encrypted: signal ENC_EN with them.
    pub enc_en: bool,
    /// Why the content was replaced by black, or null. It lasts until the next answer.
    pub withheld: *const HdcpError,
}

/// Opens a ring of 1 to 8 buffers to an output with the software engine. It takes no lease. Open it
/// before waiting for protection. It does not outlast the daemon: after HDCP_RESULT_UNREACHABLE,
/// open another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_open(
    client: *const HdcpClient,
    port: *const c_char,
    buffers: u32,
    buffer_size: usize,
    ring: *mut *mut HdcpRing,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, port, ring) =
        unsafe { (client.as_ref(), text(port), ring.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let ring = cleared(ring, "ring")?;
        let (bridge, port) = (&required(client, "client")?.bridge, required(port, "port")?);
        let opened = bridge.call(move |client| async move {
            client.open_stream(&port, buffers, buffer_size as u64).await
        })?;
        *ring = Box::into_raw(Box::new(HdcpRing {
            ring: opened,
            keeper: bridge.keeper().clone(),
            descriptor: Descriptor::default(),
            storage: Storage::default(),
        }));
        Ok(())
    })
}

/// Closes a ring and unmaps its buffers. Close it before its client. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_close(ring: *mut HdcpRing) {
    // SAFETY: the caller gives null or what `hdcp_ring_open` made, once.
    unsafe { arguments::free(ring) }
}

/// From now on every frame is withheld unless it leaves encrypted with this type or a higher one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_require(ring: *mut HdcpRing, content_type: c_int) -> HdcpResult {
    // SAFETY: the caller gives null or a valid pointer.
    let ring = unsafe { ring.as_mut() };
    guarded(|| {
        required(ring, "ring")?
            .ring
            .require(arguments::content_type(content_type)?);
        Ok(())
    })
}

/// A descriptor that is readable while an answer waits, or a negative HdcpResult. Poll it, but
/// neither read nor close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_fd(ring: *const HdcpRing) -> c_int {
    // SAFETY: the caller gives null or a valid pointer.
    match unsafe { ring.as_ref() } {
        Some(ring) => ring.ring.as_fd().as_raw_fd(),
        None => guarded(|| required(None, "ring")) as c_int,
    }
}

/// The buffer for the next frame. Fails while the daemon has them all: take an answer first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_buffer(ring: *mut HdcpRing, buffer: *mut *mut u8) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (ring, buffer) = unsafe { (ring.as_mut(), buffer.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let buffer = cleared(buffer, "buffer")?;
        *buffer = required(ring, "ring")?.ring.buffer()?.as_mut_ptr();
        Ok(())
    })
}

/// Hands that buffer to the daemon. Leave it alone until its answer comes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_submit(
    ring: *mut HdcpRing,
    frame: *const HdcpFrame,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (ring, frame) = unsafe { (ring.as_mut(), frame.as_ref()) };
    guarded(|| {
        let (
            HdcpRing {
                ring, descriptor, ..
            },
            frame,
        ) = (required(ring, "ring")?, required(frame, "frame")?);
        let runs = required(Some(frame.runs).filter(|runs| !runs.is_null()), "runs")?;
        descriptor.clear();
        // SAFETY: the caller gives `run_count` runs.
        for run in unsafe { slice::from_raw_parts(runs, frame.run_count) } {
            let kind = if run.island {
                Period::Island
            } else {
                Period::Video
            };
            descriptor.push(kind, run.clocks, run.count)?;
        }
        descriptor.avmute = frame.avmute;
        descriptor.stream_id = frame.stream_id;
        let least_type = arguments::content_type(frame.least_type)?;
        descriptor.least_type = (frame.needs_protection || least_type > 0).then_some(least_type);
        ring.submit(descriptor)
    })
}

/// Waits for the oldest frame. Send every answered frame down the link, in order and exactly once.
/// After HDCP_RESULT_TIMEOUT, or the error "frozen", the frame is still under way.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_ring_answer(
    ring: *mut HdcpRing,
    timeout_ms: u32,
    answer: *mut HdcpAnswer,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (ring, answer) = unsafe { (ring.as_mut(), answer.cast::<Out<_>>().as_mut()) };
    let mut timed_out = false;
    let result = guarded(|| {
        let (ring, answer) = (required(ring, "ring")?, required(answer, "answer")?);
        if ring.ring.pending() > 0
            && !answer_comes(
                &ring.ring,
                &ring.keeper,
                Duration::from_millis(timeout_ms.into()),
            )?
        {
            timed_out = true;
            let facts = format!("the frame was not answered in {timeout_ms} ms");
            return Err(Fault::new(Code::LimitReached, facts).with_hint("Wait for it again."));
        }
        let (outcome, bytes) = ring.ring.answer()?;
        ring.storage = Storage::default();
        answer.write(HdcpAnswer {
            bytes: bytes.as_ptr(),
            size: bytes.len(),
            enc_en: outcome.enc_en,
            withheld: outcome.withheld.map_or(ptr::null(), |fault| {
                HdcpError::export(&fault, &mut ring.storage)
            }),
        });
        Ok(())
    });
    if timed_out {
        HdcpResult::Timeout
    } else {
        result
    }
}
