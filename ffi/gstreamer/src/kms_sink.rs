//! `hdcpkmssink`: the gate and `kmssink`, on one DRM descriptor that also asks for protection.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use hdcp_bridge::{lock, spawn_thread};
use hdcp_client::{Code, DrmMaster, Endpoint, Fault, Keeper};

use crate::gate::{self, Gate, Screen};
use crate::news;
use crate::properties::{self, checked};

/// How long the start waits for the daemon to name the card.
const DAEMON_PATIENCE: Duration = Duration::from_secs(1);
/// The daemon is master for a moment whenever it opens the card.
const MASTER_PATIENCE: Duration = Duration::from_millis(500);

glib::wrapper! {
    pub(crate) struct KmsSink(ObjectSubclass<KmsSinkBin>) @extends gst::Bin, gst::Element, gst::Object,
        @implements gst::ChildProxy;
}

/// The properties that are passed on to `kmssink`.
fn passed_on() -> Vec<glib::ParamSpec> {
    let id = |name, blurb| {
        glib::ParamSpecInt::builder(name)
            .blurb(blurb)
            .minimum(-1)
            .default_value(-1)
            .build()
    };
    let switch = |name, blurb, on| {
        glib::ParamSpecBoolean::builder(name)
            .blurb(blurb)
            .default_value(on)
            .build()
    };
    vec![
        id("connector-id", "The DRM connector; by default the port's"),
        id("plane-id", "The DRM plane"),
        switch(
            "force-modesetting",
            "Set the mode that suits the video",
            false,
        ),
        switch("can-scale", "The plane can scale", true),
        switch("sync", "Show each frame at its time", true),
    ]
}

struct Card {
    descriptor: OwnedFd,
    /// That of a kernel port.
    connector_id: Option<u32>,
}

/// `kmssink` takes a descriptor only once, so each start makes a new one.
struct Running {
    sink: gst::Element,
    card: Arc<OwnedFd>,
}

pub(crate) struct KmsSinkBin {
    gate: Gate,
    device: Mutex<Option<String>>,
    sink_properties: Mutex<BTreeMap<&'static str, glib::SendValue>>,
    running: Mutex<Option<Running>>,
}

impl KmsSinkBin {
    fn start(&self) -> Result<(), Fault> {
        let port: String = self.gate.property("port");
        if port.is_empty() {
            return Err(properties::no_port());
        }
        let unusable = || {
            Fault::new(
                Code::NotSupported,
                "there is no kmssink that takes a descriptor",
            )
            .with_hint("Install GStreamer's bad plug-ins, 1.22 or later.")
        };
        let sink = gst::ElementFactory::make("kmssink")
            .name("kmssink")
            .build()
            .ok();
        let sink = sink
            .filter(|sink| sink.find_property("fd").is_some())
            .ok_or_else(unusable)?;
        let device = lock(&self.device).clone();
        let card = open_card(port, device.map(PathBuf::from))?;
        sink.set_property("fd", card.descriptor.as_raw_fd());
        // It ignores a descriptor that it dislikes, and would look for a card of its own.
        if sink.property::<i32>("fd") != card.descriptor.as_raw_fd() {
            return Err(
                Fault::new(Code::InvalidArgument, "the device is not a DRM card")
                    .with_hint("Set `device` to a node such as /dev/dri/card0."),
            );
        }
        if let Some(id) = card.connector_id {
            sink.set_property("connector-id", id.cast_signed());
        }
        for (name, value) in lock(&self.sink_properties).iter() {
            sink.set_property_from_value(name, value);
        }
        let linked = self.obj().add(&sink).and_then(|()| self.gate.link(&sink));
        *lock(&self.running) = Some(Running {
            sink,
            card: Arc::new(card.descriptor),
        });
        linked.map_err(|error| Fault::new(Code::NotSupported, error.to_string()))
    }

    /// Known once the sink has started, since it may have chosen the connector itself.
    fn screen(&self) -> Option<Screen> {
        lock(&self.running).as_ref().map(|running| Screen {
            card: running.card.clone(),
            connector_id: running.sink.property::<i32>("connector-id").cast_unsigned(),
        })
    }

    fn stop(&self) {
        self.gate.set_screen(None);
        let running = lock(&self.running).take();
        if let Some(Running { sink, card }) = running {
            let _ = sink.set_state(gst::State::Null);
            let _ = self.obj().remove(&sink);
            drop(card);
        }
    }
}

/// Opens a kernel port's card. For another port, or with no daemon, it is `device` or the first.
fn open_card(port: String, device: Option<PathBuf>) -> Result<Card, Fault> {
    let (answer, answered) = std::sync::mpsc::channel();
    // The caller's thread may have a runtime of its own.
    spawn_thread("hdcp-card", move || {
        if let Ok(runtime) = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
        {
            let _ = answer.send(runtime.block_on(find_card(&port, device)));
        }
    })?;
    answered
        .recv()
        .map_err(|_| Fault::new(Code::LimitReached, "cannot start a runtime"))?
}

