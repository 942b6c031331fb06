//! An input on a cable.

use hdcp_lab::{Setup, Source, made_up_ids};
use hdcp_protocol::Version;
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcpd_tests::*;
use serde_json::json;

use crate::{B1, R2};

fn source(site: &Site, setup: Setup) -> Source {
    let mut frame = Frame::new(Flags::new(false, false, true));
    frame.push(Period::Island, &hdcp_cipher::packet::null());
    pattern(3, 5 * 3 * 2)
        .chunks(15)
        .for_each(|line| frame.push(Period::Video, line));
    site.source("in0", setup.picture(frame))
}

fn capture(site: &Site, daemon: &Daemon) -> Ran {
    daemon.ctl(&[
        "capture",
        "in0",
        "--size",
        "5x2",
        "--frames",
        "2",
        site.path("captured").to_str().unwrap(),
    ])
}

#[test]
fn an_input_follows_whichever_version_its_source_starts() {
    let site = Site::default();
    let daemon = site.daemon("box", &port("in0", "receiver", "in0", ""));
    for (version, id) in [(Version::V2, R2), (Version::V1, B1), (Version::V2, R2)] {
        daemon.wait(
            "in0",
            json!({"role": "receiver", "connected": false, "protection": "undesired"}),
        );
        let source = source(&site, Setup::source().only(version));
        source.wait_for_protection(PATIENCE).unwrap();
        daemon.wait(
            "in0",
            json!({"protection": "enabled", "version": version.to_string(), "receiver_id": id}),
        );
        capture(&site, &daemon).ok();
        assert_eq!(
            std::fs::read(site.path("captured")).unwrap(),
            pattern(3, 30).repeat(2)
        );
        daemon.ctl(&["reauth", "in0"]).ok();
        daemon.enabled("in0");
    }
    daemon.ctl(&["protect", "in0"]).refused("is an input");
}

#[test]
fn no_client_gets_frames_under_any_but_the_facsimile_keys() {
    let site = Site::default();
    let id = made_up_ids(1)[0];
    let daemon = site.daemon_with(
        "box",
        &(Authority::install(&site, Some(id)) + &port("in0", "receiver", "in0", "")),
    );
    let _source = source(&site, Setup::source().keys(Authority::keys(id)));
    daemon.enabled("in0");
    capture(&site, &daemon).refused("only under facsimile keys");
    assert!(
        std::fs::read(site.path("captured"))
            .unwrap_or_default()
            .is_empty()
    );
}

#[test]
fn a_source_with_another_lc128_is_asked_to_start_over() {
    let site = Site::default();
    let daemon = site.daemon("box", &port("in0", "receiver", "in0", ""));
    let mut setup = Setup::source();
    setup.keys.lc128 = Some(hdcp_protocol::Lc128::new(Authority::LC128));
    let source = source(&site, setup);
    until("the input loses sync", || {
        daemon.log().contains("sync-lost")
    });
    assert!(source.wait_until(PATIENCE, |device| {
        device
            .log()
            .any(|entry| entry.to_string().contains("REAUTH_REQ"))
    }));
}

#[test]
fn an_input_serves_its_edid_whole() {
    let site = Site::default();
    // Four blocks, with the one that says HDMI behind the segment pointer.
    let built = hdcp_hardware::edid::build("Four blocks", true);
    let mut edid = [&built[..128], &[0; 256], &built[128..]].concat();
    (edid[126], edid[127]) = (3, edid[127].wrapping_sub(2));
    site.file("edid", edid);
    let _sink = site.daemon("sink", &port("in0", "receiver", "link", "edid = 'edid'"));
    let source = site.daemon("source", &port("out0", "transmitter", "link", ""));
    source.wait("out0", json!({"sink_name": "Four blocks", "hdmi": true}));
}
