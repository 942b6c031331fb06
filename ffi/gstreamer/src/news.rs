//! What the elements post on the pipeline's bus.

use gst::prelude::*;
use hdcp_client::{Code, Fault};

/// Posts that `port` now protects the picture, or why it does not.
pub(crate) fn post(element: &gst::Element, port: &str, obstacle: Option<&Fault>) {
    post_status(element, port, obstacle.is_none(), obstacle);
    // Programs that know nothing of us still show warnings.
    if let Some(fault) = obstacle.filter(|fault| fault.code != Code::Authenticating) {
        let warning = text(&format!("{port} withholds the picture: {fault}"));
        gst::element_warning!(element, gst::ResourceError::NotAuthorized, ("{}", warning));
    }
}

/// Posts that the picture leaves in the clear, since nobody asks for protection.
pub(crate) fn post_clear(element: &gst::Element, port: &str) {
    post_status(element, port, false, None);
}

fn post_status(element: &gst::Element, port: &str, protected: bool, fault: Option<&Fault>) {
    let structure = gst::Structure::builder("hdcp-status")
        .field("port", text(port))
        .field("protected", protected)
        .field("code", fault.map_or("", |fault| fault.code.name()))
        .field("message", text(fault.map_or("", |fault| &fault.message)))
        .field("hint", text(fault.map_or("", |fault| &fault.hint)))
        .build();
    let _ = element.post_message(
        gst::message::Element::builder(structure)
            .src(element)
            .build(),
    );
}

pub(crate) fn error(fault: &Fault) -> gst::ErrorMessage {
    gst::error_msg!(
        gst::ResourceError::OpenWrite,
        ("{}", text(&fault.to_string()))
    )
}

/// Messages end up on terminals, and may quote a device.
fn text(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
