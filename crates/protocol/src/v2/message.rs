//! The authentication messages (section 4.2, and Table 2.1 of the GVIF amendment).

use crate::id::read_list;
use crate::keys::Certificate;
use crate::{Code, Fault, Link, MAX_STREAMS, Riv, Rn, Rrx, Rtx, Stream, Topology};

/// TxCaps or RxCaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caps(pub [u8; 3]);

impl Caps {
    /// Version 2, with or without REPEATER.
    pub fn new(repeater: bool) -> Self {
        Self([2, 0, repeater.into()])
    }

    /// The REPEATER bit.
    pub fn is_repeater(self) -> bool {
        self.0[2] & 1 != 0
    }
}

/// A 24-bit sequence number that never wraps. `KIND` keeps the two kinds apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SeqNum<const KIND: char>([u8; 3]);

/// The number of a device list.
pub type SeqNumV = SeqNum<'V'>;
/// The number of a stream management message.
pub type SeqNumM = SeqNum<'M'>;

impl<const KIND: char> SeqNum<KIND> {
    /// The low 24 bits of `value`.
    pub fn new(value: u32) -> Self {
        let [_, bytes @ ..] = value.to_be_bytes();
        Self(bytes)
    }

    /// As a number.
    pub fn value(self) -> u32 {
        u32::from_be_bytes([0, self.0[0], self.0[1], self.0[2]])
    }

    pub(crate) fn to_bytes(self) -> [u8; 3] {
        self.0
    }

    /// The number after `last`, or 0 at the start of a session.
    pub(crate) fn after(last: Option<Self>) -> Result<Self, Fault> {
        match last.map(Self::value) {
            None => Ok(Self::default()),
            Some(0xff_ffff) => Err(Fault::new(
                Code::CounterExhausted,
                format!("seq_num_{KIND} would roll over"),
            )),
            Some(last) => Ok(Self::new(last + 1)),
        }
    }
}

/// One message. The fields carry the specification's names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Message {
    AkeInit {
        rtx: Rtx,
        caps: Caps,
    },
    SendCert {
        certificate: Certificate,
        rrx: Rrx,
        caps: Caps,
    },
    NoStoredKm {
        ekpub_km: [u8; 128],
    },
    StoredKm {
        ekh_km: [u8; 16],
        m: [u8; 16],
    },
    HPrime([u8; 32]),
    PairingInfo {
        ekh_km: [u8; 16],
    },
    LcInit(Rn),
    LPrime([u8; 32]),
    SendEks {
        edkey_ks: [u8; 16],
        riv: Riv,
    },
    /// Past a topology limit only RxInfo is sent. `reserved` is RxInfo's top four bits.
    IdList {
        topology: Topology,
        reserved: u8,
        seq: SeqNumV,
        v_high: [u8; 16],
    },
    Ack {
        v_low: [u8; 16],
    },
    StreamManage {
        seq: SeqNumM,
        streams: Vec<Stream>,
    },
    StreamReady([u8; 32]),
    /// Receiver_AuthStatus, which stands in for RxStatus on a message channel.
    AuthStatus {
        reauth: bool,
    },
}

pub(super) fn rx_info(topology: &Topology, reserved: u8) -> [u8; 2] {
    let flags = [
        topology.too_many_devices,
        topology.too_deep,
        topology.legacy_hdcp2,
        topology.hdcp1,
    ];
    let counts = u16::from(reserved) << 8
        | u16::from(topology.depth.min(7)) << 5
        | topology.devices.len().min(31) as u16;
    flags
        .iter()
        .fold(counts, |bits, &flag| bits << 1 | u16::from(flag))
        .to_be_bytes()
}

pub(super) fn stream_entries(link: Link, streams: &[Stream]) -> Vec<u8> {
    let entry = |stream: &Stream| match link {
        Link::Hdmi => vec![stream.id as u8, stream.content_type],
        Link::Gvif => [
            &u32::from(stream.id).to_be_bytes()[..],
            &stream.content_id.to_be_bytes(),
            &[stream.content_type],
        ]
        .concat(),
    };
    streams.iter().flat_map(entry).collect()
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*field)
    }

    fn id_list(&mut self) -> Option<Message> {
        let info = u16::from_be_bytes(self.take()?);
        let mut topology = Topology {
            devices: Vec::new(),
            depth: (info >> 9 & 7) as u8,
            too_many_devices: info & 8 != 0,
            too_deep: info & 4 != 0,
            legacy_hdcp2: info & 2 != 0,
            hdcp1: info & 1 != 0,
        };
        let (mut seq, mut v_high) = Default::default();
        if !topology.exceeds_limits() {
            (seq, v_high) = (SeqNum(self.take()?), self.take()?);
            (self.0.len() == 5 * usize::from(info >> 4 & 31)).then_some(())?;
            topology.devices = read_list(self.0).collect();
        }
        self.0 = &[];
        Some(Message::IdList {
            topology,
            reserved: (info >> 12) as u8,
            seq,
            v_high,
        })
    }

    fn stream_manage(&mut self, link: Link) -> Option<Message> {
        let (seq, k) = (
            SeqNum(self.take()?),
            usize::from(u16::from_be_bytes(self.take()?)),
        );
        let most = if link == Link::Hdmi { 1 } else { MAX_STREAMS };
        (1..=most).contains(&k).then_some(())?;
        let mut stream = || match link {
            Link::Hdmi => self
                .take()
                .map(|[id, content_type]| Stream::new(id.into(), content_type)),
            Link::Gvif => Some(Stream {
                id: u32::from_be_bytes(self.take()?).try_into().ok()?,
                content_id: u16::from_be_bytes(self.take()?),
                content_type: self.take::<1>()?[0],
            }),
        };
        Some(Message::StreamManage {
            seq,
            streams: (0..k).map(|_| stream()).collect::<Option<_>>()?,
        })
    }

    fn message(&mut self, link: Link) -> Option<Message> {
        Some(match self.take::<1>()?[0] {
            2 => Message::AkeInit {
                rtx: Rtx(self.take()?),
                caps: Caps(self.take()?),
            },
            3 => Message::SendCert {
                certificate: Certificate::new(self.take()?),
                rrx: Rrx(self.take()?),
                caps: Caps(self.take()?),
            },
            4 => Message::NoStoredKm {
                ekpub_km: self.take()?,
            },
            5 => Message::StoredKm {
                ekh_km: self.take()?,
                m: self.take()?,
            },
            7 => Message::HPrime(self.take()?),
            8 => Message::PairingInfo {
                ekh_km: self.take()?,
            },
            9 => Message::LcInit(Rn(self.take()?)),
            10 => Message::LPrime(self.take()?),
            11 => Message::SendEks {
                edkey_ks: self.take()?,
                riv: Riv(self.take()?),
            },
            12 => self.id_list()?,
            15 => Message::Ack {
                v_low: self.take()?,
            },
            16 => self.stream_manage(link)?,
            17 => Message::StreamReady(self.take()?),
            18 if link == Link::Gvif => Message::AuthStatus {
                reauth: self.take::<3>()?[2] != 0,
            },
            _ => return None,
        })
    }
}

