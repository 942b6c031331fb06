//! One row for each port, in 80 columns.

use hdcp_client::{PortStatus, Protection, Role, Status, Version};
use unicode_width::UnicodeWidthStr;

use super::words::{attached, in_force};
use crate::output::printable;
use crate::style::{COLUMNS, Colour, paragraph, wrap};

const HEADER: [&str; 7] = [
    "PORT",
    "ROLE",
    "PROTECTION",
    "IN FORCE",
    "SINK",
    "OWN",
    "ATTACHED",
];
const PROTECTION: usize = 2;
/// A longer name gets a line of its own, which leaves the last column room for an ID.
const NAME_COLUMNS: usize = 14;
const GAP: usize = 2;

struct Row {
    cells: [String; 7],
    colours: [Colour; 7],
}

fn row(port: &PortStatus) -> Row {
    let own: Vec<_> = (port.supported_versions.iter().map(Version::to_string)).collect();
    let sink = port.sink_version.filter(|_| port.role == Role::Transmitter);
    let ready = port.ready.then(|| "(ready)".into());
    let cells = [
        printable(&port.name),
        port.role.name().into(),
        port.protection.name().into(),
        in_force(port).or(ready).unwrap_or_default(),
        sink.map(|version| version.to_string()).unwrap_or_default(),
        own.join(","),
        attached(port),
    ];
    let mut colours = [Colour::Plain; 7];
    if port.protection == Protection::Enabled {
        colours[PROTECTION] = Colour::Green;
    } else if port.protection == Protection::Desired {
        colours[PROTECTION] = Colour::Red;
    }
    Row {
        cells: cells.map(|cell| if cell.is_empty() { "-".into() } else { cell }),
        colours,
    }
}

impl Row {
    fn draw(&self, widths: &[usize; 6]) -> String {
        let mut text = String::new();
        for ((cell, colour), &width) in self.cells.iter().zip(self.colours).zip(widths) {
            text += &match width.checked_sub(cell.width()) {
                Some(spare) => colour.paint(cell) + &" ".repeat(spare + GAP),
                None => paragraph("", "", cell) + "\n" + &" ".repeat(width + GAP),
            };
        }
        let used: usize = widths.iter().map(|width| width + GAP).sum();
        let last = wrap(&self.cells[6], COLUMNS - used).join(&format!("\n{:used$}", ""));
        text + &self.colours[6].paint(&last)
    }
}

pub(super) fn draw(status: &Status) -> String {
    if status.ports.is_empty() {
        return "The daemon has no ports.".into();
    }
    let mut rows = vec![Row {
        cells: HEADER.map(String::from),
        colours: [Colour::Bold; 7],
    }];
    rows.extend(status.ports.iter().map(row));
    let widths = std::array::from_fn(|column| {
        let all = rows.iter().map(|row| row.cells[column].width());
        all.filter(|&width| width <= NAME_COLUMNS)
            .max()
            .unwrap_or(0)
    });
    let lines: Vec<String> = rows.iter().map(|row| row.draw(&widths)).collect();
    lines.join("\n")
}
