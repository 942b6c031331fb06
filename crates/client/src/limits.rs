//! Limits that both ends know.

use hdcp_protocol::{Code, Fault};

/// The most records in one reply to `Trace`.
pub const TRACE_PAGE: usize = 256;

pub(crate) const MAX_SRM: usize = hdcp_protocol::srm::MAX_BYTES;

pub(crate) fn check_srm_size(srm: &[u8]) -> Result<(), Fault> {
    if srm.len() > MAX_SRM {
        return Err(Fault::new(Code::SrmTooLarge, "the SRM is over 1 MiB"));
    }
    Ok(())
}
