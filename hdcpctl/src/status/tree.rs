//! What is behind each port.

use hdcp_client::{PortStatus, Role, Status};

use super::words::attached;
use crate::output::{counted, printable};
use crate::style::paragraph;

/// One drawing for each port that has anything behind it.
pub(super) fn drawings(status: &Status) -> impl Iterator<Item = String> {
    let is_nested =
        |port: &PortStatus| (status.ports.iter()).any(|other| other.outputs.contains(&port.name));
    let roots = status.ports.iter().filter(move |port| !is_nested(port));
    let trees = roots.map(|port| port_tree(status, port));
    trees.filter(|tree| !tree.children.is_empty()).map(|tree| {
        let mut text = paragraph("", "  ", &tree.label);
        tree.draw_children("", &mut text);
        text
    })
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
            let (first, rest) = (format!("\n{indent}{branch} "), format!("{indent}{below}"));
            *text += &paragraph(&first, &rest, &child.label);
            child.draw_children(&rest, text);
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
