//! Trials of the RX core's HDCP port, which is closed meanwhile.

use hdcp_protocol::Fault;
use hdcp_protocol::port::offset;

use super::verdict::Verdict;
use crate::xilinx::port_levels::can_zero_aksv;
use crate::xilinx::rx_port::{DDC_SET, RMSG_CLR, RxPort};

const MARKS: [u8; 5] = [0x11, 0x22, 0x33, 0x44, 0x55];

pub(super) fn advances(port: &RxPort) -> Result<Verdict, Fault> {
    let mut found = [0; 5];
    port.write(offset::BKSV, &MARKS);
    port.read(offset::BKSV, &mut found)?;
    port.write(offset::BKSV, &[0; 5]);
    Ok(Verdict::of(
        found == MARKS,
        "Bksv does not read back in one run",
    ))
}

/// What the read buffer gains by bytes written at `offset`.
fn gain(port: &RxPort, offset: u8) -> Result<usize, Fault> {
    let before = port.buffers()?.unread;
    port.fill(offset, &MARKS);
    Ok(port.buffers()?.unread.saturating_sub(before))
}

pub(super) fn has_fifos(port: &RxPort) -> Result<Verdict, Fault> {
    let mut found = [0; 6];
    port.write(offset::WRITE_MESSAGE + 1, &MARKS);
    port.read(offset::WRITE_MESSAGE, &mut found)?;
    port.write(offset::WRITE_MESSAGE + 1, &[0; 5]);
    if found[1..] == MARKS {
        return Ok(Verdict::Broken(
            "reading at 0x60 runs on into the next offsets",
        ));
    }
    let gains = [
        gain(port, offset::KSV_FIFO)?,
        gain(port, offset::READ_MESSAGE)?,
    ];
    port.core.write(DDC_SET, RMSG_CLR);
    let seen = "the read buffer does not count what is written there";
    Ok(Verdict::of(gains == [MARKS.len(); 2], seen))
}

pub(super) fn clears_list(port: &RxPort) -> Result<Verdict, Fault> {
    if gain(port, offset::KSV_FIFO)? == 0 {
        return Ok(Verdict::Untried(
            "the list does not show in the buffer's count",
        ));
    }
    port.core.write(DDC_SET, RMSG_CLR);
    Ok(Verdict::of(port.buffers()?.unread == 0, "the list stayed"))
}

pub(super) fn zeroes_aksv(port: &RxPort) -> Result<Verdict, Fault> {
    Ok(Verdict::of(
        can_zero_aksv(port)?,
        "it does not read back as written",
    ))
}
