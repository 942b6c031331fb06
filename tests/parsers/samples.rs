//! Real EDIDs and SRMs. They are in ../shared/samples, and these tests are skipped without it.

use std::path::Path;

use hdcp_hardware::edid::{self, Sink};
use hdcp_protocol::srm::{Srm, SrmFile};
use serde_json::Value;

fn sample(name: &str) -> Option<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/samples");
    if !folder.is_dir() {
        eprintln!("SKIPPED: this test reads ../shared/samples");
        return None;
    }
    Some(std::fs::read(folder.join(name)).expect(name))
}

#[test]
fn every_real_edid_reads_as_it_does_in_edid_decode() {
    let Some(file) = sample("real-edids.json") else {
        return;
    };
    let rows: Vec<Value> = serde_json::from_slice(&file).unwrap();
    let is_wrong = |row: &&Value| {
        let text = row["hex"].as_str().unwrap();
        let bytes = hex::decode(text).unwrap();
        let from_bus = crate::checks::read_over_ddc(&bytes);
        let from_files =
            [&bytes[..], text.as_bytes()].map(|file| edid::from_file(file).unwrap_or_default());
        !from_files.iter().chain([&from_bus]).all(|edid| {
            Sink::parse(edid).is_some_and(|sink| {
                let unnamed = format!("{} {:04x}", sink.maker, sink.product);
                let name = row["name"]
                    .as_str()
                    .map(str::trim)
                    .filter(|name| !name.is_empty());
                sink.hdmi == row["hdmi"] && sink.name == name.unwrap_or(&unnamed)
            })
        })
    };
    let wrong: Vec<&Value> = rows
        .iter()
        .filter(is_wrong)
        .map(|row| &row["origin"])
        .collect();
    assert!(rows.len() >= 652 && wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_saved_file_gives_what_its_original_gives() {
    let Some(tv) = sample("tv-lg-2022-frl.edid") else {
        return;
    };
    let saved = |name: &str| sample(&format!("as-saved/{name}")).unwrap();
    for name in [
        "edid-xxd-p.txt",
        "edid-xrandr-props.txt",
        "edid-decode-output.txt",
    ] {
        assert_eq!(edid::from_file(&saved(name)).unwrap(), tv, "{name}");
    }
    let [old, new] = ["hdcp1-facsimile-v5.srm", "hdcp2-facsimile-errata-v1.srm"]
        .map(|name| Srm::parse(&sample(name).unwrap()).unwrap());
    for (name, expected) in [
        ("srm-base64.txt", vec![new.clone()]),
        ("srm-padded-ff.bin", vec![new.clone()]),
        ("srm-both-versions.bin", vec![old, new]),
    ] {
        let file = SrmFile::read(&saved(name)).unwrap();
        assert_eq!(
            (file.warning(), file.error, file.srms),
            (None, None, expected),
            "{name}"
        );
    }
}
