//! A USB device that the kernel's `i2c-tiny-usb` driver takes for an I2C adapter.

use hdcp_hardware::Ddc;

/// Full speed, vendor class, ID 0403:c631, no strings.
const DEVICE: [u8; 18] = [
    18, 1, 0x10, 0x01, 0xff, 0, 0, 64, 0x03, 0x04, 0x31, 0xc6, 0x05, 0x01, 0, 0, 0, 1,
];
/// One interface, with no endpoints.
const CONFIGURATION: [u8; 18] = [9, 2, 18, 0, 1, 1, 0, 0x80, 5, 9, 4, 0, 0, 0, 0xff, 0, 0, 0];
/// Plain I2C, and SMBus by emulation.
const FUNCTIONS: u32 = 0x0eff_0009;

const VENDOR_TYPE: u8 = 0x40;
const GET_DESCRIPTOR: u8 = 6;
const SET_CONFIGURATION: u8 = 9;
const GET_FUNCTIONS: u8 = 1;
const SET_DELAY: u8 = 2;
const GET_STATUS: u8 = 3;
const LAST_MESSAGE: u8 = 2;

pub(super) struct Adapter {
    bus: Box<dyn Ddc>,
    /// A write is kept until it is known whether a read follows it in the same transaction.
    pending: Option<(u8, Vec<u8>)>,
    acknowledged: bool,
}

impl Adapter {
    pub(super) fn new(bus: Box<dyn Ddc>) -> Self {
        Self {
            bus,
            pending: None,
            acknowledged: true,
        }
    }

    /// Answers a control transfer with the data for the host, or stalls it with `None`.
    pub(super) fn control(&mut self, setup: [u8; 8], data: Vec<u8>) -> Option<Vec<u8>> {
        let [kind, request, _, descriptor, address, _, low, high] = setup;
        let length = usize::from(u16::from_le_bytes([low, high]));
        let mut answer = match (kind & 0x60 == VENDOR_TYPE, request) {
            (false, GET_DESCRIPTOR) if descriptor == 1 => DEVICE.to_vec(),
            (false, GET_DESCRIPTOR) if descriptor == 2 => CONFIGURATION.to_vec(),
            (false, SET_CONFIGURATION) | (true, SET_DELAY) => Vec::new(),
            (true, GET_FUNCTIONS) => FUNCTIONS.to_le_bytes().to_vec(),
            (true, GET_STATUS) => vec![if self.acknowledged { 1 } else { 2 }],
            (true, 4..=7) if kind & 0x80 != 0 => self.read(address, length),
            (true, 4..=7) => {
                self.acknowledged = self.flush();
                self.pending = self.acknowledged.then_some((address, data));
                if request & LAST_MESSAGE != 0 {
                    self.acknowledged &= self.flush();
                }
                Vec::new()
            }
            _ => return None,
        };
        answer.truncate(length);
        Some(answer)
    }

    /// Even a refused read has its full length, or the driver reports EIO in place of ENXIO.
    fn read(&mut self, address: u8, length: usize) -> Vec<u8> {
        let mut bytes = vec![0xff; length];
        let written = self.pending.take_if(|(to, _)| *to == address);
        let written = written.map(|(_, data)| data).unwrap_or_default();
        self.acknowledged =
            self.flush() && self.bus.transfer(address, &written, &mut bytes).is_ok();
        bytes
    }

    fn flush(&mut self) -> bool {
        let pending = self.pending.take();
        pending.is_none_or(|(address, data)| self.bus.transfer(address, &data, &mut []).is_ok())
    }
}
