//! SRMs, key files and EDID files.

use hdcp_hardware::edid::{self, Sink};
use hdcp_protocol::Code;
use hdcp_protocol::keys::file::{self, End};
use hdcp_protocol::keys::{Anchors, facsimile};
use hdcp_protocol::srm::{Srm, SrmFile};

/// No SRM names more devices than it has room for, and none that a fuzzer makes is genuine.
pub fn srm(data: &[u8]) {
    match Srm::parse(data) {
        Ok(srm) => {
            assert_eq!(srm.as_bytes(), data);
            assert!(5 * srm.revoked().len() < data.len() && srm.generations() > 0);
            assert_eq!(
                srm.verify(&Anchors::production()).unwrap_err().code,
                Code::SrmForged
            );
        }
        Err(fault) => assert!(fault.code.name().starts_with("srm-")),
    }
}

/// A key file is refused as one, or gives a usable key.
pub fn key_file(data: &[u8]) {
    let receiver = file::receiver(data, &Anchors::facsimile()).map(|loaded| {
        assert!(
            [facsimile::r1(), facsimile::r2()]
                .iter()
                .any(|key| **key == loaded.key)
        );
    });
    let hdcp1 =
        |end| file::hdcp1(data, end).map(|loaded| assert!(loaded.key.ksv().is_well_formed()));
    let results = [
        receiver,
        hdcp1(End::Transmitter),
        hdcp1(End::Receiver),
        file::lc128(data).map(drop),
        Anchors::facsimile().with_rsa_key(data).map(drop),
    ];
    for fault in results.into_iter().filter_map(Result::err) {
        assert_eq!(fault.code, Code::KeyInvalid);
        assert!(!fault.message.contains(char::is_control));
    }
}

/// What a file gives are whole SRMs, and padding or a second copy does not change them.
pub fn srm_file(data: &[u8]) {
    let file = match SrmFile::read(data) {
        Ok(file) => file,
        Err(fault) => return assert!(!fault.message.contains(char::is_control)),
    };
    let first = &file.srms[0];
    assert_eq!(Srm::parse(first.as_bytes()).as_ref(), Ok(first));
    let joined = [first.as_bytes(), &[0xff; 7], first.as_bytes(), b"\n"].concat();
    if let Ok(again) =
        SrmFile::read(&joined).map_err(|fault| assert_eq!(fault.code, Code::SrmTooLarge))
    {
        assert_eq!(again.srms, [first.clone(), first.clone()]);
    }
}

/// What a file gives can be served, and reads the same when it is saved in binary.
pub fn edid_file(data: &[u8]) {
    match edid::from_file(data) {
        Ok(edid) => {
            assert!(edid.len() <= 8 * edid::BLOCK && Sink::parse(&edid).is_some());
            assert!(!edid::flaws(&edid).is_empty() || edid::is_whole(&edid));
            assert_eq!(edid::from_file(&edid), Ok(edid));
        }
        Err(fault) => assert_eq!(fault.code, Code::ConfigInvalid),
    }
}
