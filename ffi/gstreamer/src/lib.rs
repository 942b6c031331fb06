//! GStreamer elements that protect video with hdcpd. `docs/gstreamer.md` describes them.

mod gate;
mod kms_sink;
mod news;
mod properties;
mod ring_sink;

use gst::glib;
use gst::prelude::*;

fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let elements = [
        ("hdcpgate", gate::Gate::static_type()),
        ("hdcpkmssink", kms_sink::KmsSink::static_type()),
        ("hdcpsink", ring_sink::RingSink::static_type()),
    ];
    for (name, kind) in elements {
        gst::Element::register(Some(plugin), name, gst::Rank::NONE, kind)?;
    }
    Ok(())
}

mod entry {
    use super::register;

    gst::plugin_define!(
        hdcp,
        env!("CARGO_PKG_DESCRIPTION"),
        register,
        env!("CARGO_PKG_VERSION"),
        "MIT/X11",
        "hdcpd",
        "hdcpd",
        "hdcpd"
    );
}
