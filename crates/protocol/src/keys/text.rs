//! Text files as people save them.

use zeroize::Zeroizing;

/// The text of a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// Without a mark the encoding shows in the zeros of the first character, which must be ASCII.
pub fn decode_text(file: &[u8]) -> Option<Zeroizing<String>> {
    let wide = |unit: fn([u8; 2]) -> u16| match file.as_chunks() {
        (units, []) => char::decode_utf16(units.iter().copied().map(unit))
            .map(Result::ok)
            .collect(),
        _ => None,
    };
    let wider = |unit: fn([u8; 4]) -> u32| match file.as_chunks() {
        (units, []) => units
            .iter()
            .copied()
            .map(unit)
            .map(char::from_u32)
            .collect(),
        _ => None,
    };
    let text: Option<String> = match file {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => wider(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => wider(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes),
        _ => str::from_utf8(file).ok().map(str::to_owned),
    };
    let text = Zeroizing::new(text?);
    // DOS tools end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    let plain = |c: char| !c.is_control() || c.is_whitespace();
    text.chars()
        .all(plain)
        .then(|| Zeroizing::new(text.replace("\r\n", "\n").replace('\r', "\n")))
}

/// The bytes that hex text spells, or the number of the first line that is not hex.
pub(super) fn hex_bytes(text: &str) -> Result<Zeroizing<Vec<u8>>, usize> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(text.len() / 2));
    for (line, number) in text.lines().zip(1..) {
        let code = line
            .split('#')
            .next()
            .and_then(|rest| rest.split("//").next())
            .unwrap_or_default();
        let words = code.split(|c: char| c.is_whitespace() || ",;:-{}[]\"'".contains(c));
        for word in words.filter(|word| !word.is_empty()) {
            let prefixed = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
            let digits = prefixed.unwrap_or(word).as_bytes();
            // Only a prefix shows that a lone digit is a whole byte.
            if digits.len() % 2 == 1 && !(prefixed.is_some() && digits.len() == 1) {
                return Err(number);
            }
            for pair in digits.chunks(2) {
                let byte = pair.iter().try_fold(0, |byte, &digit| {
                    Some(byte << 4 | char::from(digit).to_digit(16)?)
                });
                bytes.push(byte.ok_or(number)? as u8);
            }
        }
    }
    Ok(bytes)
}
