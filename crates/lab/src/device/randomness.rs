//! Where a port's random numbers come from.

use hdcp_protocol::Random;
use rand_chacha::ChaCha20Rng;
use rand_core::{SeedableRng, UnwrapErr};

/// The randomness of one machine. With a seed, each `stream` has numbers of its own.
pub(crate) fn random(seed: Option<u64>, stream: usize) -> Random {
    let Some(seed) = seed else {
        return Box::new(UnwrapErr(getrandom::SysRng));
    };
    let mut rng = ChaCha20Rng::seed_from_u64(seed);
    rng.set_stream(stream as u64);
    Box::new(rng)
}

/// Gives a port new numbers each time that it is started.
pub(super) struct Randomness {
    seed: Option<u64>,
    stream: usize,
}

impl Randomness {
    const MOST_PORTS: usize = 1 << 12;

    pub(super) fn new(seed: Option<u64>, port: usize) -> Self {
        Self { seed, stream: port }
    }

    pub(super) fn next(&mut self) -> Random {
        let rng = random(self.seed, self.stream);
        self.stream += Self::MOST_PORTS;
        rng
    }
}
