//! The ways in which a device can be made to misbehave.

use std::num::NonZeroU16;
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
    /// The EDID reads as zeros for this long after hot plug.
    EdidZeros(Duration),
    /// The EDID is not acknowledged for this long after hot plug.
    EdidSilent(Duration),
    /// The EDID's second block reads as 0xFF for this long after hot plug.
    EdidBlankExtension(Duration),
    /// The length byte of the EDID's CTA block ends inside the HDMI block.
    EdidShortCta,
    /// The EDID was edited, and its checksum was not.
    EdidStaleChecksum,
    /// The name is in the EDID's last descriptor, with no line feed and padded with zeros.
    EdidOddName,
    /// Each new Ri' reaches the port this long after its frame began.
    RiLag(Duration),
    /// The cipher is one frame ahead for the whole session.
    FrameAhead,
    /// The cipher is one frame behind for the whole session.
    FrameBehind,
    /// A pixel error spoils one Pj' in so many.
    WrongPj(u32),
    /// A message is lost, and the session with it, if it comes this soon after the list was read
    /// or acknowledged.
    Polled(Duration),
    /// Hot plug pulses if an authentication begins this soon after it rose.
    Unsteady(Duration),
    /// The write of LC_Init is held for this long.
    StretchLcInit(Duration),
    /// Only the first M' of a session is right.
    WrongSecondM,
    /// Hot plug is high and the EDID reads, but the HDCP port acknowledges nothing.
    Silent,
}

/// One misbehaviour of an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceQuirk {
    /// It reads the KSV FIFO this many bytes at a time.
    KsvPieces(NonZeroU16),
    /// A source goes down to Type 0 within its session, once it has been protected for this long.
    LowerType(Duration),
    /// Its SRM file is a whole flash sector, filled up with this byte.
    SrmPadding(u8),
}

/// `NAME` or `NAME=NUMBER`.
fn split(text: &str) -> Option<(&str, Option<u32>)> {
    Some(match text.split_once('=') {
        Some((name, number)) => (name, Some(number.parse().ok()?)),
        None => (text, None),
    })
}

fn span(count: u32) -> Duration {
    Duration::from_millis(count.into())
}

fn unknown(text: &str, names: &str) -> Fault {
    Fault::new(Code::InvalidArgument, format!("{text:?} is not a fault"))
        .with_hint(format!("The faults are {names}."))
}

impl Quirk {
    /// The names that [`Quirk::from_str`] takes.
    pub const NAMES: &str = "wrong-PROOF, late-PROOF=MS and missing-PROOF, where PROOF is cert, h, pairing, l, list, m, r0 or ri; \
        asleep=MS, denies-hdcp2, bounce=MS, stale-pairing, reauth, ready-before-size=MS, wrong-size=N, empty-list, \
        first-seq-num-v=N, stuck-seq-num-v, invalid-bksv, edid-zeros=MS, edid-silent=MS, edid-blank-extension=MS, \
        edid-short-cta, edid-stale-checksum, edid-odd-name, ri-lag=MS, frame-ahead, frame-behind, wrong-pj=N, \
        polled=MS, unsteady=MS, stretch-lc-init=MS, wrong-second-m and silent";

    fn parse(text: &str) -> Option<Self> {
        let (name, number) = split(text)?;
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
            ("edid-zeros", Some(count)) => Self::EdidZeros(span(count)),
            ("edid-silent", Some(count)) => Self::EdidSilent(span(count)),
            ("edid-blank-extension", Some(count)) => Self::EdidBlankExtension(span(count)),
            ("edid-short-cta", None) => Self::EdidShortCta,
            ("edid-stale-checksum", None) => Self::EdidStaleChecksum,
            ("edid-odd-name", None) => Self::EdidOddName,
            ("ri-lag", Some(count)) => Self::RiLag(span(count)),
            ("frame-ahead", None) => Self::FrameAhead,
            ("frame-behind", None) => Self::FrameBehind,
            ("wrong-pj", Some(every @ 1..)) => Self::WrongPj(every),
            ("polled", Some(count)) => Self::Polled(span(count)),
            ("unsteady", Some(count)) => Self::Unsteady(span(count)),
            ("stretch-lc-init", Some(count)) => Self::StretchLcInit(span(count)),
            ("wrong-second-m", None) => Self::WrongSecondM,
            ("silent", None) => Self::Silent,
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
        Self::parse(text).ok_or_else(|| unknown(text, Self::NAMES))
    }
}

impl SourceQuirk {
    /// The names that [`SourceQuirk::from_str`] takes.
    pub const NAMES: &str = "ksv-pieces=BYTES, lower-type=MS and srm-padding=BYTE";

    fn parse(text: &str) -> Option<Self> {
        Some(match split(text)? {
            ("ksv-pieces", Some(bytes)) => {
                Self::KsvPieces(NonZeroU16::new(bytes.try_into().ok()?)?)
            }
            ("lower-type", Some(count)) => Self::LowerType(span(count)),
            ("srm-padding", Some(byte)) => Self::SrmPadding(byte.try_into().ok()?),
            _ => return None,
        })
    }
}

impl FromStr for SourceQuirk {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        Self::parse(text).ok_or_else(|| unknown(text, Self::NAMES))
    }
}