impl Message {
    /// The specification's name for the message that starts with this byte.
    pub fn name_of(id: u8) -> Option<&'static str> {
        Some(match id {
            2 => "AKE_Init",
            3 => "AKE_Send_Cert",
            4 => "AKE_No_Stored_km",
            5 => "AKE_Stored_km",
            7 => "AKE_Send_H_prime",
            8 => "AKE_Send_Pairing_Info",
            9 => "LC_Init",
            10 => "LC_Send_L_prime",
            11 => "SKE_Send_Eks",
            12 => "RepeaterAuth_Send_ReceiverID_List",
            15 => "RepeaterAuth_Send_Ack",
            16 => "RepeaterAuth_Stream_Manage",
            17 => "RepeaterAuth_Stream_Ready",
            18 => "Receiver_AuthStatus",
            _ => return None,
        })
    }

    /// Reads one whole message.
    pub fn parse(bytes: &[u8], link: Link) -> Result<Self, Fault> {
        let mut reader = Reader(bytes);
        reader
            .message(link)
            .filter(|_| reader.0.is_empty())
            .ok_or_else(|| {
                let id = bytes.first().copied().unwrap_or_default();
                let facts = match Self::name_of(id) {
                    Some(name) => {
                        format!("{name} of {} bytes does not fit its format", bytes.len())
                    }
                    None => format!("a message has the unknown id {id}"),
                };
                Fault::new(Code::BadMessage, facts)
            })
    }

    /// The message on the wire.
    pub fn encode(&self, link: Link) -> Vec<u8> {
        let join = |id: u8, fields: &[&[u8]]| [vec![id], fields.concat()].concat();
        match self {
            Self::AkeInit { rtx, caps } => join(2, &[&rtx.0, &caps.0]),
            Self::SendCert {
                certificate,
                rrx,
                caps,
            } => join(3, &[certificate.as_bytes(), &rrx.0, &caps.0]),
            Self::NoStoredKm { ekpub_km } => join(4, &[ekpub_km]),
            Self::StoredKm { ekh_km, m } => join(5, &[ekh_km, m]),
            Self::HPrime(h) => join(7, &[h]),
            Self::PairingInfo { ekh_km } => join(8, &[ekh_km]),
            Self::LcInit(rn) => join(9, &[&rn.0]),
            Self::LPrime(l) => join(10, &[l]),
            Self::SendEks { edkey_ks, riv } => join(11, &[edkey_ks, &riv.0]),
            Self::IdList {
                topology, reserved, ..
            } if topology.exceeds_limits() => join(12, &[&rx_info(topology, *reserved)]),
            Self::IdList {
                topology,
                reserved,
                seq,
                v_high,
            } => {
                let list: Vec<u8> = topology
                    .devices
                    .iter()
                    .flat_map(|id| id.to_be_bytes())
                    .collect();
                join(12, &[&rx_info(topology, *reserved), &seq.0, v_high, &list])
            }
            Self::Ack { v_low } => join(15, &[v_low]),
            Self::StreamManage { seq, streams } => join(
                16,
                &[
                    &seq.0,
                    &(streams.len() as u16).to_be_bytes(),
                    &stream_entries(link, streams),
                ],
            ),
            Self::StreamReady(m) => join(17, &[m]),
            Self::AuthStatus { reauth } => join(18, &[&[0, 4, u8::from(*reauth)]]),
        }
    }

    /// The specification's name for it.
    pub fn name(&self) -> &'static str {
        Self::name_of(self.encode(Link::Gvif)[0]).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sequence_numbers_start_at_zero_and_never_wrap() {
        assert_eq!(SeqNumM::after(None).unwrap().value(), 0);
        assert_eq!(
            SeqNumM::after(Some(SeqNum::new(0xff_fffe)))
                .unwrap()
                .value(),
            0xff_ffff
        );
        assert_eq!(
            SeqNumM::after(Some(SeqNum::new(0xff_ffff)))
                .unwrap_err()
                .code,
            Code::CounterExhausted
        );
    }
}
