//! Devices that behave as real ones are known to. Each test shows that the lab's device has the
//! behaviour, and that the product copes with it.

use hdcp_hardware::cable::Packet;
use hdcp_hardware::edid;
use hdcp_lab::*;
use hdcp_protocol::port::{ADDRESS, offset};
use hdcp_protocol::{Code, Protection, Time, Topology, Version};

use crate::chain::{Chain, OUT, av_receiver, old_display, with_fault};
use crate::ms;

fn read_edid(chain: &mut Chain) -> Option<Vec<u8>> {
    chain.with(1, |sink, now| sink.transfer(now, edid::ADDRESS, &[0], 256))
}

fn sent_hdmi(chain: &Chain) -> bool {
    let received = &chain.device(1).last_received().unwrap().picture;
    matches!(received, Picture::Frame(frame) if frame.flags().hdmi)
}

fn time_to_protection(mut chain: Chain) -> std::time::Duration {
    let source = chain.devices[0];
    assert!(chain.network.run_until(ms(20_000), |network| {
        network.get(source).status(OUT).protection == Protection::Enabled
    }));
    chain.network.now().elapsed()
}

/// What the source has read from a register on, the 1.4 short read included.
fn reads(chain: &Chain, start: u8) -> Vec<Vec<u8>> {
    let read = |entry: &Entry| match &entry.event {
        Observation::Transfer {
            address: ADDRESS,
            write,
            read,
        } if write.first().copied().unwrap_or(offset::RI) == start => read.clone(),
        _ => None,
    };
    chain.source().log().filter_map(read).collect()
}

#[test]
fn a_late_edid_puts_the_mode_right_when_it_comes() {
    let tv = edid::build("Lab display", true);
    let blank_extension = [&tv[..128], &[0xff; 128]].concat();
    for (fault, sink, early) in [
        ("edid-zeros=700", old_display().dvi(), Some(vec![0; 256])),
        ("edid-silent=700", old_display().dvi(), None),
        ("edid-zeros=700", Setup::display(), Some(vec![0; 256])),
        (
            "edid-blank-extension=700",
            old_display(),
            Some(blank_extension.clone()),
        ),
        (
            "edid-blank-extension=700",
            Setup::display(),
            Some(blank_extension),
        ),
    ] {
        let hdmi = sink.hdmi;
        let mut chain = Chain::to(with_fault(sink, fault)).paced().run(690);
        assert_eq!(read_edid(&mut chain), early, "{fault}");
        let chain = chain.run(5000);
        assert_eq!(sent_hdmi(&chain), hdmi, "{fault}");
        chain.assert_picture();
    }
}

#[test]
fn a_late_edid_does_not_hold_the_picture_back() {
    for sink in [Setup::display(), old_display()] {
        let taken = time_to_protection(Chain::to(with_fault(sink, "edid-silent=3000")).paced());
        assert!(taken < ms(400), "{taken:?}");
    }
}

#[test]
fn a_wrong_edid_that_works_elsewhere_gives_its_name_and_mode() {
    let checksum = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(0, |sum: u8, &byte| sum.wrapping_add(byte))
    };
    let sound = edid::build("Lab display", true);
    let hdmi_block = sound.windows(3).position(|it| it == [3, 12, 0]).unwrap() - 128;
    for fault in ["edid-short-cta", "edid-stale-checksum", "edid-odd-name"] {
        let mut chain = Chain::to(with_fault(old_display(), fault)).run(2000);
        let bytes = read_edid(&mut chain).unwrap();
        let flaws = [
            ("edid-short-cta", usize::from(bytes[130]) < hdmi_block + 5),
            ("edid-stale-checksum", checksum(&bytes) != 0),
            ("edid-odd-name", bytes[113..126] == *b"Lab display\0\0"),
        ];
        for (flaw, present) in flaws {
            assert_eq!(present, flaw == fault, "{flaw} under {fault}");
        }
        assert_eq!(edid::Sink::parse(&bytes).unwrap().name, "Lab display");
        assert!(sent_hdmi(&chain), "{fault}");
        chain.assert_picture();
    }
}

#[test]
fn an_ri_that_changes_late_is_read_again() {
    let sound = reads(&Chain::to(old_display()).paced().run(15_000), offset::RI).len();
    for fault in ["ri-lag=12", "ri-lag=15"] {
        let chain = Chain::to(with_fault(old_display(), fault))
            .paced()
            .run(15_000);
        assert_eq!(chain.faults(), [], "{fault}");
        assert!(reads(&chain, offset::RI).len() > sound, "{fault}");
        chain.assert_picture();
    }
}

#[test]
fn a_sink_that_is_a_frame_out_of_step_is_caught() {
    for quirk in [Quirk::FrameAhead, Quirk::FrameBehind] {
        for (sink, code) in [
            (old_display(), Code::RiMismatch),
            (with_fault(old_display(), "ri-lag=12"), Code::RiMismatch),
            (Setup::display(), Code::ReauthRequested),
        ] {
            let chain = Chain::to(sink.quirk(quirk, Some(1))).paced().run(600);
            let noise = chain.device(1).last_received().unwrap().picture.pixels();
            assert_ne!(noise, Picture::Frame(card::test_picture()).pixels());
            let chain = chain.run(10_000);
            assert_eq!(chain.faults(), [code], "{quirk:?}");
            chain.assert_picture();
        }
    }
}

