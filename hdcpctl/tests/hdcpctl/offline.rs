use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::{command, hdcpctl};

#[test]
fn wrong_usage_is_status_2() {
    for arguments in [
        &[][..],
        &["--json"],
        &["protect", "out0", "--type", "2"],
        &["pairing", "forget", "8ba4"],
        &["play", "out0", "--size", "0x4", "-"],
        &["play", "out0", "--size", "4x4", "--fps", "nan", "-"],
        &["protect", "out0", "--timeout", "inf", "--", "true"],
        &["would-meet", "--hdcp", "3.0"],
        &["--socket", "a", "--bus", "b", "status"],
    ] {
        assert_eq!(hdcpctl(arguments).0, 2, "{arguments:?}");
    }
}

#[test]
fn an_absent_daemon_is_named_with_the_remedy() {
    let (status, out, err) = hdcpctl(&["status", "--json"]);
    assert_eq!((status, &*out), (1, ""));
    assert!(
        err.contains("/absent: No such file") && err.contains("[unreachable]\n  Start hdcpd"),
        "{err}"
    );
    let (status, out, _) = hdcpctl(&["metrics"]);
    assert!(status == 1 && out.ends_with("\nhdcpd_up 0\n"), "{out}");
}

#[test]
fn bad_files_are_refused_before_the_daemon_is_sought() {
    for (arguments, expected) in [
        (&["srm", "inspect", "/dev/zero"][..], "[srm-too-large]"),
        (&["srm", "inspect", "Cargo.toml"], "[srm-malformed]"),
        (
            &["srm", "update", "no\x1bfile"],
            r"cannot read no\u{1b}file",
        ),
        (
            &["play", "out0", "--size", "7681x1", "/dev/zero"],
            "[limit-reached]",
        ),
        (
            &["play", "out0", "--size", "640x480", "Cargo.toml"],
            "640x480 needs 921600",
        ),
    ] {
        let (status, _, err) = hdcpctl(arguments);
        assert!(
            status == 1 && err.contains(expected),
            "{arguments:?}: {err}"
        );
    }
}

#[test]
fn a_closed_pipe_is_no_error_but_a_full_disk_is() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&["metrics"]).stdout(writer).output().unwrap();
    assert!(!String::from_utf8_lossy(&output.stderr).contains("standard output"));
    assert!(matches!(output.status.code(), Some(0 | 1)), "{output:?}");
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let output = command(&["metrics"]).stdout(full).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("No space left"));
}

#[test]
fn bench_reports_in_the_published_shape() {
    let report: Value = serde_json::from_str(&hdcpctl(&["bench", "--json"]).1).unwrap();
    assert_eq!(report["kernel"], hdcp_cipher::Kernel::best().name());
    assert!(
        ["in_cache_bytes_per_s", "frame_4k_bytes_per_s"]
            .iter()
            .all(|key| report[key].as_u64() > Some(0))
    );
}

/// Reads published SRMs from `../shared/samples`, beside the repository.
#[test]
fn published_srms_are_told_apart_by_their_signer() {
    let samples = Path::new("../../shared/samples");
    if !samples.is_dir() {
        return eprintln!("skipped: there is no ../shared/samples");
    }
    let inspect = |path: &Path| {
        let (status, out, _) = hdcpctl(&["srm", "inspect", "--json", path.to_str().unwrap()]);
        let report: Value = serde_json::from_str(&out).unwrap();
        format!(
            "{status} {} {} {}",
            report["hdcp"], report["version"], report["signed_by"]
        )
    };
    assert_eq!(
        inspect(&samples.join("hdcp2-production-v1.srm")),
        r#"0 "2.2" 1 "production""#
    );
    assert_eq!(
        inspect(&samples.join("hdcp1-facsimile-v5.srm")),
        r#"0 "1.4" 5 "facsimile""#
    );
    let mut forged = fs::read(samples.join("hdcp2-production-v1.srm")).unwrap();
    forged[3] = 9;
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, forged).unwrap();
    assert_eq!(inspect(file.path()), r#"1 "2.2" 9 null"#);
}
