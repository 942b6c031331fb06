//! Colour and line breaks, for reports that people read.

use std::io::{self, IsTerminal};
use std::sync::LazyLock;

use unicode_width::UnicodeWidthStr;

pub(crate) const COLUMNS: usize = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colour {
    Plain,
    Bold,
    Red,
    Green,
    Yellow,
}

static IN_COLOUR: LazyLock<bool> = LazyLock::new(|| {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    !cfg!(test)
        && io::stdout().is_terminal()
        && variable("NO_COLOR").is_empty()
        && variable("TERM") != "dumb"
});

impl Colour {
    pub(crate) fn paint(self, text: &str) -> String {
        let code = match self {
            Self::Plain => return text.into(),
            Self::Bold => 1,
            Self::Red => 31,
            Self::Green => 32,
            Self::Yellow => 33,
        };
        if *IN_COLOUR {
            format!("\x1b[{code}m{text}\x1b[0m")
        } else {
            text.into()
        }
    }
}

/// A command in backticks counts as one word, so that it can be copied.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    text.split(move |character| {
        quoted ^= character == '`';
        character == ' ' && !quoted
    })
}

/// Lines of at most `columns`, broken between words where that is possible.
pub(crate) fn wrap(text: &str, columns: usize) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for word in words(text) {
        if !line.is_empty() && line.width() + 1 + word.width() > columns {
            lines.push(std::mem::take(&mut line));
        } else if !line.is_empty() {
            line.push(' ');
        }
        for character in word.chars() {
            line.push(character);
            if line.width() > columns {
                line.pop();
                lines.push(std::mem::replace(&mut line, character.into()));
            }
        }
    }
    lines.push(line);
    lines
}

/// `first` starts the first line and `rest` the others, which must be no narrower.
pub(crate) fn paragraph(first: &str, rest: &str, text: &str) -> String {
    let lines = wrap(text, COLUMNS.saturating_sub(rest.width()).max(2));
    format!("{first}{}", lines.join(&format!("\n{rest}")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn lines_break_between_words_and_count_wide_characters() {
        assert_eq!(
            super::wrap("now run `a b c` テレビテレビテレビ", 10),
            ["now run", "`a b c`", "テレビテレ", "ビテレビ"]
        );
    }
}
