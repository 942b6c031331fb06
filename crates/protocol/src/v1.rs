//! The registers and computations of HDCP 1.4, for the machines and for test equipment.

use std::time::Duration;

use sha1::{Digest, Sha1};
use zeroize::Zeroizing;

use crate::time::ms;
use crate::{An, DeviceKeys, Ks1, M0, ReceiverId, Session1, Topology};

/// How long a repeater may take to raise READY.
pub(crate) const READY_LIMIT: Duration = ms(5000);

/// How many counted frames one value of Ri lasts, and one of Pj.
pub(crate) const FRAMES_PER_RI: u64 = 128;
pub(crate) const FRAMES_PER_PJ: u64 = 16;

/// Bcaps: an HDMI receiver.
pub const BCAPS_HDMI: u8 = 1 << 7;
/// Bcaps: a repeater.
pub const BCAPS_REPEATER: u8 = 1 << 6;
/// Bcaps: the KSV list and V' are complete.
pub const BCAPS_READY: u8 = 1 << 5;
/// Bcaps and Ainfo: the 1.1 features, which are Advance Cipher and Pj.
pub const FEATURES_1_1: u8 = 1 << 1;
/// Bcaps: video may run on during a new authentication.
pub const BCAPS_FAST_REAUTHENTICATION: u8 = 1;

/// The Bstatus register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bstatus(pub u16);

impl Bstatus {
    /// The value that describes `topology`.
    pub fn new(topology: &Topology, hdmi_mode: bool) -> Self {
        Self(
            u16::from(hdmi_mode) << 12
                | u16::from(topology.too_deep) << 11
                | u16::from(topology.depth.min(7)) << 8
                | u16::from(topology.too_many_devices) << 7
                | topology.devices.len().min(127) as u16,
        )
    }

    /// HDMI_MODE.
    pub fn hdmi_mode(self) -> bool {
        self.0 & 1 << 12 != 0
    }

    /// DEVICE_COUNT.
    pub fn device_count(self) -> usize {
        usize::from(self.0 & 0x7f)
    }

    /// The tree that this value and the bytes of the KSV FIFO describe.
    pub fn topology(self, fifo: &[u8]) -> Topology {
        Topology {
            devices: fifo
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(ReceiverId::from_le_bytes)
                .collect(),
            depth: (self.0 >> 8 & 7) as u8,
            too_many_devices: self.0 & 1 << 7 != 0,
            too_deep: self.0 & 1 << 11 != 0,
            hdcp1: true,
            legacy_hdcp2: false,
        }
    }
}

/// The 16-bit register that `bytes` begin with.
pub(crate) fn word(bytes: &[u8]) -> u16 {
    u16::from_le_bytes([bytes[0], bytes[1]])
}

/// The first part of authentication, from either end.
pub fn session(
    own: &DeviceKeys,
    peer: ReceiverId,
    an: An,
    repeater: bool,
    advance_cipher: bool,
) -> Session1 {
    let km = Zeroizing::new(hdcp_cipher::v1::km(own.expose(), peer.to_u64()));
    let keys = hdcp_cipher::v1::authenticate(*km, u64::from_be_bytes(an.0), repeater);
    Session1 {
        peer,
        an,
        repeater,
        advance_cipher,
        ks: Ks1(keys.ks.to_be_bytes()),
        m0: M0(keys.m0.to_be_bytes()),
        r0: keys.r0,
    }
}

/// V, in the order of the port: each of SHA-1's five words least significant byte first.
pub fn v(fifo: &[u8], bstatus: Bstatus, m0: &M0) -> [u8; 20] {
    let mut m0 = m0.clone();
    m0.0.reverse();
    let mut v: [u8; 20] = Sha1::new()
        .chain_update(fifo)
        .chain_update(bstatus.0.to_le_bytes())
        .chain_update(&m0.0[..])
        .finalize()
        .into();
    v.chunks_mut(4).for_each(<[u8]>::reverse);
    v
}

/// The values of the link check, as a cipher has them now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkValues {
    /// R0, then the value of every 128th frame.
    pub ri: u16,
    /// The value of every 16th frame, where the engine has one.
    pub pj: Option<u8>,
    /// The last frame that changed a value or lay next to a change of Ri, where the engine counts.
    pub(crate) frame: Option<u64>,
}

impl LinkValues {
    /// From its values.
    pub fn new(ri: u16, pj: Option<u8>) -> Self {
        Self {
            ri,
            pj,
            frame: None,
        }
    }

    /// Follows the engine into the frame with this number.
    pub(crate) fn enter_frame(&mut self, frame: u64) {
        let beside_change = frame > 1 && matches!((frame + 1) % FRAMES_PER_RI, 0..=2);
        if beside_change || frame.is_multiple_of(FRAMES_PER_PJ) {
            self.frame = Some(frame);
        }
    }
}
