//! Devices that behave as real ones are known to. Each test shows that the lab's device has the
//! behaviour, and that the product copes with it.

use hdcp_hardware::edid;
use hdcp_lab::*;
use hdcp_protocol::{Code, Protection, Time};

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
