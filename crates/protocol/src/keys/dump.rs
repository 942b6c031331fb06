//! Public data, such as an SRM or an EDID, as tools print it: hex in any common layout, or base64.

use base64ct::{Base64Unpadded, Encoding};

use super::text::{decode_text, hex_bytes};

/// A `*` line stands for any number of rows.
const MAX_BYTES: usize = 1 << 20;

/// Bytes that a stretch of text spells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dump {
    /// The number of its first line.
    pub line: usize,
    /// The bytes.
    pub bytes: Vec<u8>,
}

/// The dumps in a text file that begin as `is_start` wants. `None` if the file is not text.
pub fn find(file: &[u8], is_start: impl Fn(&[u8]) -> bool) -> Option<Vec<Dump>> {
    let padding = file
        .iter()
        .rev()
        .take_while(|byte| matches!(byte, 0 | 0xff));
    let unpadded = &file[..file.len() - padding.count()];
    let text = decode_text(file).or_else(|| decode_text(unpadded))?;
    let layouts: [fn(&str) -> Option<Row>; 3] = [plain, after_offset, after_label];
    let in_hex = layouts
        .into_iter()
        .map(|layout| hex_dumps(&text, layout, &is_start))
        .find(|dumps| !dumps.is_empty());
    let in_base64 = || {
        let bytes = base64(&text).filter(|bytes| is_start(bytes));
        Vec::from_iter(bytes.map(|bytes| Dump { line: 1, bytes }))
    };
    Some(in_hex.unwrap_or_else(in_base64))
}

enum Row {
    Bytes {
        offset: Option<usize>,
        bytes: Vec<u8>,
    },
    /// `hexdump`'s mark for rows that equal the one before.
    Repeat,
}

/// `xxd -p`, `xrandr --props`, `edid-decode`, and arrays in source code.
fn plain(line: &str) -> Option<Row> {
    let values = line.rsplit_once('{').map_or(line, |(_, values)| values);
    let bytes = hex_bytes(line).or_else(|_| hex_bytes(values)).ok()?;
    Some(Row::Bytes {
        offset: None,
        bytes: bytes.to_vec(),
    })
}

/// Logs, and `name = value`.
fn after_label(line: &str) -> Option<Row> {
    plain(line.rsplit([':', '=']).next()?)
}

/// `xxd`, `hexdump -C`, `od -t x1` and `i2cdump`, with or without their column of characters.
fn after_offset(line: &str) -> Option<Row> {
    let line = line.trim();
    if line == "*" {
        return Some(Row::Repeat);
    }
    let (label, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let rest = rest.trim_start_matches([' ', '\t', '|']);
    let (digits, values) = match label.strip_suffix(':') {
        Some(digits) => (digits, rest.split("  ").next()?),
        None => (label, rest),
    };
    // Only `od` writes seven digits and no colon, and it counts in octal.
    let is_octal = digits == label && digits.len() == 7;
    let radix = if is_octal { 8 } else { 16 };
    let offset = usize::from_str_radix(digits.trim_start_matches("0x"), radix).ok()?;
    let words = values.split_whitespace();
    Some(Row::Bytes {
        offset: Some(offset),
        bytes: (words.map_while(|word| hex::decode(word).ok()).flatten()).collect(),
    })
}

/// Rows that follow each other.
#[derive(Default)]
struct Run {
    bytes: Vec<u8>,
    /// The line of each row that has bytes, and where they start.
    rows: Vec<(usize, usize)>,
    repeating: bool,
}

impl Run {
    /// `room` is what repeats may still add in this file.
    fn push(&mut self, line: usize, row: Row, room: &mut usize) {
        let Row::Bytes { offset, bytes } = row else {
            self.repeating = true;
            return;
        };
        if std::mem::take(&mut self.repeating)
            && let (Some(offset), Some(&(_, last))) = (offset, self.rows.last())
        {
            let missing = offset.saturating_sub(self.bytes.len()).min(*room);
            let repeated = self.bytes[last..].to_vec();
            self.bytes.extend(repeated.iter().cycle().take(missing));
            *room -= missing;
        }
        if !bytes.is_empty() {
            self.rows.push((line, self.bytes.len()));
            self.bytes.extend(bytes);
        }
    }

    /// A title above the dump may happen to be hex as well.
    fn into_dump(self, is_start: impl Fn(&[u8]) -> bool) -> Option<Dump> {
        let mut rows = self.rows.into_iter();
        let (line, at) = rows.find(|&(_, at)| is_start(&self.bytes[at..]))?;
        let bytes = self.bytes[at..].to_vec();
        Some(Dump { line, bytes })
    }
}

fn hex_dumps(
    text: &str,
    layout: fn(&str) -> Option<Row>,
    is_start: impl Fn(&[u8]) -> bool,
) -> Vec<Dump> {
    let (mut dumps, mut run, mut room) = (Vec::new(), Run::default(), MAX_BYTES);
    let lines = text.lines().zip(1..);
    for (line, number) in lines.filter(|(line, _)| !line.trim().is_empty()) {
        match layout(line) {
            Some(row) => run.push(number, row, &mut room),
            None => dumps.extend(std::mem::take(&mut run).into_dump(&is_start)),
        }
    }
    dumps.extend(run.into_dump(&is_start));
    dumps
}

/// Either alphabet, with or without PEM's frame. Files that were joined have `=` in the middle.
fn base64(text: &str) -> Option<Vec<u8>> {
    let is_data = |line: &&str| !line.starts_with("-----") && !line.starts_with('#');
    let digits: String = (text.lines().map(str::trim).filter(is_data))
        .flat_map(str::chars)
        .filter(|&digit| !digit.is_whitespace() && digit != '"')
        .collect();
    let mut bytes = Vec::new();
    for part in digits.replace('-', "+").replace('_', "/").split('=') {
        bytes.extend(Base64Unpadded::decode(part, &mut vec![0; part.len()]).ok()?);
    }
    Some(bytes)
}
