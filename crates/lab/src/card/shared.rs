//! The 2.2 cipher core behind plain shared memory, such as QEMU's ivshmem BAR.
//!
//! Memory has no side effects, so the model polls it. That is faithful for this one core, whose
//! driver reads each change of CTRL back before it makes the next.

use std::fs::File;
use std::io;
use std::path::Path;

use hdcp_hardware::Mapping;
use hdcp_protocol::video::Frame;

use super::HDCP2;
use super::cipher2::Cipher2;

/// The cipher core of an output, at its usual offset in a mapped file.
pub(crate) struct SharedCipher {
    memory: Mapping,
    core: Cipher2,
}

impl SharedCipher {
    /// Maps `file`, and brings the core up in it.
    pub(crate) fn open(file: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(file)?;
        if file.metadata()?.len() < u64::from(HDCP2) + 0x80 {
            return Err(io::Error::other("too small to hold the cipher core"));
        }
        let mut shared = Self {
            memory: Mapping::new(&file, HDCP2.into(), 0x80)?,
            core: Cipher2::default(),
        };
        shared.reset();
        Ok(shared)
    }

    /// Returns to the state at power-on.
    pub(crate) fn reset(&mut self) {
        self.core = Cipher2::default();
        self.fill(0);
        self.publish();
    }

    /// Overwrites every register. With all ones, and no more polling, the card looks removed.
    pub(crate) fn fill(&self, value: u32) {
        for offset in (0..0x80).step_by(4) {
            self.memory.write(offset, value);
        }
    }

    /// Takes what the driver has written, and shows the result.
    pub(crate) fn poll(&mut self) {
        for offset in [0x44, 0x48] {
            if let Some(bits @ 1..) = self.memory.read(offset as usize) {
                self.memory.write(offset as usize, 0);
                self.core.write(offset, bits);
            }
        }
        for offset in (0x50..0x78).step_by(4) {
            let value = self.memory.read(offset as usize).unwrap_or(0);
            if value != self.core.latched(offset) {
                self.core.write(offset, value);
            }
        }
        self.publish();
    }

    /// Passes a frame through the core, in place.
    pub(crate) fn pass_frame(&mut self, frame: &mut Frame) {
        self.core.pass(frame);
        self.publish();
    }

    fn publish(&self) {
        for offset in [0x00, 0x40, 0x4c] {
            self.memory.write(offset as usize, self.core.read(offset));
        }
    }
}
