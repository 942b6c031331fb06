//! Why a client's frame was replaced by black.

use hdcp_protocol::{Code, Fault, Protection, Status};

use super::state::OutputState;

pub(super) fn explain(
    state: &OutputState,
    status: &Status,
    id: u16,
    avmute: bool,
    least_type: Option<u8>,
) -> Fault {
    if state.switched_off.contains(&id) {
        return Fault::new(Code::NotSupported, format!("stream {id} is switched off"))
            .with_hint("Switch it on with `hdcpctl stream`.");
    }
    if let Some(fault) = &status.fault {
        return fault.clone();
    }
    if !status.connected {
        return Fault::new(Code::Unplugged, "nothing is attached");
    }
    let asked = (status.protection != Protection::Undesired).then_some(status.content_type);
    if let Some(least_type) = least_type.filter(|_| least_type > asked) {
        let facts =
            format!("the frame needs Type {least_type}, which nobody has asked of the port");
        return Fault::new(Code::InvalidArgument, facts)
            .with_hint("Hold a lease of that type while frames are sent.");
    }
    if avmute && status.protection == Protection::Enabled {
        let facts = "a frame under AVMUTE cannot be encrypted";
        return Fault::new(Code::InvalidArgument, facts).with_hint("Clear AVMUTE to show content.");
    }
    Fault::new(Code::Authenticating, "authentication had not finished")
}
