//! EDID files: binary, or text as tools print it.

use hdcp_protocol::keys::dump;
use hdcp_protocol::{Code, Fault};

use super::format::{BLOCK, HEADER, MAX_BLOCKS, has_header, is_blank};

fn refuse(facts: impl Into<String>) -> Fault {
    Fault::new(Code::ConfigInvalid, facts).with_hint(
        "Give one EDID of 1 to 8 blocks: a copy of /sys/class/drm/*/edid, or the hex that edid-decode, xrandr or xxd prints.",
    )
}

/// The EDID in a file, as it is. [`super::flaws`] tells what is wrong with it.
pub fn from_file(file: &[u8]) -> Result<Vec<u8>, Fault> {
    if has_header(file) {
        return whole_blocks(file);
    }
    let dumps = dump::find(file, |bytes| bytes.starts_with(&HEADER)).unwrap_or_default();
    let first = dumps.first().ok_or_else(|| explain_absence(file))?;
    if let Some(other) = dumps.iter().find(|other| other.bytes != first.bytes) {
        return Err(refuse(format!(
            "the file holds several EDIDs, at lines {} and {}",
            first.line, other.line
        )));
    }
    whole_blocks(&first.bytes)
        .map_err(|fault| fault.about(format_args!("the hex from line {}", first.line)))
}

fn explain_absence(file: &[u8]) -> Fault {
    let has_header = |line: &str| {
        line.replace(' ', "")
            .to_lowercase()
            .contains("00ffffffffffff00")
    };
    match String::from_utf8_lossy(file).lines().position(has_header) {
        Some(index) => refuse(format!(
            "line {} starts an EDID, but other words or control characters are mixed into its hex",
            index + 1
        )),
        None => refuse("the file holds no EDID, which would start with 00 ff ff ff ff ff ff 00"),
    }
}

/// Without a line's end, or the rest of a larger ROM.
fn whole_blocks(bytes: &[u8]) -> Result<Vec<u8>, Fault> {
    let size = (bytes.len() / BLOCK).min(MAX_BLOCKS) * BLOCK;
    let (edid, rest) = bytes.split_at(size);
    if edid.is_empty() || !is_blank(rest.trim_ascii()) {
        return Err(refuse(format!(
            "these {} bytes are not a whole EDID of at most {MAX_BLOCKS} blocks",
            bytes.len()
        )));
    }
    Ok(edid.to_vec())
}
