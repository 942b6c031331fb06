//! Repeaters and converters: real daemons on cables.

use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use hdcp_hardware::cable::{Packet, Reader};
use hdcp_lab::{Display, Setup, made_up_ids};
use hdcp_protocol::transmitter::{self, Action, Event, Request, Transmitter};
use hdcp_protocol::video::{Arrival, Content, Encryptor, Flags, Frame, Period};
use hdcp_protocol::{Demand, Link, ReceiverId, Time, Version};
use hdcpd_tests::*;
use serde_json::json;

use crate::frames::{Screen, picture, play, shows};
use crate::{B1, R1, R2};

pub(crate) fn splitter(input: &str, outputs: &[impl AsRef<str>], more: &str) -> String {
    let names: Vec<&str> = outputs.iter().map(AsRef::as_ref).collect();
    let ports: String = names
        .iter()
        .map(|name| port(name, "transmitter", name, more))
        .collect();
    port(
        "in0",
        "repeater",
        input,
        &format!("outputs = {names:?}\n{more}"),
    ) + &ports
}

#[test]
fn four_levels_and_31_devices_carry_a_picture_and_one_more_of_either_fails() {
    let site = Site::default();
    let ids = made_up_ids(40);
    let start = |name: &str, id: ReceiverId, outputs: &[String]| {
        site.daemon_with(
            name,
            &(Authority::install(&site, Some(id)) + &splitter(&format!("to-{name}"), outputs, "")),
        )
    };
    let display = |cable: &str, id: ReceiverId| {
        site.display(cable, Setup::display().keys(Authority::keys(id)))
    };
    // Each level feeds seven displays and the next level. The last has a spare output in its place.
    let (mut levels, mut displays) = (Vec::new(), Vec::<Display>::new());
    for level in 0..4 {
        let mut cables: Vec<String> = (0..7).map(|number| format!("tv{level}{number}")).collect();
        displays.extend(
            cables
                .iter()
                .zip(&ids[7 * level..])
                .map(|(cable, id)| display(cable, *id)),
        );
        cables.push(format!("to-level{}", level + 1));
        levels.push(start(&format!("level{level}"), ids[30 + level], &cables));
    }
    let source = site.daemon_with(
        "source",
        &(Authority::install(&site, None)
            + &port(
                "out0",
                "transmitter",
                "to-level0",
                "protect = 'always'\ncontent_type = 1",
            )),
    );
    let whole = || {
        eventually(|| {
            Some(source.enabled("out0"))
                .filter(|port| {
                    port["downstream"].as_array().unwrap().len() == 31 && port["depth"] == 4
                })
                .ok_or("the whole tree".into())
        })
    };
    let mut listed: Vec<ReceiverId> = whole()["downstream"]
        .as_array()
        .unwrap()
        .iter()
        .map(|id| id.as_str().unwrap().parse().unwrap())
        .collect();
    let mut expected = [&ids[..28], &ids[31..34]].concat();
    listed.sort();
    expected.sort();
    assert_eq!(listed, expected);
    shows(
        &site,
        &source,
        "out0",
        &displays.iter().collect::<Vec<_>>(),
        Arrival::Decrypted,
    );
    levels[3].wait("tv30", json!({"protection": "enabled", "content_type": 1}));

    let extra = display("to-level4", ids[29]);
    source.failing("out0", "max-devices");
    drop(extra);
    whole();

    displays.truncate(26);
    let fifth = (
        display("deep", ids[29]),
        start("level4", ids[34], &["deep".to_owned()]),
    );
    source.failing("out0", "max-depth");
    drop(fifth);
    shows(
        &site,
        &source,
        "out0",
        &displays.iter().collect::<Vec<_>>(),
        Arrival::Decrypted,
    );

    source
        .ctl(&[
            "srm",
            "update",
            &site.file("srm", Authority::srm(1, &[ids[25]])),
        ])
        .ok();
    assert_eq!(source.port("out0")["protection"], "desired");
    assert!(
        source
            .failing("out0", "revoked")
            .contains(&ids[25].to_string())
    );
}

