//! The block module, a byte of state to a table look-up.
//!
//! The bits of x are stored so that each S-box reads one nibble. The bits of y are stored so that
//! each bit of Ky lies 32 places below the bit of Bx that it is XORed into.
//!
//! z is not stored. It is the S-boxes' image of the x of a clock earlier, which is kept instead.

use zeroize::Zeroize;

use crate::v1::tables::{B_BOXES, K_BOXES, NETWORKS, PART_BITS, REKEY_BIT, SBoxes, Y, Z};

/// Moves bits `n`, `n + 7`, `n + 14` and `n + 21` to nibble `n`.
pub(super) const fn to_nibbles(bit: u32) -> u32 {
    bit % 7 * 4 + bit / 7
}

/// Where a bit of y is stored in the lower half of `Register::xy`.
pub(super) const fn y_place(bit: u32) -> u32 {
    to_nibbles(to_nibbles(bit))
}

/// Where one of a register's low 56 bits is stored in `Register::xy`.
const fn place(bit: u32) -> u32 {
    if bit < Y {
        32 + to_nibbles(bit)
    } else {
        y_place(bit - Y)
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
type ByteTables = [[u64; 256]; 4];

static DIFFUSED_Y: ByteTables = {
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

static B_DIFFUSED_Z: ByteTables = diffused_z(&B_BOXES);
static K_DIFFUSED_Z: ByteTables = diffused_z(&K_BOXES);

/// What the bytes of x add to the x and y of two clocks later.
const fn diffused_z(boxes: &SBoxes) -> ByteTables {
    let mut tables = [[0; 256]; 4];
    const_for!(bit in 0..PART_BITS => {
        let diffused = diffuse(1 << (Z + bit));
        let n = bit as usize % 7;
        const_for!(byte in 0..256 => {
            if boxes[n][byte >> (n % 2 * 4) & 15] >> (bit / 7) & 1 == 1 {
                tables[n / 2][byte] ^= diffused;
            }
        });
    });
    tables
}

#[inline(always)]
fn look_up(tables: &ByteTables, word: u32) -> u64 {
    let entry = |index: usize| tables[index][usize::from((word >> (8 * index)) as u8)];
    (entry(0) ^ entry(1)) ^ (entry(2) ^ entry(3))
}

/// The little-endian `Register::xy` of one clock.
pub(super) type Moment = [u8; 8];

/// Clocks that are recorded at a time.
pub(super) const CLOCKS: usize = 256;

/// A register at the clock before a run, and then at each clock of the run.
pub(super) type History = [Moment; 1 + CLOCKS];

#[derive(Clone, Copy, Zeroize)]
struct Register {
    xy: u64,
    /// `xy` at the clock before. Only its x is used.
    earlier: u64,
}

impl Register {
    fn new(plain: u128, boxes: &SBoxes) -> Self {
        let bit = |index: u32| (plain >> index) as u8 & 1;
        let mut earlier_x = 0_u32;
        for (n, sbox) in (0..).zip(boxes) {
            let nibble: u8 = (0..4).map(|i| bit(Z + n + 7 * i) << i).sum();
            for (input, &output) in (0..).zip(sbox) {
                earlier_x |= (u32::from(output == nibble) * input) << (4 * n);
            }
        }
        Self {
            xy: (0..Z).map(|i| u64::from(bit(i)) << place(i)).sum(),
            earlier: u64::from(earlier_x) << 32,
        }
    }

    /// The inverse of [`Self::new`].
    fn to_plain(self, boxes: &SBoxes) -> u128 {
        let xy: u64 = (0..Z).map(|i| (self.xy >> place(i) & 1) << i).sum();
        let mut z = 0;
        for (n, sbox) in (0..).zip(boxes) {
            let nibble = u32::from(sbox[(self.earlier >> (32 + 4 * n)) as usize & 15]);
            z |= (0..4)
                .map(|i| (nibble >> i & 1) << (n + 7 * i))
                .sum::<u32>();
        }
        u128::from(z) << Z | u128::from(xy)
    }

    #[inline(always)]
    fn round(&mut self, diffused_z: &ByteTables, key: u64) {
        let (earlier_x, y) = ((self.earlier >> 32) as u32, self.xy as u32);
        self.earlier = self.xy;
        self.xy = look_up(diffused_z, earlier_x) ^ key ^ look_up(&DIFFUSED_Y, y);
    }
}

#[derive(Clone, Copy, Zeroize)]
pub(super) struct BlockModule {
    b: Register,
    k: Register,
}

impl BlockModule {
    pub(super) fn new(b: u128, k: u128) -> Self {
        Self {
            b: Register::new(b, &B_BOXES),
            k: Register::new(k, &K_BOXES),
        }
    }

    pub(super) fn b(&self) -> u128 {
        self.b.to_plain(&B_BOXES)
    }

    pub(super) fn k(&self) -> u128 {
        self.k.to_plain(&K_BOXES)
    }

    #[inline(always)]
    pub(super) fn clock(&mut self) {
        self.b.round(&B_DIFFUSED_Z, self.k.xy << 32);
        self.k.round(&K_DIFFUSED_Z, 0);
    }

    /// Runs up to [`CLOCKS`] clocks, and records B and K before each.
    #[inline(always)]
    pub(super) fn record(&mut self, clocks: usize, [b, k]: &mut [History; 2]) {
        let mut module = *self;
        b[0] = module.b.earlier.to_le_bytes();
        k[0] = module.k.earlier.to_le_bytes();
        for clock in 0..clocks.min(CLOCKS) {
            b[clock + 1] = module.b.xy.to_le_bytes();
            k[clock + 1] = module.k.xy.to_le_bytes();
            module.clock();
        }
        *self = module;
    }

    /// One clock of rekeying, which takes a bit from the LFSR module.
    #[inline(always)]
    pub(super) fn rekey_clock(&mut self, bit: bool) {
        const PLACE: u32 = place(REKEY_BIT);
        self.clock();
        self.k.xy = self.k.xy & !(1 << PLACE) | u64::from(bit) << PLACE;
    }
}
