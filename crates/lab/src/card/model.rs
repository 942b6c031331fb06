//! The whole card: its cores, their addresses, and the video driver that may run beside them.

use hdcp_cipher::{Period, packet};
use hdcp_hardware::Ddc;
use hdcp_protocol::video::Frame;

use super::cipher1::Cipher1;
use super::cipher2::Cipher2;
use super::gate::{Gate, paint};
use super::key_block::KeyBlock;
use super::pio::{Pio, RESETS};
use super::registers::{HDCP2, KEY_BLOCK};
use super::rx::RxCore;
use super::switches::{Defects, Switch, Switches};
use super::tx::TxCore;
use super::video_driver::{DriverReport, DriverTask, RxDriver, TxDriver};

const CORE_SPAN: u32 = 0x1_0000;
const MAX_HISTORY: usize = 4096;

enum Hdmi {
    Tx(Box<TxCore>, Option<TxDriver>),
    Rx(Box<RxCore>, Option<RxDriver>),
}

/// The card: an output or an input, with both cipher cores.
pub struct Card {
    hdmi: Hdmi,
    cipher2: Cipher2,
    cipher1: Cipher1,
    keys: KeyBlock,
    history: Vec<Gate>,
    switches: Switches,
    /// Takes effect at once.
    pub defects: Defects,
}

impl Card {
    /// An output whose DDC wires lead to `sink`. Hot plug starts low.
    pub fn output(sink: Box<dyn Ddc>) -> Self {
        Self::with(Hdmi::Tx(Box::new(TxCore::new(sink)), None))
    }

    /// An input with no source.
    pub fn input() -> Self {
        Self::with(Hdmi::Rx(Box::default(), None))
    }

    fn with(hdmi: Hdmi) -> Self {
        Self {
            cipher1: Cipher1::new(matches!(hdmi, Hdmi::Tx(..)), Switches::default()),
            hdmi,
            cipher2: Cipher2::default(),
            keys: KeyBlock::default(),
            history: Vec::new(),
            switches: Switches::default(),
            defects: Defects::default(),
        }
    }

    /// Returns the cipher cores and the key block to their state at power-on.
    pub fn reset_ciphers(&mut self) {
        self.cipher2 = Cipher2::default();
        self.cipher1 = Cipher1::new(self.is_output(), self.switches);
        self.keys = KeyBlock::default();
        self.hand_out_switches();
    }

    /// Takes the other reading of a fact from now on.
    #[doc(hidden)]
    pub fn turn_on(&mut self, switch: Switch) {
        self.switches.turn_on(switch);
        self.hand_out_switches();
    }

    fn hand_out_switches(&mut self) {
        self.cipher2.switches = self.switches;
        self.cipher1.switches = self.switches;
        self.keys.switches = self.switches;
        match &mut self.hdmi {
            Hdmi::Tx(core, _) => core.switches = self.switches,
            Hdmi::Rx(core, _) => core.switches = self.switches,
        }
    }

    /// Gives the interrupt line and the video to AMD's driver, which has yet to probe.
    #[doc(hidden)]
    pub fn add_video_driver(&mut self) {
        match &mut self.hdmi {
            Hdmi::Tx(core, driver) => *driver = Some(TxDriver::new(core)),
            Hdmi::Rx(core, driver) => *driver = Some(RxDriver::new(core)),
        }
    }

    /// Gives the video driver, if there is one, something to do.
    #[doc(hidden)]
    pub fn tell_driver(&mut self, task: DriverTask) {
        self.change(|card| match &mut card.hdmi {
            Hdmi::Tx(core, Some(driver)) => driver.begin(core, task),
            Hdmi::Rx(core, Some(driver)) => driver.begin(core, task),
            Hdmi::Tx(_, None) | Hdmi::Rx(_, None) => {}
        });
    }

    /// How the video driver fares; `None` without one.
    #[doc(hidden)]
    pub fn driver_report(&self) -> Option<DriverReport> {
        match &self.hdmi {
            Hdmi::Tx(_, driver) => driver.as_ref().map(TxDriver::report),
            Hdmi::Rx(_, driver) => driver.as_ref().map(RxDriver::report),
        }
    }

    /// Lets a millisecond pass.
    #[doc(hidden)]
    pub fn tick(&mut self) {
        self.change(|card| match &mut card.hdmi {
            Hdmi::Tx(core, driver) => {
                core.tick();
                if let Some(driver) = driver {
                    driver.tick(core, card.defects);
                }
            }
            Hdmi::Rx(core, driver) => {
                core.tick();
                if let Some(driver) = driver {
                    driver.tick(core);
                }
            }
        });
    }

    pub(super) fn needs_ticks(&self) -> bool {
        self.has_driver() || self.switches.any()
    }

    fn has_driver(&self) -> bool {
        matches!(self.hdmi, Hdmi::Tx(_, Some(_)) | Hdmi::Rx(_, Some(_)))
    }

    pub(super) fn offers_interrupt(&self) -> bool {
        !self.defects.no_interrupt && !self.has_driver()
    }

    /// Whether an output is sending frames, or an input delivering them.
    #[doc(hidden)]
    pub fn has_video(&self) -> bool {
        match &self.hdmi {
            Hdmi::Tx(core, _) => core.has_video(),
            Hdmi::Rx(core, driver) => driver.is_none() || core.pio.outputs & RESETS == RESETS,
        }
    }

    fn pio(&self) -> &Pio {
        match &self.hdmi {
            Hdmi::Tx(core, _) => &core.pio,
            Hdmi::Rx(core, _) => &core.pio,
        }
    }

