//! A card with AMD/Xilinx's HDMI and HDCP cores, modelled register by register.
//!
//! It shares no constant with the drivers, and encrypts with whatever was written to it, so a
//! driver's mistake shows as a wrong picture. Where the hardware's behaviour is unconfirmed it takes
//! the unkind reading: keys do not read back, and nothing but a write erases them.

mod cipher1;
mod cipher2;
mod command;
mod key_block;
mod pio;
mod rx;
mod server;
mod shared;
mod tx;

use hdcp_cipher::{Period, packet};
use hdcp_hardware::Ddc;
use hdcp_protocol::video::Frame;

use cipher1::Cipher1;
use cipher2::Cipher2;
pub use command::{Options, test_picture};
use key_block::KeyBlock;
use rx::RxCore;
pub use server::Server;
pub(crate) use shared::SharedCipher;
use tx::TxCore;

/// Where the model has its key block. The other cores are where AMD's subsystems have them.
pub const KEY_BLOCK: u32 = 0x8_0000;
const HDCP2: u32 = 0x4_0000;
const CORE_SPAN: u32 = 0x1_0000;
const MAX_HISTORY: usize = 4096;

enum Hdmi {
    Tx(TxCore),
    Rx(Box<RxCore>),
}

/// What the cipher cores are set to do with the next frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// It will be blank.
    pub blank: bool,
    /// It will be encrypted.
    pub encrypt: bool,
}

/// Ways for the card to go wrong.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Defects {
    /// Every read gives all ones and writes are lost, as on a removed PCI card.
    pub all_ones: bool,
    /// The DDC master never finishes, nor reports a timeout.
    pub ddc_hangs: bool,
    /// The DDC master reports its own timeout.
    pub ddc_times_out: bool,
    /// The DDC master drops what its data FIFO cannot hold.
    pub ddc_overruns: bool,
    /// The HDCP 1 core never has Km ready.
    pub km_hangs: bool,
    /// The card has no interrupt line.
    pub no_interrupt: bool,
    /// A block that the daemon does not service holds the interrupt line.
    pub stuck_interrupt: bool,
}

/// The card: an output or an input, with both cipher cores.
pub struct Card {
    hdmi: Hdmi,
    cipher2: Cipher2,
    cipher1: Cipher1,
    keys: KeyBlock,
    history: Vec<Gate>,
    /// Takes effect at once.
    pub defects: Defects,
}

impl Card {
    /// An output whose DDC wires lead to `sink`. Hot plug starts low.
    pub fn output(sink: Box<dyn Ddc>) -> Self {
        Self::with(Hdmi::Tx(TxCore::new(sink)))
    }

    /// An input with no source.
    pub fn input() -> Self {
        Self::with(Hdmi::Rx(Box::default()))
    }

    fn with(hdmi: Hdmi) -> Self {
        Self {
            cipher1: Cipher1::new(matches!(hdmi, Hdmi::Tx(_))),
            hdmi,
            cipher2: Cipher2::default(),
            keys: KeyBlock::default(),
            history: Vec::new(),
            defects: Defects::default(),
        }
    }

    /// Returns the cipher cores and the key block to their state at power-on.
    pub fn reset_ciphers(&mut self) {
        self.cipher2 = Cipher2::default();
        self.cipher1 = Cipher1::new(self.is_output());
        self.keys = KeyBlock::default();
    }

    fn is_output(&self) -> bool {
        matches!(self.hdmi, Hdmi::Tx(_))
    }

    fn hdcp1(&self) -> u32 {
        if self.is_output() { 0x2_0000 } else { 0x1_0000 }
    }

    /// Reads a register. Addresses with no core read as zero.
    pub fn read(&mut self, address: u32) -> u32 {
        let offset = address % CORE_SPAN;
        match address - offset {
            _ if self.defects.all_ones => u32::MAX,
            0 => match &mut self.hdmi {
                Hdmi::Tx(core) => core.read(offset),
                Hdmi::Rx(core) => core.read(offset),
            },
            HDCP2 => self.cipher2.read(offset),
            KEY_BLOCK => self.keys.read(offset),
            base if base == self.hdcp1() => self.cipher1.read(offset, self.defects),
            _ => 0,
        }
    }

