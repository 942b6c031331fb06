//! The ways in which a sink can be made to misbehave.

use std::str::FromStr;
use std::time::Duration;

use hdcp_protocol::{Code, Fault};

/// Something that a sink owes its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Proof {
    /// AKE_Send_Cert. A wrong one has a bad signature.
    Certificate,
    /// H'.
    H,
    /// AKE_Send_Pairing_Info.
    PairingInfo,
    /// L'.
    L,
    /// The device list with READY and V', in either version.
    List,
    /// M'.
    M,
    /// R0'. A late or missing one reads wrong.
    R0,
    /// Ri' after R0'. A late or missing one reads wrong.
    Ri,
}

impl Proof {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Certificate => "the certificate",
            Self::H => "H'",
            Self::PairingInfo => "the pairing information",
            Self::L => "L'",
            Self::List => "the list",
            Self::M => "M'",
            Self::R0 => "R0'",
            Self::Ri => "Ri'",
        }
    }
}

/// One misbehaviour. It is put on from outside: the machine inside stays correct.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quirk {
    /// The proof has a wrong bit.
    Wrong(Proof),
    /// The proof is ready this long after it was asked for.
    Late(Proof, Duration),
    /// The proof never comes.
    Missing(Proof),
    /// The HDCP port acknowledges nothing for this long after hot plug.
    Asleep(Duration),
    /// A read of HDCP2Version gives 0.
    DeniesHdcp2,
    /// Hot plug drops for this long as an authentication begins.
    Bounce(Duration),
    /// A stored km gives a wrong H'.
    StalePairing,
    /// REAUTH_REQ rises right after SKE_Send_Eks.
    Reauth,
    /// RxStatus shows READY with no size for this long.
    ReadyBeforeSize(Duration),
    /// RxStatus announces this size, whatever the message.
    WrongSize(u16),
    /// The list has no devices, and a correct V'.
    EmptyList,
    /// seq_num_V starts here.
    FirstSeqNumV(u32),
    /// Every list has seq_num_V 0, as after a roll-over.
    StuckSeqNumV,
    /// Bksv does not have twenty ones.
    InvalidBksv,
}

impl Quirk {
    /// The names that [`Quirk::from_str`] takes.
    pub const NAMES: &str = "wrong-PROOF, late-PROOF=MS and missing-PROOF, where PROOF is cert, h, pairing, l, list, m, r0 or ri; \
        asleep=MS, denies-hdcp2, bounce=MS, stale-pairing, reauth, ready-before-size=MS, wrong-size=N, empty-list, \
        first-seq-num-v=N, stuck-seq-num-v and invalid-bksv";

    fn parse(text: &str) -> Option<Self> {
        let (name, number) = match text.split_once('=') {
            Some((name, number)) => (name, Some(number.parse::<u32>().ok()?)),
            None => (text, None),
        };
        let proof = || {
            Some(match name.split_once('-')?.1 {
                "cert" => Proof::Certificate,
                "h" => Proof::H,
                "pairing" => Proof::PairingInfo,
                "l" => Proof::L,
                "list" => Proof::List,
                "m" => Proof::M,
                "r0" => Proof::R0,
                "ri" => Proof::Ri,
                _ => return None,
            })
        };
        let span = |count: u32| Duration::from_millis(count.into());
        Some(match (name, number) {
            ("asleep", Some(count)) => Self::Asleep(span(count)),
            ("denies-hdcp2", None) => Self::DeniesHdcp2,
            ("bounce", Some(count)) => Self::Bounce(span(count)),
            ("stale-pairing", None) => Self::StalePairing,
            ("reauth", None) => Self::Reauth,
            ("ready-before-size", Some(count)) => Self::ReadyBeforeSize(span(count)),
            ("wrong-size", Some(size @ ..1024)) => Self::WrongSize(size as u16),
            ("empty-list", None) => Self::EmptyList,
            ("first-seq-num-v", Some(first @ ..0x100_0000)) => Self::FirstSeqNumV(first),
            ("stuck-seq-num-v", None) => Self::StuckSeqNumV,
            ("invalid-bksv", None) => Self::InvalidBksv,
            (_, None) if name.starts_with("wrong-") => Self::Wrong(proof()?),
            (_, None) if name.starts_with("missing-") => Self::Missing(proof()?),
            (_, Some(count)) if name.starts_with("late-") => Self::Late(proof()?, span(count)),
            _ => return None,
        })
    }
}

impl FromStr for Quirk {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        Self::parse(text).ok_or_else(|| {
            Fault::new(Code::InvalidArgument, format!("{text:?} is not a fault"))
                .with_hint(format!("The faults are {}.", Self::NAMES))
        })
    }
}
