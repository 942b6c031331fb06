//! Drivers for AMD/Xilinx's HDMI and HDCP cores.

mod cipher;
mod cipher1;
mod cipher2;
mod ddc_master;
mod input;
mod key_block;
mod mailbox;
mod output;
mod pio;
mod rx_port;

use hdcp_protocol::Fault;

pub(crate) use ddc_master::DdcMaster;
pub(crate) use input::InputEngine;
pub(crate) use mailbox::RxMailbox;
pub(crate) use output::OutputEngine;
pub(crate) use pio::TxHotPlug;

use crate::Direction;
use crate::card::{Attached, Block, Card};

/// Checks that each block is what the layout says, by reading alone.
pub(crate) fn identify(card: &Attached, direction: Direction) -> Result<(), Fault> {
    if card.core(Block::Hdmi).is_some() {
        pio::hdmi_core(card)?;
    }
    cipher::Ciphers::find(card, direction, None).map(drop)
}

/// Does what the parts do when they are dropped, for a daemon that did not live to do it.
pub(crate) fn make_safe(card: &Card) -> Result<(), Fault> {
    let attached = card.attach()?;
    let mut ciphers = cipher::Ciphers::find(&attached, card.plan.direction, None)?;
    match card.plan.direction {
        Direction::Output => ciphers.withhold()?,
        Direction::Input => {
            ciphers.each(|cipher| cipher.bypass())?;
            mailbox::withdraw(&pio::hdmi_core(&attached)?)?;
        }
    }
    ciphers.forget_all()
}