async fn find_card(port: &str, device: Option<PathBuf>) -> Result<Card, Fault> {
    let keeper =
        tokio::time::timeout(DAEMON_PATIENCE, Keeper::connect(&Endpoint::from_env())).await;
    let keeper = keeper.ok().and_then(Result::ok);
    let own = keeper
        .as_ref()
        .and_then(|keeper| DrmMaster::card_of(keeper.status().port(port).ok()?).ok());
    let Some((keeper, own)) = keeper.zip(own) else {
        let path = device
            .or_else(first_card)
            .unwrap_or_else(|| "/dev/dri/card0".into());
        return Ok(Card {
            descriptor: open(&path)?,
            connector_id: None,
        });
    };
    let (path, start) = (device.unwrap_or(own), Instant::now());
    loop {
        let descriptor = open(&path)?;
        match DrmMaster::attach(&keeper, port, descriptor.as_fd()) {
            Ok(master) => {
                return Ok(Card {
                    descriptor,
                    connector_id: Some(master.connector_id()),
                });
            }
            Err(fault) if fault.code == Code::AccessDenied && start.elapsed() < MASTER_PATIENCE => {
                drop(descriptor);
                tokio::time::sleep(MASTER_PATIENCE / 25).await;
            }
            Err(fault) => return Err(fault),
        }
    }
}

fn first_card() -> Option<PathBuf> {
    let entries = fs::read_dir("/dev/dri").ok()?.flatten();
    let cards = entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"card"));
    cards.map(|entry| entry.path()).min()
}

fn open(path: &Path) -> Result<OwnedFd, Fault> {
    let file = File::options().read(true).write(true).open(path);
    file.map(Into::into).map_err(|error| {
        Fault::new(
            Code::BusAbsent,
            format!("cannot open {}: {error}", path.display()),
        )
        .with_hint("Check `device`, and that this user is in the group video.")
    })
}

#[glib::object_subclass]
impl ObjectSubclass for KmsSinkBin {
    const NAME: &'static str = "GstHdcpKmsSink";
    type Type = KmsSink;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            gate: glib::Object::builder().property("name", "gate").build(),
            device: Mutex::default(),
            sink_properties: Mutex::default(),
            running: Mutex::default(),
        }
    }
}

impl ObjectImpl for KmsSinkBin {
    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SINK);
        bin.add(&self.gate).expect("the bin is empty");
        let target = self
            .gate
            .static_pad("sink")
            .expect("the gate has a sink pad");
        let pad = gst::GhostPad::from_template_with_target(&Self::pad_templates()[0], &target);
        pad.and_then(|pad| bin.add_pad(&pad))
            .expect("the pad is the gate's own");
        let weak = bin.downgrade();
        self.gate.connect_notify(Some("protected"), move |_, _| {
            weak.upgrade().inspect(|bin| bin.notify("protected"));
        });
    }

    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let device = glib::ParamSpecString::builder("device")
                .blurb("The DRM card; by default a kernel port's own, or else the first");
            [properties::of_gate(), vec![device.build()], passed_on()].concat()
        });
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, property: &glib::ParamSpec) {
        match property.name() {
            "device" => *lock(&self.device) = checked(value),
            name if self.gate.find_property(name).is_some() => {
                self.gate.set_property_from_value(name, value)
            }
            name => {
                let value = match value.get::<bool>() {
                    Ok(on) => on.to_send_value(),
                    Err(_) => checked::<i32>(value).to_send_value(),
                };
                lock(&self.sink_properties).insert(name, value);
            }
        }
    }

    fn property(&self, _: usize, property: &glib::ParamSpec) -> glib::Value {
        match property.name() {
            "device" => lock(&self.device).to_value(),
            name if self.gate.find_property(name).is_some() => self.gate.property_value(name),
            name => match lock(&self.sink_properties).get(name) {
                Some(value) => value.to_value(),
                None => property.default_value().clone(),
            },
        }
    }
}

impl GstObjectImpl for KmsSinkBin {}

impl ElementImpl for KmsSinkBin {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let description = "Shows video through KMS while its output is protected";
            gst::subclass::ElementMetadata::new("HDCP KMS sink", "Sink/Video", description, "hdcpd")
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> =
            LazyLock::new(|| [gate::pad_template("sink", gst::PadDirection::Sink)]);
        &*TEMPLATES
    }

    fn change_state(
        &self,
        change: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let mut result = Ok(());
        match change {
            gst::StateChange::NullToReady => result = self.start(),
            gst::StateChange::ReadyToPaused => self.gate.set_screen(self.screen()),
            _ => {}
        }
        let result = match result {
            Ok(()) => self.parent_change_state(change),
            Err(fault) => {
                self.post_error_message(news::error(&fault));
                Err(gst::StateChangeError)
            }
        };
        let never_started = change == gst::StateChange::NullToReady && result.is_err();
        if change == gst::StateChange::ReadyToNull || never_started {
            self.stop();
        }
        result
    }
}

impl BinImpl for KmsSinkBin {}