#[test]
fn outputs_have_their_own_keys_and_come_and_go_without_a_break() {
    let site = Site::default();
    let repeater = site.daemon("splitter", &splitter("link", &["a", "b"], ""));
    let source = site.daemon(
        "source",
        &port("out0", "transmitter", "link", "protect = 'always'"),
    );
    source.wait(
        "out0",
        json!({"protection": "enabled", "receiver_id": R1, "repeater": false}),
    );

    let first = site.display("a", Setup::display());
    source.wait("out0", json!({"protection": "enabled", "downstream": [R2]}));
    shows(&site, &source, "out0", &[&first], Arrival::Decrypted);
    let attempts = || {
        block_on(async {
            source
                .client()
                .await
                .statistics("out0")
                .await
                .unwrap()
                .attempts
        })
    };
    let (session, before) = (first.with(|device, _| device.session()), attempts());

    let second = site.display("b", Setup::display());
    shows(
        &site,
        &source,
        "out0",
        &[&first, &second],
        Arrival::Decrypted,
    );
    repeater.wait(
        "in0",
        json!({"role": "repeater", "protection": "enabled", "downstream": [R2, R2], "depth": 1}),
    );
    assert_ne!(second.with(|device, _| device.session()), session);
    // The same Receiver ID on a second link must not be sent the first link's km.
    assert_eq!(
        second
            .log()
            .iter()
            .filter_map(|entry| entry.message_name())
            .find(|name| name.ends_with("km")),
        Some("AKE_No_Stored_km")
    );
    drop(second);
    source.wait("out0", json!({"protection": "enabled", "downstream": [R2]}));
    assert_eq!(
        (first.with(|device, _| device.session()), attempts()),
        (session, before)
    );
}

#[test]
fn an_output_is_not_enabled_while_it_passes_on_a_clear_picture() {
    let site = Site::default();
    let display = site.display("tv", Setup::display());
    let repeater = site.daemon("splitter", &splitter("link", &["tv"], ""));
    let source = site.daemon("source", &port("out0", "transmitter", "link", ""));
    for _ in 0..2 {
        let lease = source.lease("out0", 1);
        repeater.wait("tv", json!({"protection": "enabled", "content_type": 1}));
        shows(&site, &source, "out0", &[&display], Arrival::Decrypted);
        drop(lease);
        source.wait("out0", json!({"protection": "undesired"}));
        repeater.wait("tv", json!({"protection": "undesired"}));
        shows(&site, &source, "out0", &[&display], Arrival::Clear);
    }
}

#[test]
fn a_slow_output_holds_up_no_other() {
    let site = Site::default();
    let [slow, display] = ["slow", "good"].map(|cable| site.display(cable, Setup::display()));
    let _repeater = site.daemon("splitter", &splitter("link", &["slow", "good"], ""));
    let source = site.daemon("source", &port("out0", "transmitter", "link", ""));
    shows(&site, &source, "out0", &[&slow, &display], Arrival::Clear);
    // Too slow for the film to end within our patience, yet never so slow that it is unplugged.
    let (_until_the_end, ended) = std::sync::mpsc::channel::<()>();
    slow.with(|device, _| {
        device.on_picture(move |_| {
            let _ = ended.recv_timeout(Duration::from_secs(5));
        })
    });

    let (screen, film) = (
        Screen::of(&display),
        site.file("film", pattern(5, 640 * 480 * 3).repeat(20)),
    );
    source
        .ctl(&["play", "out0", "--size", "640x480", &film])
        .ok();
    let arrived = std::iter::from_fn(|| screen.0.recv_timeout(PATIENCE).ok())
        .take(3000)
        .filter(|received| received.picture.pixels().len() == 640 * 480 * 3);
    assert_eq!(arrived.take(20).count(), 20);
}

#[test]
fn a_converter_gives_type_0_to_both_displays_and_type_1_never_to_the_old_one() {
    let site = Site::default();
    let (new, old) = (
        site.display("new", Setup::display()),
        site.display("old", Setup::display().only(Version::V1)),
    );
    let converter = site.daemon("converter", &splitter("link", &["new", "old"], ""));
    let source = site.daemon(
        "source",
        &port("out0", "transmitter", "link", "protect = 'always'"),
    );
    source.wait("out0", json!({"protection": "enabled", "version": "2.2", "downstream": [R2, B1], "hdcp1_downstream": true}));
    shows(&site, &source, "out0", &[&new, &old], Arrival::Decrypted);
    let strict = source.lease("out0", 1);
    source.failing("out0", "type1-unmet");
    play(&site, &source, "out0", 2, &[]).refused("type1-unmet");
    drop((strict, source));

    let (new_screen, old_screen) = (Screen::of(&new), Screen::of(&old));
    let mut shown = 0;
    send_type_1_regardless(&site, "link", || {
        shown += usize::from(new_screen.saw(2) == Some(Arrival::Decrypted));
        if shown == 20 {
            converter.wait("new", json!({"protection": "enabled", "content_type": 1}));
            converter.failing("old", "type1-unmet");
        }
        shown == 20
    });
    old_screen.stays_black();
}

