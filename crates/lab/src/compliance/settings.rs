//! The device under test, and what is declared of it.

use std::path::PathBuf;
use std::time::Duration;

use hdcp_protocol::keys::{Keys, facsimile};

/// The part of a device that a test judges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A source's output.
    Source,
    /// A display's or capture card's input.
    Receiver,
    /// A repeater's output.
    RepeaterOutput,
    /// A repeater's input.
    RepeaterInput,
}

/// What the tester has, and what is declared of the device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The keys of the tester's source. Its sink always has facsimile keys.
    pub keys: Keys,
    /// The device's input offers Advance Cipher and Pj.
    pub features_1_1: bool,
    /// The longest KSV list that the device takes, from 2 to 127.
    pub max_ksv: u8,
    /// How long after a frame the tester reads its Ri'. The test specification sets no latest time.
    pub ri_delay: Duration,
    /// A program that does at a real device what a person would.
    pub operator: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            keys: facsimile::keys(false),
            features_1_1: false,
            max_ksv: 127,
            ri_delay: Duration::ZERO,
            operator: None,
        }
    }
}

/// The cables of a device under test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dut {
    pub(super) input: Option<PathBuf>,
    pub(super) outputs: Vec<PathBuf>,
}

impl Dut {
    /// A device that listens at `input` and connects to `outputs`. With both it is a repeater.
    pub fn new(input: Option<PathBuf>, outputs: Vec<PathBuf>) -> Self {
        Self { input, outputs }
    }

    /// Whether it can take the tests of `role`.
    pub fn plays(&self, role: Role) -> bool {
        (self.input.is_some(), !self.outputs.is_empty())
            == (role != Role::Source, role != Role::Receiver)
    }
}
