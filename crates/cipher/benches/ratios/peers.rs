//! Other libraries' plain AES-128-CTR, in bytes a second by the wall clock.

use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

fn output_of(command: &mut Command) -> Option<String> {
    let output = command.output().ok()?;
    let text = String::from_utf8(output.stdout).ok();
    text.filter(|_| output.status.success())
}

/// Takes a second, which is the least that `openssl speed` allows.
pub(crate) fn openssl(bytes: usize) -> Option<f64> {
    let arguments = "speed -mr -elapsed -seconds 1 -evp aes-128-ctr -bytes".split(' ');
    let text = output_of(
        Command::new("openssl")
            .args(arguments)
            .arg(bytes.to_string()),
    )?;
    let result = text.lines().find(|line| line.starts_with("+F:"))?;
    result.rsplit(':').next()?.parse().ok()
}

/// Intel's ipsec-mb, through a C program that is compiled at the first call.
pub(crate) fn ipsec_mb(bytes: usize, time: Duration) -> Option<f64> {
    const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/ratios/ipsec_mb.c");
    const PROGRAM: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/ipsec_mb");
    static COMPILED: LazyLock<bool> = LazyLock::new(|| {
        output_of(Command::new("cc").args(["-O2", SOURCE, "-lIPSec_MB", "-o", PROGRAM])).is_some()
    });
    if !*COMPILED {
        return None;
    }
    let arguments = [bytes.to_string(), time.as_millis().to_string()];
    output_of(Command::new(PROGRAM).args(arguments))?
        .trim()
        .parse()
        .ok()
}
