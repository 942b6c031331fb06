//! Files and words as tools print them and people type them.

use std::process::Command;

use hdcp_hardware::edid::{self, Sink};
use hdcp_protocol::srm::SrmFile;
use hdcp_protocol::{Code, ReceiverId};
use hdcpd_tests::{Site, hex_of, run, vectors};

fn srm() -> Vec<u8> {
    hex_of(&vectors()["facsimile_srm"]["bytes"])
}

/// As coreutils print the bytes, and as Windows saves that.
fn as_text(bytes: &[u8]) -> Vec<Vec<u8>> {
    let site = Site::default();
    let file = site.file("file", bytes);
    let tools = [
        "base64",
        "base64 -w0",
        "basenc --base16",
        "od -t x1",
        "od -Ax -t x1z",
        "od -An -v -t x1",
    ];
    let forms = tools.map(|tool| {
        let text = run(Command::new("sh").args(["-c", &format!("{tool} {file}")])).ok();
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        [
            text.into(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ]
    });
    let array = format!("const u8 data[] = {{\n{:#04x?}\n}};\n", bytes).replace(['[', ']'], "");
    [forms.concat(), vec![array.into()]].concat()
}

#[test]
fn text_gives_the_bytes_that_it_spells() {
    for file in as_text(&srm()) {
        let read = SrmFile::read(&file).map(|file| file.srms[0].as_bytes().to_vec());
        assert_eq!(read, Ok(srm()), "{}", String::from_utf8_lossy(&file));
    }
    let tv = edid::build("TV", true);
    for file in as_text(&tv) {
        assert_eq!(
            edid::from_file(&file),
            Ok(tv.clone()),
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn stray_bytes_draw_a_warning_and_a_cut_srm_an_error() {
    let read = |tail: &[u8]| SrmFile::read(&[&srm(), tail].concat()).unwrap();
    assert_eq!(read(b"\0\xff\r\n").warning(), None);
    assert!(read(b"x").warning().is_some());
    assert_eq!(read(&srm()[..99]).error.unwrap().code, Code::SrmTruncated);
    assert_eq!(
        SrmFile::read(&srm()[..99]).unwrap_err().code,
        Code::SrmTruncated
    );
}

#[test]
fn two_displays_in_one_file_are_not_guessed_between() {
    let [first, second] = ["A", "B"].map(|name| hex::encode(edid::build(name, true)));
    let file = format!("HDMI-1\n{first}\nHDMI-2\n{second}\n");
    let fault = edid::from_file(file.as_bytes()).unwrap_err();
    assert!(fault.message.contains("lines 2 and 4"), "{fault}");
}

#[test]
fn a_tv_whose_cta_length_ends_inside_the_hdmi_block_takes_hdmi() {
    let mut tv = edid::build("TV", true);
    tv[128 + 2] = 22;
    assert!(Sink::parse(&tv).unwrap().hdmi && edid::is_whole(&tv));
}

#[test]
fn a_stale_checksum_is_whole_and_a_rom_that_is_still_loading_is_not() {
    let mut monitor = edid::build("DVI", false);
    monitor[127] ^= 1;
    assert!(edid::is_whole(&monitor));
    for (from, blank) in [(60, 0), (60, 0xff), (128, 0), (128, 0xff), (140, 0xff)] {
        let mut tv = edid::build("TV", true);
        tv[from..].fill(blank);
        assert!(!edid::is_whole(&tv), "{from} {blank}");
    }
}

#[test]
fn an_id_may_have_capitals_and_marks_between_its_bytes() {
    for text in [
        "8BA44742FB",
        "8b:a4:47:42:fb",
        "8B-A4-47-42-FB",
        "0x8ba44742fb",
        " 8b a4 47 42 fb\n",
    ] {
        assert_eq!(
            text.parse::<ReceiverId>().unwrap().to_string(),
            "8ba44742fb"
        );
    }
    for text in ["8:ba4:47:42:fb", "8ba44742", "8ba44742fb00", ""] {
        assert!(text.parse::<ReceiverId>().is_err(), "{text}");
    }
}
