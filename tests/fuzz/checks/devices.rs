//! EDIDs, uevents, and the names of devices in the config.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::edid::{self, Sink};
use hdcp_hardware::{ConnectorNews, Ddc, DdcSpec, EngineSpec, HotPlugSpec};
use hdcp_protocol::ReceiverId;
use hdcp_protocol::port::TransferError;

struct Bus(EdidRom);

impl Ddc for Bus {
    fn transfer(
        &mut self,
        address: u8,
        write: &[u8],
        read: &mut [u8],
    ) -> Result<(), TransferError> {
        let bytes = self.0.transfer(address, write, read.len());
        read.copy_from_slice(&bytes.ok_or(TransferError::Nack)?);
        Ok(())
    }

    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError> {
        let (segment, offset) = edid::locate(index);
        self.transfer(edid::SEGMENT_ADDRESS, &[segment], &mut [])?;
        self.transfer(edid::ADDRESS, &[offset], block)
    }
}

/// What a source gets of this EDID.
pub fn read_over_ddc(edid: &[u8]) -> Vec<u8> {
    edid::read(&mut Bus(EdidRom::new(edid.to_vec()))).unwrap_or_default()
}

/// At most eight blocks are read, and they give only plain text.
pub fn edid(data: &[u8]) {
    let read = read_over_ddc(data);
    assert!(read.len() <= 8 * edid::BLOCK);
    assert!(read.iter().zip(data).all(|(read, stored)| read == stored));
    for sink in [data, &read].into_iter().filter_map(Sink::parse) {
        assert!(
            (sink.name + &sink.maker)
                .bytes()
                .all(|byte| (b' '..=b'~').contains(&byte))
        );
    }
}

/// What is accepted survives printing.
pub fn names(data: &[u8]) {
    fn check<T: FromStr + Display + Debug + PartialEq>(text: &str) {
        if let Ok(value) = text.parse::<T>() {
            assert_eq!(value.to_string().parse().ok(), Some(value));
        }
    }
    let text = String::from_utf8_lossy(data);
    check::<DdcSpec>(&text);
    check::<HotPlugSpec>(&text);
    check::<EngineSpec>(&text);
    check::<ReceiverId>(&text);
}

/// Only a DRM event of our own card is news, and knowing the connector's number never adds any.
pub fn uevent(data: &[u8]) {
    let [ours, any] = [Some(77), None].map(|id| ConnectorNews::of(data, "card0", id));
    let has = |is_field: fn(&[u8]) -> bool| data.split(|&byte| byte == 0).any(is_field);
    assert!(ours == any || ours == ConnectorNews::default());
    if any != ConnectorNews::default() {
        assert!(has(|field| field == b"SUBSYSTEM=drm"));
        assert!(has(
            |field| field.starts_with(b"DEVPATH=") && field.ends_with(b"card0")
        ));
    }
}
