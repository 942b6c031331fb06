//! Names and explains a transfer for the record, and leaves out all that holds a key.

use hdcp_protocol::port::{RxStatus, offset};
use hdcp_protocol::v1::{self, Bstatus};
use hdcp_protocol::v2::Message;
use hdcp_protocol::{Link, ReceiverId, Topology};

/// The longest honest transfer: a full KSV FIFO.
const MAX_BYTES: usize = 635;

fn flags(named: &[(bool, &str)]) -> String {
    named
        .iter()
        .filter(|(set, _)| *set)
        .map(|(_, name)| format!(", {name}"))
        .collect()
}

fn limits(tree: &Topology) -> String {
    flags(&[
        (tree.too_many_devices, "MAX_DEVS_EXCEEDED"),
        (tree.too_deep, "MAX_CASCADE_EXCEEDED"),
    ])
}

/// The label, the text, and the bytes that may be shown.
pub(super) fn transfer(register: u8, data: &[u8]) -> (String, String, Vec<u8>) {
    let (label, text, shown) = match register {
        offset::WRITE_MESSAGE | offset::READ_MESSAGE => message(data),
        _ => {
            let (label, text) = plain(register, data);
            (label, text, MAX_BYTES)
        }
    };
    (
        label.to_owned(),
        text,
        data[..shown.min(data.len())].to_vec(),
    )
}

fn message(data: &[u8]) -> (&'static str, String, usize) {
    let label = data
        .first()
        .and_then(|&id| Message::name_of(id))
        .unwrap_or("message");
    let text = match Message::parse(data, Link::Hdmi).or_else(|_| Message::parse(data, Link::Gvif))
    {
        // Keys under encryption are left out too, and so is anything garbled that might be one.
        Ok(
            Message::NoStoredKm { .. }
            | Message::StoredKm { .. }
            | Message::PairingInfo { .. }
            | Message::SendEks { .. },
        ) => {
            return (label, String::new(), 1);
        }
        Err(fault) => {
            return (
                label,
                if data.is_empty() {
                    String::new()
                } else {
                    fault.message
                },
                1,
            );
        }
        Ok(Message::SendCert {
            certificate, caps, ..
        }) => format!(
            "Receiver ID {}{}",
            certificate.id(),
            flags(&[(caps.is_repeater(), "REPEATER")])
        ),
        Ok(Message::IdList { topology, seq, .. }) => {
            let old = flags(&[
                (topology.hdcp1, "HDCP1_DEVICE_DOWNSTREAM"),
                (topology.legacy_hdcp2, "HDCP2_LEGACY_DEVICE_DOWNSTREAM"),
            ]);
            format!(
                "seq_num_V {}, {} devices, depth {}{}{old}",
                seq.value(),
                topology.devices.len(),
                topology.depth,
                limits(&topology)
            )
        }
        Ok(Message::StreamManage { seq, streams }) => streams
            .iter()
            .fold(format!("seq_num_M {}", seq.value()), |text, stream| {
                format!("{text}, stream {} Type {}", stream.id, stream.content_type)
            }),
        Ok(Message::AuthStatus { reauth: true }) => "REAUTH_REQ".to_owned(),
        Ok(_) => String::new(),
    };
    (label, text, MAX_BYTES)
}

fn plain(register: u8, data: &[u8]) -> (&'static str, String) {
    let label = offset::name(register).unwrap_or("register");
    let text = match (register, data) {
        (offset::BKSV | offset::AKSV, &[a, b, c, d, e]) => {
            ReceiverId::from_le_bytes([a, b, c, d, e]).to_string()
        }
        (offset::RI, &[low, high, ..]) => format!("{high:02x}{low:02x}"),
        (offset::HDCP2_VERSION, [version]) => if version & 4 != 0 {
            "HDCP 2.2 or later"
        } else {
            "no HDCP 2"
        }
        .to_owned(),
        (offset::BCAPS, &[bcaps, ..]) => {
            let named = [
                (v1::BCAPS_REPEATER, "REPEATER"),
                (v1::BCAPS_READY, "READY"),
                (v1::FEATURES_1_1, "1.1_FEATURES"),
            ];
            format!(
                "{bcaps:#04x}{}",
                flags(&named.map(|(bit, name)| (bcaps & bit != 0, name)))
            )
        }
        (offset::BSTATUS, &[low, high]) => {
            let bstatus = Bstatus(u16::from_le_bytes([low, high]));
            let tree = bstatus.topology(&[]);
            format!(
                "{} devices, depth {}{}{}",
                bstatus.device_count(),
                tree.depth,
                flags(&[(bstatus.hdmi_mode(), "HDMI_MODE")]),
                limits(&tree)
            )
        }
        (offset::RX_STATUS, &[low, high]) => {
            let status = RxStatus::from_bytes([low, high]);
            format!(
                "{} bytes waiting{}",
                status.size,
                flags(&[(status.ready, "READY"), (status.reauth, "REAUTH_REQ")])
            )
        }
        _ => String::new(),
    };
    (label, text)
}
