//! The manual keeps up with the program.

use std::fs;

use hdcp_client::Code;

use crate::hdcpctl;

#[test]
fn troubleshooting_has_every_code_as_the_daemon_words_it() {
    let path = "../docs/troubleshooting.md";
    let page = fs::read_to_string(path).unwrap();
    let head = "| Code | Meaning | What to do |\n|---|---|---|\n";
    let row = |code: &Code| {
        format!(
            "| `{}` | {} | {} |\n",
            code.name(),
            code.meaning(),
            code.hint()
        )
    };
    let rows: String = Code::ALL.iter().map(row).collect();
    let current = [page.split_once(head).unwrap().0, head, &rows].concat();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return fs::write(path, current).unwrap();
    }
    assert!(page == current, "run UPDATE_DOCS=1 cargo test -p hdcpctl");
}

#[test]
fn every_command_has_a_man_page_a_completion_and_a_place_in_the_manual() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        hdcpctl(&["--generate", folder.path().to_str().unwrap()]).0,
        0
    );
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let manual = fs::read_to_string("../docs/hdcpctl.md").unwrap();
    let help = hdcpctl(&["--help"]).1;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .filter(|&name| name != "help")
        .collect();
    assert!(commands.len() >= 14, "{help}");
    for command in commands {
        assert!(read(&format!("hdcpctl-{command}.1")).contains(".SH SYNOPSIS"));
        assert!(
            ["hdcpctl.bash", "hdcpctl.fish", "_hdcpctl"]
                .iter()
                .all(|file| read(file).contains(command))
        );
        assert!(
            manual.contains(&format!("| `{command}")),
            "docs/hdcpctl.md lacks {command}"
        );
    }
}
