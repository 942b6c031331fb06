//! What a family of cards gives a port.

use hdcp_protocol::{DeviceKeys, Fault};

use crate::{Ddc, Direction, Engine, Finding, HotPlug, InputParts};

/// What one port takes from its card.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CardUse {
    pub(crate) direction: Direction,
    /// It takes more than the ciphers.
    pub(crate) ddc_or_hot_plug: bool,
}

/// Makes the parts of one port on one card. `keys` are the port's HDCP 1 keys, if it has any.
pub(crate) trait CardDriver {
    fn bus(&self) -> Box<dyn Ddc>;

    fn hot_plug(&self) -> Box<dyn HotPlug>;

    fn output_engine(&self, keys: Option<DeviceKeys>) -> Box<dyn Engine>;

    fn input(&self, keys: Option<DeviceKeys>, edid: Vec<u8>) -> InputParts;

    /// Does what the parts do when they are dropped, for a daemon that did not live to do it.
    fn make_safe(&self) -> Result<(), Fault>;

    /// Identifies the card by reading alone. Tells whether it is free to be used.
    fn examine(&self, findings: &mut Vec<Finding>) -> Result<bool, Fault>;

    /// Takes the card, tries what the drivers assume of it, and makes it safe.
    fn try_assumptions(&self, keys: Option<DeviceKeys>) -> Vec<Finding>;
}
