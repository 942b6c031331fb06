//! `status`: a table of ports, the trees behind them, and what is amiss.

use hdcp_client::{Client, Fault, Link, PortStatus, Protection, Role, Status, Version};

use crate::output::{counted, headline, print_json, printable};

pub(crate) async fn run(client: &Client, only: Option<&str>, json: bool) -> Result<(), Fault> {
    let mut status = client.status().await?;
    if let Some(name) = only {
        let outputs = status.port(name)?.outputs.clone();
        status
            .ports
            .retain(|port| port.name == name || outputs.contains(&port.name));
    }
    if json {
        print_json(&status);
    } else {
        say!("{}", render(&status));
    }
    Ok(())
}

fn render(status: &Status) -> String {
    let mut sections = vec![table(status)];
    let is_nested = |port: &PortStatus| {
        status
            .ports
            .iter()
            .any(|other| other.outputs.contains(&port.name))
    };
    for port in status.ports.iter().filter(|port| !is_nested(port)) {
        let tree = port_tree(status, port);
        if !tree.children.is_empty() {
            let mut text = tree.label.clone();
            tree.draw_children("", &mut text);
            sections.push(text);
        }
    }
    sections.extend(status.ports.iter().flat_map(remarks));
    if status.test_keys {
        sections.push(
            "These are the specifications' facsimile keys: test keys that protect nothing.".into(),
        );
    }
    sections.join("\n\n")
}

