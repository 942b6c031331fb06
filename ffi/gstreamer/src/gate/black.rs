//! A black frame for any raw video caps.

use gst::glib::{BoolError, bool_error};
use gst::prelude::*;
use gst_video::{VideoConverter, VideoFormat, VideoFrameRef, VideoInfo};

/// It is drawn when the caps come, so that closing the gate takes no time.
pub(super) struct Black {
    frame: gst::Buffer,
    pub(super) height: u32,
}

impl Black {
    /// `source` is the pad that it will leave by, which has been given `caps`.
    pub(super) fn new(caps: &gst::Caps, source: &gst::Pad) -> Result<Self, BoolError> {
        let info = VideoInfo::from_caps(caps)?;
        let is_special = |features: &gst::CapsFeaturesRef| {
            features.iter().any(|name| {
                name.starts_with("memory:") && name != gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY
            })
        };
        let pooled = caps
            .features(0)
            .is_some_and(is_special)
            .then(|| from_pool(caps, &info, source));
        let frame = match pooled.flatten().map(|frame| draw(frame, &info)) {
            Some(Ok(frame)) => frame,
            Some(Err(_)) | None => draw(gst::Buffer::with_size(info.size())?, &info)?,
        };
        Ok(Self {
            frame,
            height: info.height(),
        })
    }

    /// It has the times and flags of `original`, and none of its memory or metadata: captions and
    /// overlays are content too.
    pub(super) fn in_place_of(&self, original: &gst::BufferRef) -> gst::Buffer {
        let mut black = self.frame.copy();
        let kept = gst::BufferCopyFlags::FLAGS | gst::BufferCopyFlags::TIMESTAMPS;
        // Only copies of memory can fail.
        let _ = original.copy_into(black.make_mut(), kept, ..);
        black
    }
}

/// A buffer of the kind that the next element wants, such as a DMA-BUF, if it offers any.
fn from_pool(caps: &gst::Caps, info: &VideoInfo, source: &gst::Pad) -> Option<gst::Buffer> {
    let mut query = gst::query::Allocation::new(Some(caps), true);
    source.peer_query(&mut query).then_some(())?;
    let (pool, size, ..) = query.allocation_pools().next()?;
    let pool = pool.filter(|pool| !pool.is_active())?;
    let mut config = pool.config();
    config.set_params(Some(caps), size.max(info.size().try_into().ok()?), 0, 0);
    pool.set_config(config).ok()?;
    pool.set_active(true).ok()?;
    let buffer = pool.acquire_buffer(None).ok();
    let _ = pool.set_active(false);
    buffer
}

/// GStreamer's converter knows each format's layout and range.
fn draw(mut buffer: gst::Buffer, info: &VideoInfo) -> Result<gst::Buffer, BoolError> {
    if matches!(info.format(), VideoFormat::Unknown | VideoFormat::Encoded) || info.size() == 0 {
        return Err(bool_error!("the format has no pixels"));
    }
    let argb = VideoInfo::builder(VideoFormat::Argb, info.width(), info.height())
        .fps(info.fps())
        .interlace_mode(info.interlace_mode())
        .build()?;
    let opaque_black = gst::Buffer::from_slice([255, 0, 0, 0].repeat(argb.size() / 4));
    let mut config = gst_video::VideoConverterConfig::new();
    config.set_dither_method(gst_video::VideoDitherMethod::None);
    let converter = VideoConverter::new(&argb, info, Some(config))?;
    // The converter leaves padding alone, and fresh memory may have held a picture.
    buffer.make_mut().map_writable()?.fill(0);
    converter.frame_ref(
        &VideoFrameRef::from_buffer_ref_readable(&opaque_black, &argb)?,
        &mut VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), info)?,
    );
    Ok(buffer)
}
