//! SRMs and key files.

use hdcp_protocol::Code;
use hdcp_protocol::keys::file::{self, End};
use hdcp_protocol::keys::{Anchors, facsimile};
use hdcp_protocol::srm::Srm;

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
