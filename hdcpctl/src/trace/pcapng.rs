//! The record as a pcapng file of the Linux I2C link type.

use hdcp_client::{TraceKind, TraceRecord};

use super::{deadline, detail, name};
use crate::output::printable;

const SECTION_HEADER: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const PACKET: u32 = 6;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const LINKTYPE_I2C_LINUX: u32 = 209;
const COMMENT: u16 = 1;
const INTERFACE_NAME: u16 = 2;

pub(super) fn render(port: &str, records: &[TraceRecord]) -> Vec<u8> {
    let mut file = Vec::new();
    // Version 1.0, and a section of unknown length.
    block(
        &mut file,
        SECTION_HEADER,
        &[BYTE_ORDER_MAGIC, 1, u32::MAX, u32::MAX],
        &[],
        (COMMENT, "hdcpd trace"),
    );
    block(
        &mut file,
        INTERFACE,
        &[LINKTYPE_I2C_LINUX, 0],
        &[],
        (INTERFACE_NAME, &printable(port)),
    );
    // The link type has no packet for a state or a fault, so those join the comment of the
    // transfer before them.
    let is_transfer = |record: &TraceRecord| {
        matches!(
            record.kind,
            TraceKind::Write | TraceKind::Read | TraceKind::Nack
        )
    };
    for group in records.chunk_by(|_, next| !is_transfer(next)) {
        let record = &group[0];
        let comment = group.iter().map(describe).collect::<Vec<_>>().join(" | ");
        let missing = record.length.saturating_sub(record.bytes.len() as u32);
        let offset = record.offset.as_slice();
        match record.kind {
            TraceKind::Write => {
                let data = transfer(record.address, false, &[offset, &record.bytes].concat());
                packet(&mut file, record, &data, missing, &comment);
            }
            TraceKind::Read => {
                if !offset.is_empty() {
                    packet(
                        &mut file,
                        record,
                        &transfer(record.address, false, offset),
                        0,
                        "",
                    );
                }
                packet(
                    &mut file,
                    record,
                    &transfer(record.address, true, &record.bytes),
                    missing,
                    &comment,
                );
            }
            TraceKind::Nack => packet(
                &mut file,
                record,
                &transfer(record.address, false, &[]),
                0,
                &comment,
            ),
            _ => {}
        }
    }
    file
}

fn describe(record: &TraceRecord) -> String {
    let mut parts = vec![name(record), detail(record)];
    parts.extend(deadline(record));
    parts.retain(|part| !part.is_empty());
    parts.join(": ")
}

/// The link header (bus number, then big-endian flags), the address byte and the data.
fn transfer(address: u8, read: bool, bytes: &[u8]) -> Vec<u8> {
    let read = u8::from(read);
    [&[0, 0, 0, 0, read, address << 1 | read], bytes].concat()
}

/// The `missing` bytes of a secret show as a packet that was captured only in part.
fn packet(file: &mut Vec<u8>, record: &TraceRecord, data: &[u8], missing: u32, comment: &str) {
    let (time, captured) = (record.wall_us, data.len() as u32);
    let fields = [
        0,
        (time >> 32) as u32,
        time as u32,
        captured,
        captured.saturating_add(missing),
    ];
    block(file, PACKET, &fields, data, (COMMENT, comment));
}

fn block(file: &mut Vec<u8>, kind: u32, fields: &[u32], data: &[u8], (option, text): (u16, &str)) {
    let pad = |body: &mut Vec<u8>| body.resize(body.len().next_multiple_of(4), 0);
    let mut body: Vec<u8> = fields
        .iter()
        .flat_map(|field| field.to_le_bytes())
        .collect();
    body.extend(data);
    pad(&mut body);
    if !text.is_empty() {
        let text = &text[..text.floor_char_boundary(u16::MAX.into())];
        body.extend(option.to_le_bytes());
        body.extend((text.len() as u16).to_le_bytes());
        body.extend(text.bytes());
        pad(&mut body);
        // The end of the options.
        body.extend([0; 4]);
    }
    let length = (body.len() as u32 + 12).to_le_bytes();
    file.extend([&kind.to_le_bytes()[..], &length, &body, &length].concat());
}
