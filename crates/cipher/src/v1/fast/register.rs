//! The block module, a byte of state to a table look-up.
//!
//! The bits of x are stored so that each S-box reads one nibble. The bits of y are stored so that
//! each bit of Ky lies 32 places above the bit of Bx that it is XORed into.

use zeroize::Zeroize;

use crate::v1::tables::{B_BOXES, K_BOXES, NETWORKS, PART_BITS, REKEY_BIT, SBoxes, Y, Z};

/// Moves bits `n`, `n + 7`, `n + 14` and `n + 21` to nibble `n`.
const fn to_nibbles(bit: u32) -> u32 {
    bit % 7 * 4 + bit / 7
}

/// Where a bit of y is stored in the upper half of `Register::xy`.
pub(super) const fn y_place(bit: u32) -> u32 {
    to_nibbles(to_nibbles(bit))
}

/// Where one of a register's low 56 bits is stored in `Register::xy`.
const fn place(bit: u32) -> u32 {
    if bit < Y {
        to_nibbles(bit)
    } else {
        32 + y_place(bit - Y)
    }
}

/// The new x and y that the y and z of `register` diffuse to.
const fn diffuse(register: u128) -> u64 {
    let mut xy = 0;
    const_for!(index in 0..NETWORKS.len() => {
        let network = &NETWORKS[index];
        let mut parity = 0;
        const_for!(n in 0..7 => { parity ^= register >> network.inputs[n] & 1; });
        const_for!(n in 0..7 => {
            let input = if n < 6 { register >> network.inputs[n] & 1 } else { 0 };
            xy |= ((parity ^ input) as u64) << place(network.first_output + 4 * n as u32);
        });
    });
    xy
}

/// A value for each of four bytes, to be XORed together.
type ByteTables<T> = [[T; 256]; 4];

static DIFFUSED_Y: ByteTables<u64> = {
    let mut tables = [[0; 256]; 4];
    const_for!(bit in 0..PART_BITS => {
        let diffused = diffuse(1 << (Y + bit));
        let place = y_place(bit) as usize;
        const_for!(byte in 0..256 => {
            if byte >> (place % 8) & 1 == 1 {
                tables[place / 8][byte] ^= diffused;
            }
        });
    });
    tables
};

/// What the bytes of x become.
struct Boxes {
    z: ByteTables<u32>,
    diffused_z: ByteTables<u64>,
}

static B: Boxes = Boxes::new(&B_BOXES);
static K: Boxes = Boxes::new(&K_BOXES);

impl Boxes {
    const fn new(boxes: &SBoxes) -> Self {
        let mut tables = Self {
            z: [[0; 256]; 4],
            diffused_z: [[0; 256]; 4],
        };
        const_for!(bit in 0..PART_BITS => {
            let diffused = diffuse(1 << (Z + bit));
            let n = bit as usize % 7;
            const_for!(byte in 0..256 => {
                if boxes[n][byte >> (n % 2 * 4) & 15] >> (bit / 7) & 1 == 1 {
                    tables.z[n / 2][byte] ^= 1 << bit;
                    tables.diffused_z[n / 2][byte] ^= diffused;
                }
            });
        });
        tables
    }
}

#[inline(always)]
fn look_up<T: Copy + std::ops::BitXor<Output = T>>(tables: &ByteTables<T>, part: u32) -> T {
    let entry = |index: usize| tables[index][usize::from((part >> (8 * index)) as u8)];
    (entry(0) ^ entry(1)) ^ (entry(2) ^ entry(3))
}

#[derive(Clone, Copy, Zeroize)]
pub(super) struct Register {
    xy: u64,
    pub(super) z: u32,
    /// What z will add to the next x and y.
    diffused_z: u64,
}

impl Register {
    fn new(plain: u128) -> Self {
        Self {
            xy: (0..Z)
                .map(|bit| ((plain >> bit) as u64 & 1) << place(bit))
                .sum(),
            z: (plain >> Z) as u32,
            diffused_z: diffuse(plain >> Z << Z),
        }
    }

    /// y, with its bits where [`y_place`] says.
    #[inline(always)]
    pub(super) fn y(&self) -> u32 {
        (self.xy >> 32) as u32
    }

    #[inline(always)]
    fn round(&self, boxes: &Boxes, key: u32) -> Self {
        Self {
            xy: self.diffused_z ^ u64::from(key) ^ look_up(&DIFFUSED_Y, self.y()),
            z: look_up(&boxes.z, self.xy as u32),
            diffused_z: look_up(&boxes.diffused_z, self.xy as u32),
        }
    }
}

#[derive(Clone, Copy, Zeroize)]
pub(super) struct BlockModule {
    pub(super) b: Register,
    pub(super) k: Register,
}

impl BlockModule {
    pub(super) fn new(b: u128, k: u128) -> Self {
        Self {
            b: Register::new(b),
            k: Register::new(k),
        }
    }

    #[inline(always)]
    pub(super) fn clock(&mut self) {
        self.b = self.b.round(&B, self.k.y());
        self.k = self.k.round(&K, 0);
    }

    pub(super) fn set_rekey_bit(&mut self, bit: bool) {
        const PLACE: u32 = place(REKEY_BIT);
        self.k.xy = self.k.xy & !(1 << PLACE) | u64::from(bit) << PLACE;
    }
}
