//! The ways in which a card may differ from the model's usual reading of the documents.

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

/// The other reading of a fact that no document confirms, or an assumption that is broken.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Switch {
    /// The video driver takes 20 ms to serve an interrupt, so event bits can be seen meanwhile
    SlowInterrupts,
    /// The video driver's resets zero the ciphers' keys
    ResetsClearKeys,
    /// They zero the ciphers' counters
    ResetsClearCounters,
    /// They zero the ciphers' control bits, BLANK among them
    ResetsClearControl,
    /// An output's hot-plug bit falls after 100 ms of low, and rises after 10 ms of high
    FilteredHotPlug,
    /// What a source writes shows byte by byte, while it is still writing
    CountsDuringWrite,
    /// A read that stops short empties the read buffer
    ShortReadEmpties,
    /// Nothing sets the RX core's protocol flags
    NoProtocolFlags,
    /// Software cannot write Aksv and An in the port
    AksvReadOnly,
    /// The key registers of the 2.2 core read back
    KeysReadBack,
    /// The card is built without the 2.2 core
    NoHdcp2Core,
    /// The card is built without the 1.x core and its key block
    NoHdcp1Core,
    /// Broken: the 2.2 core's counters survive a toggle of RUN
    RunKeepsCounters,
    /// Broken: the 2.2 core never reports an encrypted frame
    NoEncryptedFlag,
    /// Broken: the cores do not take their blanking bits
    NoBlanking,
    /// Broken: the TX core has no video mask
    NoVideoMask,
    /// Broken: the 1.x core does not rekey frames by itself
    NoRekeying,
    /// Broken: zeros do not erase the 2.2 core's keys, which read back
    KeysSurviveZeros,
    /// Broken: zeros do not erase the key block
    KeyTableSurvivesZeros,
    /// Broken: the port's address advances at 0x43, 0x60 and 0x80 too
    NoFifos,
    /// Broken: clearing the read buffer leaves what was written at 0x43
    KsvFifoSurvives,
    /// Broken: the DDC master has other tokens
    OtherDdcTokens,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Switches(u32);

impl Switches {
    pub(super) fn turn_on(&mut self, switch: Switch) {
        self.0 |= 1 << switch as u32;
    }

    pub(super) fn has(self, switch: Switch) -> bool {
        self.0 & 1 << switch as u32 != 0
    }

    pub(super) fn any(self) -> bool {
        self.0 != 0
    }
}