#[test]
fn single_wrong_pj_values_are_borne_and_three_in_a_row_are_not() {
    for rate in [24, 60] {
        let run = |quirk, times| {
            let (mut source, mut sink) = (Setup::source(), old_display().quirk(quirk, times));
            source.frame_time = ms(1000) / rate;
            source.features_1_1 = true;
            sink.features_1_1 = true;
            Chain::new(source, [sink]).paced().run(12_000).faults()
        };
        assert_eq!(run(Quirk::WrongPj(2), None), [], "{rate} Hz");
        assert_eq!(run(Quirk::WrongPj(1), Some(2)), [], "{rate} Hz");
        assert_eq!(
            run(Quirk::WrongPj(1), Some(4)),
            [Code::RiMismatch],
            "{rate} Hz"
        );
    }
}

#[test]
fn a_ksv_list_read_in_pieces_joins_up() {
    for bytes in [1, 5, 16] {
        let quirk = format!("ksv-pieces={bytes}").parse().unwrap();
        let source = Setup::source().only(Version::V1).source_quirk(quirk);
        let repeater = Setup::av_receiver(Topology::new(made_up_ids(9), 2));
        let chain = Chain::new(source, [repeater]).paced().run(2000);
        assert_eq!(
            reads(&chain, offset::KSV_FIFO).len(),
            45_usize.div_ceil(bytes)
        );
        assert_eq!(chain.source().status(OUT).topology.devices, made_up_ids(9));
        chain.assert_picture();
    }
}

#[test]
fn a_repeater_with_polled_firmware_is_given_its_time() {
    let polled = |fault| Chain::to(with_fault(av_receiver().only(Version::V2), fault));
    for chain in [polled("polled=8"), polled("polled=8").paced()] {
        let mut chain = chain.run(2000);
        let grown = Topology::new(made_up_ids(5), 2);
        chain.with(1, |sink, now| sink.set_behind(now, Some(grown)));
        let chain = chain.run(3000);
        assert_eq!(chain.faults(), []);
        assert_eq!(chain.source().status(OUT).topology.devices, made_up_ids(5));
        chain.assert_picture();
    }
    let too_slow = polled("polled=1000").run(2000);
    assert_eq!(too_slow.faults()[0], Code::StreamTimeout);
}

#[test]
fn a_sink_that_pulses_at_an_early_start_gets_a_later_one() {
    for (sink, fault) in [
        (Setup::display(), "unsteady=300"),
        (Setup::display(), "unsteady=1500"),
        (old_display(), "unsteady=500"),
    ] {
        let chain = Chain::to(with_fault(sink, fault)).paced().run(10_000);
        let dropped = |entry: &&Entry| entry.event == Observation::HotPlug(false);
        let pulses = chain.source().log().filter(dropped).count();
        assert!((1..=8).contains(&pulses), "{fault}: {pulses} pulses");
        chain.assert_picture();
    }
}

#[test]
fn a_stretched_write_of_lc_init_fails_the_locality_check() {
    let stretched = |fault| Chain::to(with_fault(Setup::display().only(Version::V2), fault));
    for fault in ["stretch-lc-init=25", "stretch-lc-init=1500"] {
        let chain = stretched(fault).run(6000);
        assert_eq!(chain.faults()[0], Code::LocalityTimeout, "{fault}");
        assert_eq!(chain.count(1, "SKE_Send_Eks"), 0, "{fault}");
    }
    stretched("stretch-lc-init=10").run(1000).assert_picture();
}

#[test]
fn an_srm_file_is_taken_whole_however_it_is_padded_or_joined() {
    let bytes = |text: &str| hex::decode(text.replace('\n', "")).unwrap();
    let old = bytes(include_str!("../../published/facsimile-srm-1.hex"));
    let new = bytes(include_str!("../../published/facsimile-srm-2.hex"));
    for fault in ["srm-padding=0", "srm-padding=255", "srm-padding=10"] {
        let source = Setup::source().source_quirk(fault.parse().unwrap());
        let mut chain = Chain::new(source, [av_receiver()]).run(1000);
        chain.assert_picture();
        let joined = [&old[..], &new].concat();
        chain.with(0, |source, now| source.load_srm(now, &joined).unwrap());
        assert_eq!(chain.faults(), [Code::Revoked], "{fault}");
    }
    let cut = Device::new(Setup::source()).load_srm(Time::ZERO, &[&old[..], &new[..99]].concat());
    assert_eq!(cut.unwrap_err().code, Code::SrmTruncated);
}

#[test]
fn a_sink_that_has_lost_any_number_of_frames_is_caught() {
    for lost in 1..=6 {
        let mut source = Setup::source();
        source.frame_time = ms(1000) / 24;
        let mut chain = Chain::new(source, [old_display()]).paced().run(1000);
        let mut left = lost;
        chain.network.set_tap(chain.cables[0], move |_, packet| {
            if left == 0 || !matches!(packet, Packet::Frame(_)) {
                return Fate::Pass;
            }
            left -= 1;
            Fate::Lose
        });
        let chain = chain.run(20_000);
        assert_eq!(chain.faults(), [Code::RiMismatch], "{lost}");
        chain.assert_picture();
    }
}
