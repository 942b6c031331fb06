//! What hdcpctl does without a daemon. The rest is in the workspace's `tests/`.

mod manual;
mod offline;

use std::process::Command;

/// The status, standard output and standard error. The socket is one where nobody listens.
fn hdcpctl(arguments: &[&str]) -> (i32, String, String) {
    let output = command(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code().unwrap(),
        text(output.stdout),
        text(output.stderr),
    )
}

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hdcpctl"));
    command
        .env(
            "HDCPD_SOCKET",
            concat!(env!("CARGO_TARGET_TMPDIR"), "/absent"),
        )
        .args(arguments);
    command
}
