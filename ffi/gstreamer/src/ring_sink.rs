//! `hdcpsink`: feeds the frame ring of an output with the software engine.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use gst::glib;
use gst::prelude::*;
use gst_base::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoFormat, VideoFrameRef, VideoInfo};
use hdcp_bridge::{Bridge, answer_comes, lock};
use hdcp_client::ring::{Descriptor, FrameRing};
use hdcp_client::{Code, Endpoint, Fault, KeptLease, PortStatus, Protection};

use crate::news;
use crate::properties::{self, checked};

/// How long the first frame waits for an authentication under way.
const AUTHENTICATION: Duration = Duration::from_secs(10);
/// The same, while nothing is attached.
const NO_SINK: Duration = Duration::from_secs(2);
/// How often a wait looks whether the pipeline is flushing.
const LOOK: Duration = Duration::from_millis(20);

glib::wrapper! {
    pub(crate) struct RingSink(ObjectSubclass<RingSinkElement>) @extends gst_base::BaseSink, gst::Element, gst::Object;
}

#[derive(Clone, Default)]
struct Settings {
    port: String,
    content_type: Option<u8>,
    stream: u16,
}

struct Video {
    info: VideoInfo,
    descriptor: Descriptor,
}

/// The fields are dropped in this order.
struct Running {
    /// `None` while the daemon is away.
    ring: Option<FrameRing>,
    _lease: Option<KeptLease>,
    bridge: Bridge,
    settings: Settings,
    video: Option<Video>,
    has_waited: bool,
    /// What became of the last frame, once there has been one.
    last: Option<Outcome>,
}

#[derive(Clone, PartialEq, Eq)]
enum Outcome {
    Encrypted,
    Clear,
    Withheld(Fault),
}

impl Running {
    fn start(settings: Settings) -> Result<Self, Fault> {
        if settings.port.is_empty() {
            return Err(properties::no_port());
        }
        let bridge = Bridge::connect(Endpoint::from_env())?;
        bridge.keeper().status().port(&settings.port)?;
        let port = settings.port.clone();
        let protect = |kind| bridge.run(|keeper| async move { keeper.protect(&port, kind).await });
        let lease = settings.content_type.map(protect).transpose()?;
        Ok(Self {
            ring: None,
            _lease: lease,
            bridge,
            settings,
            video: None,
            has_waited: false,
            last: None,
        })
    }

    fn set_video(&mut self, info: VideoInfo) -> Result<(), Fault> {
        let mut descriptor = Descriptor::video(info.width(), info.height())?;
        descriptor.least_type = self.settings.content_type;
        descriptor.stream_id = self.settings.stream;
        // The new ring comes before the old one goes: with none, the port is not `enabled`.
        self.ring = match self.open_ring(&descriptor) {
            Ok(ring) => Some(ring),
            Err(fault) if is_passing(&fault) => None,
            Err(fault) => return Err(fault),
        };
        self.video = Some(Video { info, descriptor });
        Ok(())
    }

    fn open_ring(&self, descriptor: &Descriptor) -> Result<FrameRing, Fault> {
        let (port, bytes) = (self.settings.port.clone(), descriptor.byte_len() as u64);
        self.bridge
            .call(move |client| async move { client.open_stream(&port, 1, bytes).await })
    }

    /// So that a film does not lose its start.
    fn wait_for_link(&mut self, flushing: &AtomicBool) {
        let start = Instant::now();
        let patience = |port: &PortStatus| match port.protection {
            _ if port.is_hopeless(0) => Duration::ZERO,
            _ if !port.connected => NO_SINK,
            Protection::Desired => AUTHENTICATION,
            _ => Duration::ZERO,
        };
        while !self.has_waited && !flushing.load(Ordering::Relaxed) {
            let status = self.bridge.keeper().status();
            self.has_waited = start.elapsed()
                >= status
                    .port(&self.settings.port)
                    .map_or(Duration::ZERO, patience);
            if !self.has_waited {
                std::thread::sleep(LOOK / 4);
            }
        }
    }

    /// `None` if a flush came first.
    fn send(
        &mut self,
        buffer: &gst::BufferRef,
        flushing: &AtomicBool,
    ) -> Result<Option<Outcome>, Fault> {
        let unreadable = |facts: String| {
            Fault::new(Code::InvalidArgument, facts).with_hint("Put videoconvert before hdcpsink.")
        };
        let Video { info, descriptor } = self
            .video
            .as_ref()
            .ok_or_else(|| unreadable("there are no caps".into()))?;
        let frame = VideoFrameRef::from_buffer_ref_readable(buffer, info)
            .map_err(|error| unreadable(error.to_string()))?;
        let pixels = frame
            .plane_data(0)
            .map_err(|error| unreadable(error.to_string()))?;
        // A ring that fails, or is left with a frame under way, is closed.
        let mut ring = match self.ring.take() {
            Some(ring) => ring,
            None => self.open_ring(descriptor)?,
        };
        let line_bytes = info.width() as usize * 3;
        let lines = pixels.chunks((frame.plane_stride()[0] as usize).max(line_bytes));
        for (line, to) in lines.zip(ring.buffer()?.chunks_exact_mut(line_bytes)) {
            to.copy_from_slice(
                line.get(..line_bytes)
                    .ok_or_else(|| unreadable("a frame is cut short".into()))?,
            );
        }
        ring.submit(descriptor)?;
        while !answer_comes(&ring, self.bridge.keeper(), LOOK)? {
            if flushing.load(Ordering::Relaxed) {
                return Ok(None);
            }
        }
        let (answer, _) = ring.answer()?;
        self.ring = Some(ring);
        Ok(Some(match answer.withheld {
            Some(fault) => Outcome::Withheld(fault),
            None if answer.enc_en => Outcome::Encrypted,
            None => Outcome::Clear,
        }))
    }
}

