//! A config holds only the paths of keys, unless somebody has pasted one into it.

use super::text::decode_text;

/// One HDCP 1 device key. No ID, offset or PCI address has so many.
const SECRET_DIGITS: usize = 14;

/// Without comments, and without lines that hold much hex. Line numbers stay as they were.
/// `None` if the file is not text.
pub fn config(file: &[u8]) -> Option<String> {
    let line = |line: &str| match without_comment(line).trim_end() {
        code if has_long_hex(code) || is_only_hex(code) => {
            "# a line of hex is left out\n".to_owned()
        }
        code => format!("{code}\n"),
    };
    Some(decode_text(file)?.lines().map(line).collect())
}

fn without_comment(line: &str) -> &str {
    let mut quote = None;
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (None, '#') => return &line[..at],
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
    }
    line
}

/// A key may be spread over many short lines.
fn is_only_hex(line: &str) -> bool {
    let mut signs = line.chars().filter(char::is_ascii_alphanumeric).peekable();
    signs.peek().is_some() && signs.all(|c| c.is_ascii_hexdigit() || c == 'x')
}

/// Whatever stands between the bytes.
fn has_long_hex(line: &str) -> bool {
    let mut digits = 0;
    let words = line.split(|c: char| !c.is_ascii_alphanumeric());
    words.map(|word| word.trim_start_matches("0x")).any(|word| {
        let is_hex = word.chars().all(|c| c.is_ascii_hexdigit());
        digits = if is_hex { digits + word.len() } else { 0 };
        digits >= SECRET_DIGITS
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn settings_stay_and_pasted_keys_go() {
        let text = "name = 'a#1' # 93ce5a56\nengine = \"pci:0000:01:00.0/2\"\n\
            lc128 = \"93:CE:5A:56:A0:A1:F4:F7\"\nx = [0x93, 0xce, 0x5a, 0x56, 0xa0, 0xa1, 0xf4]\n  93ce 5a56";
        let gone = "# a line of hex is left out\n";
        assert_eq!(
            super::config(text.as_bytes()).unwrap(),
            format!("name = 'a#1'\nengine = \"pci:0000:01:00.0/2\"\n{gone}{gone}{gone}")
        );
    }
}
