//! What the kernels' one loop asks of a register.

use zeroize::Zeroize;

use crate::kernel::{BLOCK_BYTES, Data};

/// A register of AES blocks.
///
/// Every method is unsafe because it needs the instructions of its width. They are all inlined
/// into the one function that enables those.
pub(super) trait Lanes: Copy + Zeroize {
    /// Blocks in the register.
    const BLOCKS: usize;
    /// Bytes of data that the register's key stream covers.
    const COVERS: usize = Self::BLOCKS * BLOCK_BYTES;
    /// Bytes of data that are read and written back. The last few are written unchanged.
    const TOUCHES: usize;

    unsafe fn broadcast(block: &Block) -> Self;
    /// `blocks` must point to `BLOCKS` blocks.
    unsafe fn load_blocks(blocks: *const Block) -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    /// One round of AES, which ends by adding `key`.
    unsafe fn round(self, key: Self) -> Self;
    unsafe fn last_round(self, key: Self) -> Self;
    /// Puts AES output in the order of `load_data`, for `xor_stream` and `xor_part`.
    unsafe fn to_stream(self) -> Self;
    /// `data` must point to `TOUCHES` bytes.
    unsafe fn load_data(data: *const u8) -> Self;
    /// `data` must point to `TOUCHES` bytes.
    unsafe fn store_data(self, data: *mut u8);

    /// XORs `stream` into the bytes that it covers. This default needs its other bytes to be zero.
    #[inline(always)]
    unsafe fn xor_stream(self, stream: Self) -> Self {
        // SAFETY: passed on from the caller.
        unsafe { self.xor(stream) }
    }

    /// A hint, which may name any address.
    #[inline(always)]
    unsafe fn prefetch(_data: *const u8) {}

    /// XORs the stream from byte `skip` on into `data`, which must end within `COVERS`.
    #[inline(always)]
    unsafe fn xor_part(self, skip: usize, mut data: Data) {
        let mut stream = [0; 32];
        assert!(Self::TOUCHES <= stream.len());
        // SAFETY: the instructions are the caller's promise, and `stream` is long enough.
        unsafe { self.store_data(stream.as_mut_ptr()) };
        data.xor_in2out(&stream[skip..][..data.len()]);
        crate::wipe(&mut stream);
    }

    #[inline(always)]
    fn first_block(self) -> Block {
        // SAFETY: a register is plain bytes, and has at least one block of them.
        unsafe { std::mem::transmute_copy(&self) }
    }
}

/// An AES block or round key, in the standard's order of bytes.
pub(super) type Block = [u8; 16];

/// A byte shuffle that reverses a block, and clears the discarded byte.
pub(super) const REVERSE: Block = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0xff];
