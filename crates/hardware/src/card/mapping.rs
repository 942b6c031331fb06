//! Volatile, bounds-checked access to mapped registers.
#![allow(unsafe_code, reason = "device memory")]

use std::fs::File;
use std::io;

use memmap2::{MmapOptions, MmapRaw};

/// Keeps register accesses in order, also between blocks. Volatile binds only the compiler, and ARM
/// may reorder accesses to different peripherals.
fn barrier() {
    // A fence reaches only the other processors here, and a device lies outside their domain.
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the instruction only orders memory accesses.
    unsafe {
        std::arch::asm!("dmb osh", options(nostack, preserves_flags));
    }
    #[cfg(not(target_arch = "aarch64"))]
    std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
}

/// Device memory, shared with whoever else maps it.
pub struct Mapping(MmapRaw);

impl Mapping {
    /// Maps `length` bytes from the page-aligned position `start`.
    pub fn new(file: &File, start: u64, length: usize) -> io::Result<Self> {
        let mapping = MmapOptions::new().offset(start).len(length).map_raw(file)?;
        Ok(Self(mapping))
    }

    fn word(&self, offset: usize) -> Option<*mut u32> {
        let word = self.0.as_mut_ptr().wrapping_add(offset).cast::<u32>();
        (offset.checked_add(4)? <= self.0.len() && word.is_aligned()).then_some(word)
    }

    /// The little-endian word at `offset`; `None` if that is unaligned or outside.
    pub fn read(&self, offset: usize) -> Option<u32> {
        let word = self.word(offset)?;
        barrier();
        // SAFETY: the word is aligned and inside the mapping, to which no reference is ever made.
        let value = unsafe { word.read_volatile() };
        barrier();
        Some(u32::from_le(value))
    }

    /// Writes the little-endian word at `offset`; `None` if that is unaligned or outside.
    pub fn write(&self, offset: usize, value: u32) -> Option<()> {
        let word = self.word(offset)?;
        barrier();
        // SAFETY: as in `read`.
        unsafe { word.write_volatile(value.to_le()) };
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_aligned_words_inside_are_reached() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(8192).unwrap();
        let mapping = Mapping::new(&file, 0, 4096).unwrap();
        assert_eq!(mapping.write(4092, 7), Some(()));
        assert_eq!(mapping.read(4092), Some(7));
        for offset in [4096, 4093, 2, usize::MAX - 3] {
            assert_eq!(
                (mapping.read(offset), mapping.write(offset, 1)),
                (None, None)
            );
        }
    }
}
