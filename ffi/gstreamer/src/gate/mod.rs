//! `hdcpgate`: passes video while a port is protected, and black otherwise.

mod black;
mod guard;

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use hdcp_bridge::lock;
use hdcp_client::Fault;

use crate::news;
use crate::properties::{self, checked};
use black::Black;
use guard::{Change, Demand, Guard};

pub(crate) use guard::Screen;

glib::wrapper! {
    pub(crate) struct Gate(ObjectSubclass<GateElement>) @extends gst::Element, gst::Object;
}

impl Gate {
    /// From its next start, the gate also writes the daemon's requests to this screen.
    pub(crate) fn set_screen(&self, screen: Option<Screen>) {
        lock(&self.imp().control).screen = screen;
    }
}

/// Raw video of every format that black can be drawn in, in any memory.
pub(crate) fn pad_template(name: &str, direction: gst::PadDirection) -> gst::PadTemplate {
    let mut caps = gst_video::VideoCapsBuilder::new().build();
    caps.merge(gst_video::VideoCapsBuilder::new().any_features().build());
    gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps)
        .expect("the template is valid")
}

#[derive(Default)]
struct Control {
    demand: Demand,
    screen: Option<Screen>,
    guard: Option<Guard>,
}

/// It is a plain element, so that an open gate costs one load and one push.
pub(crate) struct GateElement {
    sink: gst::Pad,
    source: gst::Pad,
    is_open: Arc<AtomicBool>,
    max_unprotected_height: AtomicU32,
    black: Mutex<Option<Black>>,
    control: Mutex<Control>,
}

impl GateElement {
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if self.is_open.load(Ordering::Relaxed) {
            return self.source.push(buffer);
        }
        let buffer = match lock(&self.black).as_ref() {
            None => return Err(gst::FlowError::NotNegotiated),
            Some(black) if black.height <= self.max_unprotected_height.load(Ordering::Relaxed) => {
                buffer
            }
            Some(black) => black.in_place_of(&buffer),
        };
        self.source.push(buffer)
    }

    fn event(&self, event: gst::Event) -> bool {
        let gst::EventView::Caps(caps) = event.view() else {
            return gst::Pad::event_default(&self.sink, Some(&*self.obj()), event);
        };
        let caps = caps.caps_owned();
        *lock(&self.black) = None;
        let accepted = self.source.push_event(event);
        match Black::new(&caps, &self.source) {
            Ok(black) => *lock(&self.black) = Some(black),
            Err(error) => {
                gst::element_imp_error!(
                    self,
                    gst::StreamError::Format,
                    ("cannot draw black for {}: {}", caps, error)
                );
                return false;
            }
        }
        accepted
    }

    fn start(&self) -> Result<(), Fault> {
        let mut control = lock(&self.control);
        if control.demand.port.is_empty() {
            return Err(properties::no_port());
        }
        if control.guard.is_none() {
            let element = self.obj().downgrade();
            let announce = move |change: Change| {
                if let Some(element) = element.upgrade() {
                    element.notify("protected");
                    news::post(element.upcast_ref(), &change.port, change.obstacle.as_ref());
                }
            };
            let (demand, screen) = (control.demand.clone(), control.screen.clone());
            control.guard = Some(Guard::start(
                demand,
                screen,
                self.is_open.clone(),
                announce,
            )?);
        }
        Ok(())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for GateElement {
    const NAME: &'static str = "GstHdcpGate";
    type Type = Gate;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| {
            let template = class
                .pad_template(name)
                .expect("the class has both templates");
            gst::Pad::builder_from_template(&template)
                .flags(gst::PadFlags::PROXY_CAPS | gst::PadFlags::PROXY_ALLOCATION)
        };
        let sink = pad("sink")
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |gate| gate.chain(buffer),
                )
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |gate| gate.event(event))
            });
        Self {
            sink: sink.build(),
            source: pad("src").build(),
            is_open: Arc::default(),
            max_unprotected_height: AtomicU32::new(0),
            black: Mutex::default(),
            control: Mutex::default(),
        }
    }
}

impl ObjectImpl for GateElement {
    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sink, &self.source] {
            self.obj().add_pad(pad).expect("the pads' names differ");
        }
    }

    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(properties::of_gate);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, property: &glib::ParamSpec) {
        let mut control = lock(&self.control);
        match property.name() {
            "port" => control.demand.port = checked::<Option<String>>(value).unwrap_or_default(),
            "type" => control.demand.content_type = checked::<u32>(value) as u8,
            "max-unprotected-height" => self
                .max_unprotected_height
                .store(checked(value), Ordering::Relaxed),
            name => unreachable!("{name} is not writable"),
        }
        if let Some(guard) = &control.guard {
            guard.change(control.demand.clone());
        }
    }

    fn property(&self, _: usize, property: &glib::ParamSpec) -> glib::Value {
        match property.name() {
            "port" => lock(&self.control).demand.port.to_value(),
            "type" => u32::from(lock(&self.control).demand.content_type).to_value(),
            "max-unprotected-height" => self
                .max_unprotected_height
                .load(Ordering::Relaxed)
                .to_value(),
            "protected" => self.is_open.load(Ordering::Relaxed).to_value(),
            name => unreachable!("there is no property {name}"),
        }
    }
}

impl GstObjectImpl for GateElement {}

impl ElementImpl for GateElement {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let description = "Passes video while an output is protected, and black otherwise";
            gst::subclass::ElementMetadata::new("HDCP gate", "Filter/Video", description, "hdcpd")
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                pad_template("sink", gst::PadDirection::Sink),
                pad_template("src", gst::PadDirection::Src),
            ]
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        change: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if change == gst::StateChange::ReadyToPaused
            && let Err(fault) = self.start()
        {
            self.post_error_message(news::error(&fault));
            return Err(gst::StateChangeError);
        }
        let result = self.parent_change_state(change);
        // Not sooner: a sink shows its last frame until it stops.
        if change == gst::StateChange::ReadyToNull {
            let guard = lock(&self.control).guard.take();
            drop(guard);
            *lock(&self.black) = None;
        }
        result
    }
}