    /// Writes a register.
    pub fn write(&mut self, address: u32, value: u32) {
        let offset = address % CORE_SPAN;
        let before = self.gate();
        match address - offset {
            _ if self.defects.all_ones => {}
            0 => match &mut self.hdmi {
                Hdmi::Tx(core) => core.write(offset, value, self.defects),
                Hdmi::Rx(core) => core.write(offset, value),
            },
            HDCP2 => self.cipher2.write(offset, value),
            KEY_BLOCK => self.keys.write(offset, value),
            base if base == self.hdcp1() => self.cipher1.write(offset, value, &self.keys),
            _ => {}
        }
        if self.gate() != before && self.history.len() < MAX_HISTORY {
            self.history.push(self.gate());
        }
    }

    /// What would happen to a frame now.
    pub fn gate(&self) -> Gate {
        let (first, second) = (self.cipher2.gate(), self.cipher1.gate());
        Gate {
            blank: first.blank || second.blank,
            encrypt: first.encrypt || second.encrypt,
        }
    }

    /// Each state that the gate has passed through since the last call, however briefly.
    pub fn take_history(&mut self) -> Vec<Gate> {
        std::mem::take(&mut self.history)
    }

    /// What a logic analyser would see in a register of a cipher core, readable or not.
    pub fn latched(&self, address: u32) -> u32 {
        match address.checked_sub(HDCP2) {
            Some(offset) => self.cipher2.latched(offset),
            None => self.cipher1.latched(address % CORE_SPAN),
        }
    }

    /// The key block's first table: the KSV, then the forty keys.
    pub fn key_table(&self) -> &[u64; 41] {
        &self.keys.rows
    }

    /// Passes a frame through the cipher cores, in place.
    pub fn pass_frame(&mut self, frame: &mut Frame) {
        self.cipher2.pass(frame);
        self.cipher1.pass(frame);
        if let Hdmi::Rx(core) = &mut self.hdmi {
            let islands = frame.periods().filter(|(kind, _)| *kind == Period::Island);
            let packets = islands.flat_map(|(_, data)| data.as_chunks().0);
            core.see_frame(frame.flags().hdmi, packets.map(packet::ecc_ok));
        }
    }

    /// The far end's line: hot plug on an output, +5 V on an input.
    pub fn set_plugged(&mut self, plugged: bool) {
        match &mut self.hdmi {
            Hdmi::Tx(core) => core.set_hot_plug(plugged),
            Hdmi::Rx(core) => core.set_cable(plugged),
        }
    }

    /// An output's hot plug drops for 50 to 99 ms, which gives an event of its own.
    pub fn toggle_hot_plug(&mut self) {
        if let Hdmi::Tx(core) = &mut self.hdmi {
            core.toggle_hot_plug();
        }
    }

    /// The level that an input drives on hot plug.
    pub fn hot_plug(&self) -> bool {
        matches!(&self.hdmi, Hdmi::Rx(core) if core.hot_plug())
    }

    /// A source's DDC transaction with an input. `None` if it is not acknowledged.
    pub fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        match &mut self.hdmi {
            Hdmi::Rx(core) => core.transfer(address, write, read),
            Hdmi::Tx(_) => None,
        }
    }

    /// The level of the HDMI core's interrupt line.
    pub fn interrupting(&self) -> bool {
        self.defects.stuck_interrupt
            || match &self.hdmi {
                Hdmi::Tx(core) => core.interrupting(),
                Hdmi::Rx(core) => core.interrupting(),
            }
    }
}

/// A register with its SET and CLR companions at the next two addresses.
fn set_clear(register: &mut u32, offset_from_it: u32, value: u32) {
    *register = match offset_from_it {
        0 => value,
        4 => *register | value,
        _ => *register & !value,
    };
}

fn bit(word: u32, number: u32) -> bool {
    word >> number & 1 == 1
}

/// Fills every video line with one colour.
fn paint(frame: &mut Frame, colour: u32) {
    let lines = frame
        .periods_mut()
        .filter(|(kind, _)| *kind == Period::Video);
    for pixel in lines.flat_map(|(_, data)| data.chunks_exact_mut(3)) {
        pixel.copy_from_slice(&colour.to_le_bytes()[..3]);
    }
}

/// An encrypted frame becomes clear, and a clear one encrypted.
fn flip(frame: &mut Frame, cipher: &mut hdcp_cipher::FrameCipher) {
    if frame.apply(cipher).is_ok() {
        let mut flags = frame.flags();
        flags.encrypted ^= true;
        frame.set_flags(flags);
    } else {
        paint(frame, 0);
    }
}
