//! `status`: a table of ports, the trees behind them, and what is amiss.

mod table;
mod tree;
mod words;

use hdcp_client::{Client, Fault, PortStatus, Status};

pub(crate) use self::words::{ago, attached, holder, in_force};
use crate::output::{headline, print_json, printable};
use crate::style::{Colour, paragraph};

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
    let mut sections = vec![table::draw(status)];
    sections.extend(tree::drawings(status));
    sections.extend(
        status
            .problems
            .iter()
            .map(|fault| trouble("hdcpd: ", fault, Colour::Red)),
    );
    sections.extend(status.ports.iter().filter_map(remarks));
    if status.test_keys {
        sections.push(
            "These are the specifications' facsimile keys: test keys that protect nothing.".into(),
        );
    }
    sections.join("\n\n")
}

fn trouble(lead: &str, fault: &Fault, colour: Colour) -> String {
    let facts = paragraph("", "  ", &format!("{lead}{}", headline(fault)));
    let hint = paragraph("  ", "  ", &printable(&fault.hint));
    format!("{}\n{hint}", colour.paint(&facts))
}

fn remarks(port: &PortStatus) -> Option<String> {
    let name = printable(&port.name);
    let remark = |text: &str| paragraph("", "  ", &format!("{name}: {text}"));
    let lease = |lease| remark(&format!("held by {}", holder(lease)));
    let mut lines = Vec::from_iter(port.holders.iter().map(lease));
    if !port.version_reason.is_empty() {
        lines.push(remark(&printable(&port.version_reason)));
    }
    if !port.fails_closed {
        lines.push(remark(
            "this port may not blank, so the player must withhold its content",
        ));
    }
    if let Some(fault) = &port.last_error {
        lines.push(trouble(&format!("{name}: "), fault, Colour::Red));
    } else if let Some(fault) = &port.last_failure {
        let lead = format!("{name}: failed {}: ", ago(port.last_failure_us));
        lines.push(trouble(&lead, fault, Colour::Yellow));
    }
    (!lines.is_empty()).then(|| lines.join("\n"))
}

#[cfg(test)]
mod tests {
    use hdcp_client::{Code, Holder, Protection, Role, Version};
    use unicode_width::UnicodeWidthStr;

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
            r"PORT  ROLE         PROTECTION  IN FORCE    SINK  OWN  ATTACHED
in    repeater     enabled     2.2 Type 0  -     -    a source
a     transmitter  enabled     2.2 Type 0  -     -    0000000001
b     transmitter  desired     -           1.4   -    TV\u{1b}[2J\n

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

    #[test]
    fn the_longest_names_and_messages_fit_80_columns() {
        let mut status = Status::default();
        for name in [
            "hdmi-living-room".to_owned(),
            "n".repeat(64),
            "テ".repeat(21),
        ] {
            let mut port = PortStatus::new(name, Role::Transmitter);
            (port.connected, port.repeater) = (true, true);
            (port.protection, port.version) = (Protection::Enabled, Some(Version::V2));
            port.supported_versions = vec![Version::V1, Version::V2];
            port.receiver_id = "745bb8bd04".parse().ok();
            (port.sink_name, port.hdcp1_downstream) = ("THIRTEEN CHAR".into(), true);
            port.holders = vec![Holder::new(0, 812, 1, "mpv")];
            port.last_failure = Some(Fault::new(Code::NoResponse, "/long".repeat(40)));
            status.ports.push(port);
        }
        let text = render(&status);
        assert!(text.lines().all(|line| line.width() <= 80), "{text}");
        assert!(text.contains("held by mpv (pid 812, user root, Type 1)"));
    }
}
