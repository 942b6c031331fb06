//! One call with any bytes for its arguments, for the project's fuzz targets.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::{Code, Fault, ReceiverId};

use super::methods::{Caller, Service};
use super::server::Server;
use crate::names::{MANAGER, PORT, PROPERTIES, ROOT, port_path};
use crate::publisher::StatusPublisher;
use crate::records::{SrmSummary, Statistics, TraceRecord};
use crate::ring::{CaptureServer, FrameServer, Handles};
use crate::status::{PortStatus, Role};

/// Each method with its interface and signature.
const METHODS: [(&str, &str, &str); 12] = [
    (PORT, "Protect", "y"),
    (PORT, "WouldMeet", "sy"),
    (PORT, "Trace", "t"),
    (PORT, "SetStreamEnabled", "qb"),
    (PORT, "OpenStream", "ut"),
    (PORT, "OpenCapture", "ut"),
    (MANAGER, "UpdateSrm", "ay"),
    (MANAGER, "ForgetPairing", "s"),
    (MANAGER, "WouldMeet", "sy"),
    (PROPERTIES, "Get", "ss"),
    (PROPERTIES, "GetAll", "s"),
    (PROPERTIES, "Set", "ssv"),
];

/// Sends a real server one call. The first byte picks the method, and at times another's
/// signature; the rest is the body. Panics unless the server answers or hangs up.
pub fn call(data: &[u8]) {
    let (&choice, body) = data.split_first().unwrap_or((&0, &[]));
    let (interface, method, own) = METHODS[usize::from(choice) % METHODS.len()];
    let signature = match usize::from(choice).checked_sub(192) {
        Some(other) => METHODS[other / 5 % METHODS.len()].2,
        None => own,
    };
    let path = if interface == MANAGER {
        ROOT.into()
    } else {
        port_path("out0")
    };
    let message = marshal(&path, interface, method, signature, body);

    let publisher = StatusPublisher::default();
    publisher.edit(|status| status.ports = vec![PortStatus::new("out0", Role::Transmitter)]);
    let (ours, theirs) = UnixStream::pair().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.spawn(async {
        if let Ok(server) = Server::on_socket(Arc::new(Checker(publisher)), theirs).await {
            server.run().await;
        }
    });
    runtime
        .block_on(runtime.spawn_blocking(move || exchange(ours, &message)))
        .unwrap();
}

fn exchange(mut socket: UnixStream, message: &[u8]) {
    socket
        .set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    let uid = hex::encode(nix::unistd::geteuid().to_string());
    write!(socket, "\0AUTH EXTERNAL {uid}\r\n").unwrap();
    // `OK`, a GUID and the line's end.
    socket.read_exact(&mut [0; 37]).unwrap();
    let _ = socket.write_all(&[b"BEGIN\r\n", message].concat());
    let answer = socket.read(&mut [0; 16]);
    let hung = answer.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock);
    assert!(!hung, "the call was neither answered nor refused");
    let _ = socket.shutdown(Shutdown::Both);
}

/// A method call as the specification lays it out, since zbus builds only well-formed ones.
fn marshal(path: &str, interface: &str, method: &str, signature: &str, body: &[u8]) -> Vec<u8> {
    let pad = |bytes: &mut Vec<u8>| bytes.resize(bytes.len().next_multiple_of(8), 0);
    let mut fields = Vec::new();
    for (code, kind, text) in [(1, b'o', path), (2, b's', interface), (3, b's', method)] {
        fields.extend([code, 1, kind, 0]);
        fields.extend((text.len() as u32).to_le_bytes());
        fields.extend(text.bytes().chain([0]));
        pad(&mut fields);
    }
    fields.extend([8, 1, b'g', 0, signature.len() as u8]);
    fields.extend(signature.bytes().chain([0]));
    let mut message = vec![b'l', 1, 0, 1];
    for number in [body.len(), 1, fields.len()] {
        message.extend((number as u32).to_le_bytes());
    }
    message.extend(fields);
    pad(&mut message);
    message.extend(body);
    message
}

/// Checks what a service is promised of its arguments.
struct Checker(StatusPublisher);

fn refusal<T>() -> Result<T, Fault> {
    Err(Fault::new(
        Code::NotSupported,
        "the arguments were accepted",
    ))
}

impl Service for Checker {
    fn publisher(&self) -> &StatusPublisher {
        &self.0
    }

    async fn protect(&self, _: Caller, _: &str, content_type: u8) -> Result<OwnedFd, Fault> {
        assert!(content_type <= 1);
        refusal()
    }

    async fn reauthenticate(&self, _: Caller, _: &str) -> Result<(), Fault> {
        refusal()
    }

    async fn trace(&self, _: &str, _: u64) -> Result<Vec<TraceRecord>, Fault> {
        refusal()
    }

    async fn statistics(&self, _: &str) -> Result<Statistics, Fault> {
        refusal()
    }

    async fn set_stream_enabled(&self, _: Caller, _: &str, _: u16, _: bool) -> Result<(), Fault> {
        refusal()
    }

    async fn open_stream(
        &self,
        _: Caller,
        _: &str,
        count: u32,
        bytes: u64,
    ) -> Result<Handles, Fault> {
        FrameServer::new(count, bytes).and_then(|_| refusal())
    }

    async fn open_capture(
        &self,
        _: Caller,
        _: &str,
        count: u32,
        bytes: u64,
    ) -> Result<Handles, Fault> {
        CaptureServer::new(count, bytes).and_then(|_| refusal())
    }

    async fn update_srm(&self, _: Caller, srm: Vec<u8>) -> Result<(), Fault> {
        assert!(srm.len() <= crate::limits::MAX_SRM);
        refusal()
    }

    async fn srms(&self) -> Result<Vec<SrmSummary>, Fault> {
        refusal()
    }

    async fn pairings(&self) -> Result<Vec<ReceiverId>, Fault> {
        refusal()
    }

    async fn forget_pairing(&self, _: Caller, _: ReceiverId) -> Result<(), Fault> {
        refusal()
    }
}
