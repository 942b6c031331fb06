//! The 2.2 cipher core behind plain shared memory, such as QEMU's ivshmem BAR.
//!
//! Memory has no side effects, so the model polls it. That is faithful for this one core, whose
//! driver reads each change of CTRL back before it makes the next.

use std::fs::File;
use std::io;
use std::path::Path;

use hdcp_hardware::Mapping;
use hdcp_protocol::video::Frame;

use super::cipher2::Cipher2;
use super::registers::HDCP2;

const SIZE: usize = 0x80;

/// The cipher core of an output, at its usual offset in a mapped file.
pub(crate) struct SharedCipher {
    memory: Mapping,
    /// `None` while the card is dead.
    core: Option<Cipher2>,
}

impl SharedCipher {
    pub(crate) fn open(file: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(file)?;
        if file.metadata()?.len() < u64::from(HDCP2) + SIZE as u64 {
            return Err(io::Error::other("too small to hold the cipher core"));
        }
        let memory = Mapping::new(&file, HDCP2.into(), SIZE)?;
        let mut shared = Self { memory, core: None };
        shared.reset();
        Ok(shared)
    }

    /// Returns to the state at power-on.
    pub(crate) fn reset(&mut self) {
        self.core = Some(Cipher2::default());
        self.fill(0);
        self.publish();
    }

    /// Reads all ones, and sends no picture, until it is reset.
    pub(crate) fn kill(&mut self) {
        self.core = None;
        self.fill(u32::MAX);
    }

    /// Takes what the driver has written, and shows the result.
    pub(crate) fn poll(&mut self) {
        let Some(core) = &mut self.core else { return };
        for offset in [0x44, 0x48] {
            if let Some(bits @ 1..) = self.memory.read(offset as usize) {
                self.memory.write(offset as usize, 0);
                core.write(offset, bits);
            }
        }
        for offset in (0x50..0x78).step_by(4) {
            let value = self.memory.read(offset as usize).unwrap_or(0);
            if value != core.latched(offset) {
                core.write(offset, value);
            }
        }
        self.publish();
    }

    pub(crate) fn pass_frame(&mut self, mut frame: Frame) -> Option<Frame> {
        self.core.as_mut()?.pass(&mut frame);
        self.publish();
        Some(frame)
    }

    fn fill(&self, value: u32) {
        for offset in (0..SIZE).step_by(4) {
            self.memory.write(offset, value);
        }
    }

    fn publish(&self) {
        let Some(core) = &self.core else { return };
        for offset in [0x00, 0x40, 0x4c] {
            self.memory.write(offset as usize, core.read(offset));
        }
    }
}
