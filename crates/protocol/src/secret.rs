//! One type for each value of the specifications, so that byte order and secrecy are decided once.
//! Every value is held most significant byte first, as the specifications print it.

use std::fmt;

use rand_core::CryptoRng;
use subtle::ConstantTimeEq;
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::{Code, Fault, ReceiverId};

macro_rules! secret {
    ($($(#[$doc:meta])* $name:ident[$len:literal];)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Zeroize, ZeroizeOnDrop)]
        pub struct $name(pub(crate) [u8; $len]);

        impl $name {
            /// From its bytes, most significant first.
            pub fn new(bytes: [u8; $len]) -> Self {
                Self(bytes)
            }

            /// A fresh random value.
            pub fn random(rng: &mut dyn CryptoRng) -> Self {
                let mut value = Self([0; $len]);
                rng.fill_bytes(&mut value.0);
                value
            }

            /// The secret itself, for a cipher or a sealed store and nothing else.
            pub fn expose(&self) -> &[u8; $len] {
                &self.0
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                same(&self.0, &other.0)
            }
        }

        impl Eq for $name {}

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($name), "(secret)"))
            }
        }
    )*};
}

macro_rules! nonce {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub [u8; 8]);

        impl $name {
            /// A fresh random value.
            pub fn random(rng: &mut dyn CryptoRng) -> Self {
                let mut value = Self([0; 8]);
                rng.fill_bytes(&mut value.0);
                value
            }
        }
    )*};
}

secret! {
    /// The HDCP 2 global constant.
    Lc128[16];
    /// The HDCP 2 master key.
    Km[16];
    /// The HDCP 2 derived key, dkey0 then dkey1.
    Kd[32];
    /// The HDCP 2 session key.
    Ks[16];
    /// The HDCP 1 session key.
    Ks1[8];
    /// The HDCP 1 integrity key, which also seeds the first frame.
    M0[8];
}

nonce! {
    /// The HDCP 2 transmitter's nonce.
    Rtx;
    /// The HDCP 2 receiver's nonce.
    Rrx;
    /// The nonce of one locality check.
    Rn;
    /// The high half of the HDCP 2 cipher's counter block.
    Riv;
    /// The HDCP 1 transmitter's nonce.
    An;
}

/// Constant-time equality, for secrets and proofs.
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    a.ct_eq(b).into()
}

/// An HDCP 1 device key set: a KSV and forty 56-bit keys.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct DeviceKeys {
    #[zeroize(skip)]
    ksv: ReceiverId,
    keys: [u64; 40],
}

impl DeviceKeys {
    /// Checks what can be checked: twenty ones in the KSV, and 56 bits in each key.
    pub fn new(ksv: ReceiverId, keys: &[u64; 40]) -> Result<Self, Fault> {
        let problem = if !ksv.is_well_formed() {
            format!("the KSV has {} ones, not 20", ksv.to_u64().count_ones())
        } else if keys.iter().any(|key| key >> 56 != 0) {
            "a device key is longer than 56 bits".to_owned()
        } else {
            return Ok(Self { ksv, keys: *keys });
        };
        Err(Fault::new(Code::KeyInvalid, problem))
    }

    /// The set's key selection vector.
    pub fn ksv(&self) -> ReceiverId {
        self.ksv
    }

    /// The keys themselves, for a cipher and nothing else.
    pub fn expose(&self) -> &[u64; 40] {
        &self.keys
    }
}

impl PartialEq for DeviceKeys {
    fn eq(&self, other: &Self) -> bool {
        self.ksv == other.ksv && bool::from(self.keys.ct_eq(&other.keys))
    }
}

impl fmt::Debug for DeviceKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DeviceKeys({})", self.ksv)
    }
}