    /// Makes a change, and follows it with what it causes: an interrupt, a reset, another gate.
    fn change<T>(&mut self, change: impl FnOnce(&mut Self) -> T) -> T {
        let (gate, outputs) = (self.gate(), self.pio().outputs);
        let result = change(self);
        match &mut self.hdmi {
            Hdmi::Tx(core, Some(driver)) => driver.take_interrupt(core),
            Hdmi::Rx(core, Some(driver)) => driver.take_interrupt(core),
            Hdmi::Tx(_, None) | Hdmi::Rx(_, None) => {}
        }
        if outputs & !self.pio().outputs & RESETS != 0 {
            self.cipher2.video_reset();
            self.cipher1.video_reset();
        }
        if self.gate() != gate && self.history.len() < MAX_HISTORY {
            self.history.push(self.gate());
        }
        result
    }

    /// The video driver and the source go on between any two accesses of the daemon.
    fn let_others_run(&mut self) {
        match &mut self.hdmi {
            Hdmi::Tx(core, Some(driver)) => driver.step(core, self.defects),
            Hdmi::Tx(_, None) => {}
            Hdmi::Rx(core, _) => core.arrive(1),
        }
    }

    fn is_output(&self) -> bool {
        matches!(self.hdmi, Hdmi::Tx(..))
    }

    fn hdcp1(&self) -> u32 {
        if self.is_output() { 0x2_0000 } else { 0x1_0000 }
    }

    fn lacks_core(&self, base: u32) -> bool {
        base == HDCP2 && self.switches.has(Switch::NoHdcp2Core)
            || [KEY_BLOCK, self.hdcp1()].contains(&base) && self.switches.has(Switch::NoHdcp1Core)
    }

    /// Reads a register. Addresses with no core read as zero.
    pub fn read(&mut self, address: u32) -> u32 {
        let offset = address % CORE_SPAN;
        self.change(Self::let_others_run);
        match address - offset {
            _ if self.defects.all_ones => u32::MAX,
            base if self.lacks_core(base) => 0,
            0 => match &mut self.hdmi {
                Hdmi::Tx(core, driver) => {
                    if let Some(driver) = driver {
                        driver.watch_read(core, offset);
                    }
                    core.read(offset)
                }
                Hdmi::Rx(core, _) => core.read(offset),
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
        self.change(Self::let_others_run);
        self.change(|card| match address - offset {
            base if card.defects.all_ones || card.lacks_core(base) => {}
            0 => match &mut card.hdmi {
                Hdmi::Tx(core, driver) => {
                    if let Some(driver) = driver {
                        driver.watch_write(offset, value);
                    }
                    core.write(offset, value, card.defects);
                }
                Hdmi::Rx(core, driver) => {
                    if let Some(driver) = driver {
                        driver.watch_write(core, offset, value);
                    }
                    core.write(offset, value);
                }
            },
            HDCP2 => card.cipher2.write(offset, value),
            KEY_BLOCK => card.keys.write(offset, value),
            base if base == card.hdcp1() => card.cipher1.write(offset, value, &card.keys),
            _ => {}
        });
    }

    fn masks_video(&self) -> bool {
        matches!(&self.hdmi, Hdmi::Tx(core, _) if core.masks_video())
    }

    /// What would happen to a frame now.
    pub fn gate(&self) -> Gate {
        let (first, second) = (self.cipher2.gate(), self.cipher1.gate());
        Gate {
            blank: self.masks_video() || first.blank || second.blank,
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

    /// Passes a frame through the cipher cores, in place. While the video is down it comes out black.
    pub fn pass_frame(&mut self, frame: &mut Frame) {
        if self.is_output() && !self.has_video() {
            return paint(frame, 0);
        }
        if self.masks_video() {
            paint(frame, 0);
        }
        self.cipher2.pass(frame);
        self.cipher1.pass(frame);
        self.change(|card| match &mut card.hdmi {
            Hdmi::Tx(core, _) => [true, false].into_iter().for_each(|vsync| {
                core.pio.drive(3, vsync);
            }),
            Hdmi::Rx(core, _) => {
                let islands = frame.periods().filter(|(kind, _)| *kind == Period::Island);
                let packets = islands.flat_map(|(_, data)| data.as_chunks().0);
                core.see_frame(frame.flags().hdmi, packets.map(packet::ecc_ok));
            }
        });
        if !self.has_video() {
            paint(frame, 0);
        }
    }

    /// The far end's line: hot plug on an output, +5 V on an input.
    pub fn set_plugged(&mut self, plugged: bool) {
        self.change(|card| match &mut card.hdmi {
            Hdmi::Tx(core, _) => core.set_hot_plug(plugged),
            Hdmi::Rx(core, _) => core.set_cable(plugged),
        });
    }

    /// An output's hot plug drops for 50 to 99 ms, which gives an event of its own.
    pub fn toggle_hot_plug(&mut self) {
        self.change(|card| {
            if let Hdmi::Tx(core, _) = &mut card.hdmi {
                core.toggle_hot_plug();
            }
        });
    }

    /// The level that an input drives on hot plug.
    pub fn hot_plug(&self) -> bool {
        matches!(&self.hdmi, Hdmi::Rx(core, _) if core.hot_plug())
    }

    /// A source's DDC transaction with an input. `None` if it is not acknowledged.
    pub fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        self.change(|card| match &mut card.hdmi {
            Hdmi::Rx(core, _) => core.transfer(address, write, read),
            Hdmi::Tx(..) => None,
        })
    }

    /// The level of the HDMI core's interrupt line.
    pub fn interrupting(&self) -> bool {
        self.defects.stuck_interrupt
            || match &self.hdmi {
                Hdmi::Tx(core, _) => core.interrupting(),
                Hdmi::Rx(core, _) => core.interrupting(),
            }
    }
}
