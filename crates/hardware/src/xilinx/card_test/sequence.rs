//! Which trials a card gets, in the words of docs/hardware.md.

use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::port::TransferError;
use hdcp_protocol::{DeviceKeys, Fault};

use super::verdict::{Verdict, finding, within};
use super::{ciphers, port};
use crate::bus::Controller;
use crate::card::{Attached, Core};
use crate::xilinx::cipher2::Cipher2;
use crate::xilinx::ciphers::Ciphers;
use crate::xilinx::ddc_master::DdcMaster;
use crate::xilinx::hdmi::{Hdmi, hdmi_core_if_used};
use crate::xilinx::layout::{HDCP1, HDCP2, KEYS};
use crate::xilinx::rx_port::RxPort;
use crate::xilinx::shared_sink::close_port;
use crate::xilinx::tx_video::{TxVideo, set_mask};
use crate::{Ddc, Direction, Finding, edid};

/// For a mode set that is under way.
const AWAIT_VIDEO: Duration = Duration::from_secs(1);
const NO_VIDEO: Verdict = Verdict::Untried("no video is running; attach a display and set a mode");
const UNSEEN: Verdict = Verdict::Untried("software cannot see it");

pub(in crate::xilinx) fn run(
    hdmi: &Arc<Hdmi>,
    card: &Attached,
    keys: Option<DeviceKeys>,
    findings: &mut Vec<Finding>,
) -> Result<(), Fault> {
    let direction = hdmi.surroundings.direction;
    let core = hdmi_core_if_used(card)?;
    let mut both = Ciphers::find(card, direction, None)?;
    let mut record = |assumption: &str, trial| findings.push(finding(assumption, trial));
    match (direction, core) {
        (Direction::Output, core) => {
            let mut has_video = true;
            if let Some(core) = core {
                record("the video mask can be set", try_mask(&core));
                record("the DDC master takes AMD's sequences", try_ddc(hdmi));
                let mut video = TxVideo::new(hdmi.clone(), core);
                has_video = within(AWAIT_VIDEO, || video.is_up())?;
            }
            let blanked = both.withhold().map(|()| Verdict::Holds);
            record("the cipher cores take their blanking bits", blanked);
            record("blanking and the mask hide the picture", Ok(UNSEEN));
            try_encryption(card, keys, has_video, &mut record)?;
        }
        (Direction::Input, Some(core)) => {
            close_port(&core)?;
            let port = RxPort::new(core);
            record(
                "the port's address advances by itself",
                port::advances(&port),
            );
            record(
                "the port's offsets 0x43, 0x60 and 0x80 are FIFOs",
                port::has_fifos(&port),
            );
            record(
                "clearing the read buffer empties the KSV FIFO",
                port::clears_list(&port),
            );
            record("Aksv can be zeroed", port::zeroes_aksv(&port));
            let needs_source = || Ok(Verdict::Untried("it takes a source"));
            record(
                "an input's ciphers keep in step as an output's do",
                needs_source(),
            );
            record("the RX core counts fifty ECC errors", needs_source());
        }
        (Direction::Input, None) => {}
    }
    if let Some(core) = card.core(HDCP2) {
        let trial = ciphers::zeros_erase_keys(&mut Cipher2::new(core, direction)?);
        record("zeros erase the 2.2 core's keys", trial);
    }
    if let (Some(core), Some(block)) = (card.core(HDCP1), card.core(KEYS)) {
        record(
            "zeros erase the key block",
            ciphers::zeros_erase_table(core, block, direction),
        );
    }
    Ok(())
}

fn try_encryption(
    card: &Attached,
    keys: Option<DeviceKeys>,
    has_video: bool,
    record: &mut impl FnMut(&str, Result<Verdict, Fault>),
) -> Result<(), Fault> {
    let with_video = |trial: &mut dyn FnMut() -> Result<Verdict, Fault>| {
        if has_video { trial() } else { Ok(NO_VIDEO) }
    };
    if let Some(core) = card.core(HDCP2) {
        let mut cipher = Cipher2::new(core, Direction::Output)?;
        let trial = with_video(&mut || ciphers::reports_encryption(&mut cipher));
        record("the 2.2 core reports an encrypted frame", trial);
        let trial = with_video(&mut || ciphers::run_zeroes_counters(&mut cipher));
        record("toggling RUN zeroes the 2.2 core's counters", trial);
    }
    if let Some(core) = card.core(HDCP1) {
        let trial = with_video(&mut || ciphers::rekeys_frames(core.clone(), keys.clone()));
        record("the 1.x core rekeys frames by itself", trial);
    }
    Ok(())
}

fn try_mask(core: &Core) -> Result<Verdict, Fault> {
    Ok(Verdict::of(
        set_mask(core, true)?,
        "its bit does not read back",
    ))
}

fn try_ddc(hdmi: &Arc<Hdmi>) -> Result<Verdict, Fault> {
    let mut block = [0; edid::BLOCK];
    match Controller(DdcMaster::new(hdmi.clone())).read_edid_block(0, &mut block) {
        Ok(()) => Ok(Verdict::of(
            edid::Sink::parse(&block).is_some(),
            "what it read is no EDID",
        )),
        Err(TransferError::Bus(fault)) => Err(fault),
        Err(_) => Ok(Verdict::Untried("no display answers with an EDID")),
    }
}
