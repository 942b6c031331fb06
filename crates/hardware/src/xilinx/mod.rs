//! Drivers for AMD/Xilinx's HDMI and HDCP cores, alone or beside AMD's video driver.

mod card_test;
mod cipher;
mod cipher1;
mod cipher2;
mod ciphers;
mod ddc_master;
mod ddc_transfer;
mod device_tree;
mod hdmi;
mod input;
mod key_block;
mod layout;
mod mailbox;
mod output;
mod pio;
mod port_levels;
mod rx_port;
mod shared_sink;
mod sink;
mod sole_sink;
mod subsystem;
mod tx_hot_plug;
mod tx_video;

pub use layout::Layout;
pub(crate) use subsystem::driver;