/// Another maker's source may send Type 1 past the legacy flags, and leave it to the repeater.
fn send_type_1_regardless(site: &Site, cable: &str, mut done: impl FnMut() -> bool) {
    let mut config = transmitter::Config::new(hdcp_protocol::keys::facsimile::keys(false));
    config.relay = true;
    let rng = <rand_chacha::ChaCha8Rng as rand_core::SeedableRng>::seed_from_u64(1);
    let (mut machine, mut engine) = (
        Transmitter::new(config, Box::new(rng)),
        Encryptor::new(Link::Hdmi),
    );
    let mut stream = UnixStream::connect(site.path(cable)).unwrap();
    let (mut reader, origin) = (
        Reader::at_source(stream.try_clone().unwrap()),
        Instant::now(),
    );
    let now = || Time::ZERO + origin.elapsed();
    machine.handle_event(now(), Event::Demand(Demand::of_type(1)));
    machine.handle_event(now(), Event::HotPlug(true));
    while !done() {
        assert!(origin.elapsed() < PATIENCE, "{:?}", machine.status());
        machine.handle_timeout(now());
        while let Some(action) = machine.poll_action() {
            match action {
                Action::FindPairing(_) => machine.handle_event(now(), Event::Pairing(None)),
                Action::Load(session) => engine.load(&session),
                Action::Output { mode, streams } => engine.set_output(mode, streams),
                _ => {}
            }
        }
        match machine.poll_request(now()) {
            Some(Request::Transfer { write, read }) => {
                Packet::Transfer {
                    address: 0x3a,
                    write,
                    read: read as u16,
                }
                .write_to(&mut stream)
                .unwrap();
                let answer = std::iter::repeat_with(|| reader.read().unwrap()).find_map(|packet| {
                    if let Packet::Done(read) = packet {
                        read
                    } else {
                        None
                    }
                });
                machine.handle_transfer(now(), Ok(answer.unwrap()));
            }
            Some(_) => machine.handle_edid(true),
            None => {
                let mut frame = Frame::new(Flags::new(false, false, true));
                frame.push(Period::Video, &picture(2));
                Packet::Frame(engine.encrypt(frame, Content::Own).unwrap())
                    .write_to(&mut stream)
                    .unwrap();
                std::thread::sleep(Duration::from_millis(2));
            }
        }
    }
}

#[test]
fn a_1_4_source_reaches_a_2_x_display() {
    let site = Site::default();
    let display = site.display("new", Setup::display().only(Version::V2));
    let converter = site.daemon("converter", &splitter("link", &["new"], ""));
    let source = site.daemon(
        "source",
        &port(
            "out0",
            "transmitter",
            "link",
            "protect = 'always'\nversion = '1.4'",
        ),
    );
    source.wait("out0", json!({"protection": "enabled", "version": "1.4", "receiver_id": B1, "downstream": [R2], "depth": 1}));
    shows(&site, &source, "out0", &[&display], Arrival::Decrypted);
    converter.wait(
        "new",
        json!({"protection": "enabled", "version": "2.2", "content_type": 0}),
    );
}

#[test]
fn a_display_that_left_two_1_4_repeaters_down_is_gone_from_the_next_list() {
    const OLD: &str = "version = '1.4'";
    let site = Site::default();
    let [_stays, leaves] = ["tv0", "tv1"].map(|cable| site.display(cable, Setup::display()));
    let _far = site.daemon("far", &splitter("to-far", &["tv0", "tv1"], OLD));
    let _near = site.daemon("near", &splitter("to-near", &["to-far"], OLD));
    let source = site.daemon(
        "source",
        &port("out0", "transmitter", "to-near", "protect = 'always'"),
    );
    let listing = |count| json!({"protection": "enabled", "downstream": vec![B1; count]});
    source.wait("out0", listing(3));
    drop(leaves);
    // A younger list is kept.
    std::thread::sleep(Duration::from_secs(3));
    source.ctl(&["reauth", "out0"]).ok();
    source.wait("out0", listing(2));
}