/// Whether the daemon may yet come back.
fn is_passing(fault: &Fault) -> bool {
    matches!(fault.code, Code::Unreachable | Code::Frozen)
}

#[derive(Default)]
pub(crate) struct RingSinkElement {
    settings: Mutex<Settings>,
    running: Mutex<Option<Running>>,
    flushing: AtomicBool,
}

#[glib::object_subclass]
impl ObjectSubclass for RingSinkElement {
    const NAME: &'static str = "GstHdcpSink";
    type Type = RingSink;
    type ParentType = gst_base::BaseSink;
}

impl ObjectImpl for RingSinkElement {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 3]> = LazyLock::new(|| {
            [
                properties::port(),
                glib::ParamSpecInt::builder("type")
                    .blurb(
                        "Hold a lease of this type, and let no frame leave with less; -1 for none",
                    )
                    .minimum(-1)
                    .maximum(1)
                    .default_value(-1)
                    .build(),
                glib::ParamSpecUInt::builder("stream")
                    .blurb("The GVIF stream")
                    .maximum(u16::MAX.into())
                    .build(),
            ]
        });
        &*PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, property: &glib::ParamSpec) {
        let mut settings = lock(&self.settings);
        match property.name() {
            "port" => settings.port = checked::<Option<String>>(value).unwrap_or_default(),
            "type" => settings.content_type = checked::<i32>(value).try_into().ok(),
            "stream" => settings.stream = checked::<u32>(value) as u16,
            name => unreachable!("there is no property {name}"),
        }
    }

    fn property(&self, _: usize, property: &glib::ParamSpec) -> glib::Value {
        let settings = lock(&self.settings);
        match property.name() {
            "port" => settings.port.to_value(),
            "type" => settings.content_type.map_or(-1, i32::from).to_value(),
            "stream" => u32::from(settings.stream).to_value(),
            name => unreachable!("there is no property {name}"),
        }
    }
}

impl GstObjectImpl for RingSinkElement {}

impl ElementImpl for RingSinkElement {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let description = "Sends video through hdcpd's software cipher";
            gst::subclass::ElementMetadata::new(
                "HDCP frame ring sink",
                "Sink/Video",
                description,
                "hdcpd",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            let caps = gst_video::VideoCapsBuilder::new().format(VideoFormat::Bgr);
            let caps = caps.width_range(1..=7680).height_range(1..=4320).build();
            let template = gst::PadTemplate::new(
                "sink",
                gst::PadDirection::Sink,
                gst::PadPresence::Always,
                &caps,
            );
            [template.expect("the template is valid")]
        });
        &*TEMPLATES
    }
}

impl BaseSinkImpl for RingSinkElement {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        *lock(&self.running) = Some(Running::start(settings).map_err(|fault| news::error(&fault))?);
        Ok(())
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.running) = None;
        Ok(())
    }

    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let info = VideoInfo::from_caps(caps)?;
        let result = lock(&self.running)
            .as_mut()
            .map(|running| running.set_video(info));
        result.transpose().map(drop).map_err(|fault| {
            self.post_error_message(news::error(&fault));
            gst::loggable_error!(gst::CAT_RUST, "cannot open a ring")
        })
    }

    fn propose_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        query.add_allocation_meta::<gst_video::VideoMeta>(None);
        Ok(())
    }

    fn prepare(&self, _: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut running = lock(&self.running);
        running
            .as_mut()
            .ok_or(gst::FlowError::Flushing)?
            .wait_for_link(&self.flushing);
        Ok(gst::FlowSuccess::Ok)
    }

    fn render(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut locked = lock(&self.running);
        let running = locked.as_mut().ok_or(gst::FlowError::Flushing)?;
        let outcome = match running.send(buffer, &self.flushing) {
            Ok(Some(outcome)) => outcome,
            Ok(None) => return Ok(gst::FlowSuccess::Ok),
            Err(fault) if is_passing(&fault) => Outcome::Withheld(fault),
            Err(fault) => {
                drop(locked);
                self.post_error_message(news::error(&fault));
                return Err(gst::FlowError::Error);
            }
        };
        if running.last.as_ref() != Some(&outcome) {
            running.last = Some(outcome.clone());
            let port = running.settings.port.clone();
            drop(locked);
            let element = self.obj();
            match outcome {
                Outcome::Encrypted => news::post(element.upcast_ref(), &port, None),
                Outcome::Clear => news::post_clear(element.upcast_ref(), &port),
                Outcome::Withheld(fault) => news::post(element.upcast_ref(), &port, Some(&fault)),
            }
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn unlock(&self) -> Result<(), gst::ErrorMessage> {
        self.flushing.store(true, Ordering::Relaxed);
        Ok(())
    }

    fn unlock_stop(&self) -> Result<(), gst::ErrorMessage> {
        self.flushing.store(false, Ordering::Relaxed);
        Ok(())
    }
}
