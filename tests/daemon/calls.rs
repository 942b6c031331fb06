//! D-Bus calls that are well framed, and carry any bytes as their arguments.

const MANAGER: (&str, &str) = ("/org/hdcpd", "org.hdcpd.Manager1");
const PORT: (&str, &str) = ("/org/hdcpd/port/out0", "org.hdcpd.Port1");
const PROPERTIES: (&str, &str) = (PORT.0, "org.freedesktop.DBus.Properties");

/// Its object and interface, its name and its signature.
type Method = ((&'static str, &'static str), &'static str, &'static str);

pub(crate) const METHODS: [Method; 13] = [
    (MANAGER, "ListPairings", ""),
    (MANAGER, "UpdateSrm", "ay"),
    (MANAGER, "ForgetPairing", "s"),
    (MANAGER, "WouldMeet", "sy"),
    (PORT, "Protect", "y"),
    (PORT, "WouldMeet", "sy"),
    (PORT, "Trace", "t"),
    (PORT, "SetStreamEnabled", "qb"),
    (PORT, "OpenStream", "ut"),
    (PORT, "OpenCapture", "ut"),
    (PROPERTIES, "Get", "ss"),
    (PROPERTIES, "GetAll", "s"),
    (PROPERTIES, "Set", "ssv"),
];

pub(crate) fn greeting() -> Vec<u8> {
    let uid = nix::unistd::geteuid().to_string();
    let digits: String = uid.bytes().map(|digit| format!("{digit:02x}")).collect();
    format!("\0AUTH EXTERNAL {digits}\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n").into()
}

pub(crate) fn call(serial: u32, method: Method, arguments: &[u8]) -> Vec<u8> {
    let ((path, interface), member, signature) = method;
    let mut bytes = vec![b'l', 1, 0, 1];
    bytes.extend(
        [arguments.len() as u32, serial, 0]
            .into_iter()
            .flat_map(u32::to_le_bytes),
    );
    for (field, kind, text) in [
        (1, b'o', path),
        (2, b's', interface),
        (3, b's', member),
        (8, b'g', signature),
    ] {
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes.extend([field, 1, kind, 0, text.len() as u8]);
        if kind != b'g' {
            bytes.extend([0; 3]);
        }
        bytes.extend(text.bytes().chain([0]));
    }
    bytes[12] = bytes.len() as u8 - 16;
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    [&bytes, arguments].concat()
}

/// How many whole replies and errors follow the handshake's two lines.
pub(crate) fn answers(received: &[u8]) -> usize {
    let mut rest = received
        .splitn(3, |&byte| byte == b'\n')
        .nth(2)
        .unwrap_or_default();
    let mut count = 0;
    while let Some(header) = rest.first_chunk::<16>() {
        let word = |at: usize| u32::from_ne_bytes(header.as_chunks().0[at]) as usize;
        let Some(after) = rest.get(16 + word(3).next_multiple_of(8) + word(1)..) else {
            break;
        };
        count += usize::from(matches!(header[1], 2 | 3));
        rest = after;
    }
    count
}