fn table(status: &Status) -> String {
    if status.ports.is_empty() {
        return "The daemon has no ports.".into();
    }
    let header = [
        "PORT",
        "ROLE",
        "PROTECTION",
        "IN FORCE",
        "SINK CAN",
        "PORT CAN",
        "ATTACHED",
    ];
    let mut rows = vec![header.map(String::from)];
    rows.extend(status.ports.iter().map(|port| {
        let supported: Vec<_> = port
            .supported_versions
            .iter()
            .map(Version::to_string)
            .collect();
        let sink = port
            .sink_version
            .filter(|_| port.role == Role::Transmitter)
            .map(|version| version.to_string());
        let (name, role, protection) = (
            printable(&port.name),
            port.role.name().into(),
            port.protection.name().into(),
        );
        [
            name,
            role,
            protection,
            in_force(port).unwrap_or_default(),
            sink.unwrap_or_default(),
            supported.join(", "),
            attached(port),
        ]
        .map(|cell| if cell.is_empty() { "-".into() } else { cell })
    }));
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &[String; 7]| {
        let cells = row
            .iter()
            .enumerate()
            .map(|(column, cell)| format!("{cell:0$}  ", width(column)));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// `2.2 Type 1`, while protection is in force.
pub(crate) fn in_force(port: &PortStatus) -> Option<String> {
    Some(
        match port
            .version
            .filter(|_| port.protection == Protection::Enabled)?
        {
            Version::V1 => "1.4".into(),
            version => format!("{version} Type {}", port.content_type),
        },
    )
}

/// What is at the other end of the cable.
pub(crate) fn attached(port: &PortStatus) -> String {
    if !port.connected {
        return "nothing".into();
    }
    if port.role != Role::Transmitter {
        return "a source".into();
    }
    let name = printable(&port.sink_name);
    let mut text = match (port.receiver_id, name.is_empty()) {
        (Some(id), false) => format!("{id} {name}"),
        (Some(id), true) => id.to_string(),
        (None, false) => name,
        (None, true) => "a sink".into(),
    };
    if port.link == Link::Gvif {
        text += ", GVIF";
    } else if !port.hdmi {
        text += ", DVI";
    }
    text
}

struct Tree {
    label: String,
    children: Vec<Tree>,
}

impl Tree {
    fn leaf(label: String) -> Self {
        Self {
            label,
            children: Vec::new(),
        }
    }

    fn draw_children(&self, indent: &str, text: &mut String) {
        for (index, child) in self.children.iter().enumerate() {
            let (branch, below) = if index + 1 == self.children.len() {
                ("└─", "   ")
            } else {
                ("├─", "│  ")
            };
            *text += &format!("\n{indent}{branch} {}", child.label);
            child.draw_children(&format!("{indent}{below}"), text);
        }
    }
}

/// A port with its streams, and with its outputs or the repeater attached to it.
fn port_tree(status: &Status, port: &PortStatus) -> Tree {
    let mut tree = Tree::leaf(printable(&port.name));
    for stream in &port.streams {
        let state = if stream.enabled { "on" } else { "off" };
        tree.children.push(Tree::leaf(format!(
            "stream {}: Type {}, {state}",
            stream.id, stream.content_type
        )));
    }
    if port.role != Role::Transmitter {
        if let Some(id) = port.receiver_id {
            tree.label += &format!(", as {id}");
        }
        if port.repeater {
            tree.label += &extent(port);
        }
        let outputs = status
            .outputs()
            .filter(|output| port.outputs.contains(&output.name));
        tree.children
            .extend(outputs.map(|output| port_tree(status, output)));
    } else if port.repeater {
        let children = port
            .downstream
            .iter()
            .map(|id| Tree::leaf(id.to_string()))
            .collect();
        tree.children.push(Tree {
            label: attached(port) + &extent(port),
            children,
        });
    } else if !port.input.is_empty() {
        tree.children.push(Tree::leaf(attached(port)));
    }
    tree
}

fn extent(port: &PortStatus) -> String {
    let devices = counted(port.downstream.len() as u64, "device");
    let old = match (port.hdcp1_downstream, port.legacy_downstream) {
        (true, _) => ", HDCP 1.4 among them",
        (_, true) => ", HDCP 2.0 or 2.1 among them",
        _ => "",
    };
    format!(" (repeater, depth {}, {devices}{old})", port.depth)
}

fn remarks(port: &PortStatus) -> Vec<String> {
    let name = printable(&port.name);
    let reason = Some(&port.version_reason).filter(|reason| !reason.is_empty());
    let reason = reason.map(|reason| format!("{name}: {}", printable(reason)));
    let error = port
        .last_error
        .as_ref()
        .map(|fault| format!("{name}: {}\n  {}", headline(fault), printable(&fault.hint)));
    reason.into_iter().chain(error).collect()
}

#[cfg(test)]
mod tests {
    use hdcp_client::Code;

    use super::*;

    #[test]
    fn a_splitter_is_drawn_as_one_tree() {
        let port = |name, role, id: &str| {
            let mut port = PortStatus::new(name, role);
            (port.connected, port.hdmi, port.protection) = (true, true, Protection::Enabled);
            (port.version, port.receiver_id) = (Some(Version::V2), id.parse().ok());
            port
        };
        let mut input = port("in", Role::Repeater, "745bb8bd04");
        input.outputs = vec!["a".into(), "b".into()];
        let mut a = port("a", Role::Transmitter, "0000000001");
        (a.repeater, a.depth, a.hdcp1_downstream) = (true, 1, true);
        a.downstream = vec!["0000000002".parse().unwrap()];
        let mut b = port("b", Role::Transmitter, "");
        (b.input, b.sink_name, b.protection) =
            ("in".into(), "TV\x1b[2J\n".into(), Protection::Desired);
        b.sink_version = Some(Version::V1);
        b.last_error = Some(Fault::new(Code::Revoked, "no").with_hint("Replace it."));
        let mut status = Status::default();
        status.ports = vec![input, a, b];
        assert_eq!(
            render(&status),
            r"PORT  ROLE         PROTECTION  IN FORCE    SINK CAN  PORT CAN  ATTACHED
in    repeater     enabled     2.2 Type 0  -         -         a source
a     transmitter  enabled     2.2 Type 0  -         -         0000000001
b     transmitter  desired     -           1.4       -         TV\u{1b}[2J\n

in, as 745bb8bd04
├─ a
│  └─ 0000000001 (repeater, depth 1, 1 device, HDCP 1.4 among them)
│     └─ 0000000002
└─ b
   └─ TV\u{1b}[2J\n

b: no [revoked]
  Replace it."
        );
    }
}
