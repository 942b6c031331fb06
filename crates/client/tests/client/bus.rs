use std::io::{BufRead, BufReader};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use hdcp_client::ring::{CaptureServer, FrameServer, Handles};
use hdcp_client::service::{Caller, Server, Service, StatusPublisher, TRACE_PAGE};
use hdcp_client::*;
use serde_json::json;
use tempfile::TempDir;

use crate::policy::television;

/// An update with this SRM never returns, and neither does a lease on `in0`.
const STALLS: &[u8] = b"stall";

struct Mock(StatusPublisher);

fn record(sequence: u64) -> TraceRecord {
    let mut record = TraceRecord::default();
    record.sequence = sequence;
    record.kind = TraceKind::Read;
    record.offset = sequence.is_multiple_of(2).then_some(0x80);
    record.bytes = vec![3, 0, 255];
    record
}

impl Service for Mock {
    fn publisher(&self) -> &StatusPublisher {
        &self.0
    }
    async fn protect(&self, _: Caller, port: &str, _: u8) -> Result<OwnedFd, Fault> {
        if port == "in0" {
            std::future::pending::<()>().await;
        }
        let (theirs, ours) = std::io::pipe().unwrap();
        std::mem::forget(ours);
        Ok(theirs.into())
    }
    async fn reauthenticate(&self, caller: Caller, _: &str) -> Result<(), Fault> {
        let own_group = caller.groups.contains(&nix::unistd::getegid().as_raw());
        Err(Fault::new(
            Code::AccessDenied,
            format!("user {} {own_group} {}", caller.uid, caller.pid),
        )
        .with_hint("Ask."))
    }
    async fn trace(&self, _: &str, after: u64) -> Result<Vec<TraceRecord>, Fault> {
        Ok((after + 1..=600).take(TRACE_PAGE).map(record).collect())
    }
    async fn statistics(&self, _: &str) -> Result<Statistics, Fault> {
        let mut statistics = Statistics::default();
        statistics.failures.insert("revoked".into(), 2);
        Ok(statistics)
    }
    async fn set_stream_enabled(&self, _: Caller, _: &str, id: u16, _: bool) -> Result<(), Fault> {
        Err(Fault::new(Code::NotFound, format!("no stream {id}")))
    }
    async fn open_stream(&self, _: Caller, _: &str, n: u32, bytes: u64) -> Result<Handles, Fault> {
        Ok(FrameServer::new(n, bytes)?.1)
    }
    async fn open_capture(&self, _: Caller, _: &str, n: u32, bytes: u64) -> Result<Handles, Fault> {
        Ok(CaptureServer::new(n, bytes)?.1)
    }
    async fn update_srm(&self, _: Caller, srm: Vec<u8>) -> Result<(), Fault> {
        if srm == STALLS {
            std::future::pending::<()>().await;
        }
        Err(Fault::new(Code::SrmMalformed, format!("{srm:?}")))
    }
    async fn srms(&self) -> Result<Vec<SrmSummary>, Fault> {
        Ok(vec![SrmSummary::default()])
    }
    async fn pairings(&self) -> Result<Vec<ReceiverId>, Fault> {
        Ok(vec!["8ba44742fb".parse()?])
    }
    async fn forget_pairing(&self, _: Caller, id: ReceiverId) -> Result<(), Fault> {
        Err(Fault::new(Code::NotFound, id.to_string()))
    }
}

/// A mock daemon on a socket and on a bus of its own.
struct Rig {
    publisher: StatusPublisher,
    socket: PathBuf,
    address: String,
    bus: Child,
    tasks: tokio::task::JoinSet<()>,
    _folder: TempDir,
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.bus.kill().unwrap();
        self.bus.wait().unwrap();
    }
}

impl Rig {
    async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let address = format!("unix:path={}/bus", folder.path().display());
        let mut bus = Command::new("dbus-daemon")
            .args(["--session", "--print-address", "--address", &address])
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .expect("dbus-daemon is installed");
        BufReader::new(bus.stdout.take().unwrap())
            .read_line(&mut String::new())
            .unwrap();

        let publisher = StatusPublisher::default();
        publisher.edit(|status| {
            status.ports = vec![television("z-0"), PortStatus::new("in0", Role::Receiver)]
        });
        let service = Arc::new(Mock(publisher.clone()));
        let mut tasks = tokio::task::JoinSet::new();
        tasks.spawn(
            Server::on_bus(service.clone(), &address)
                .await
                .unwrap()
                .run(),
        );
        let second = Server::on_bus(service.clone(), &address).await;
        assert!(second.is_err(), "a second daemon took the name");
        let socket = folder.path().join("control");
        let listener = tokio::net::UnixListener::bind(&socket).unwrap();
        tasks.spawn(async move {
            let mut peers = tokio::task::JoinSet::new();
            loop {
                let peer = listener.accept().await.unwrap().0.into_std().unwrap();
                peers.spawn(
                    Server::on_socket(service.clone(), peer)
                        .await
                        .unwrap()
                        .run(),
                );
            }
        });
        Self {
            publisher,
            socket,
            address,
            bus,
            tasks,
            _folder: folder,
        }
    }

    async fn clients(&self) -> [Client; 2] {
        [
            Client::connect(&Endpoint::Socket(self.socket.clone()))
                .await
                .unwrap(),
            Client::connect(&Endpoint::Bus(self.address.clone()))
                .await
                .unwrap(),
        ]
    }
}

#[tokio::test]
async fn every_call_crosses_the_socket_and_the_bus() {
    let rig = Rig::start().await;
    let mut port = television("z-0");
    port.last_error = Some(Fault::new(Code::Revoked, "gone"));
    port.streams = vec![StreamStatus::new(7, 1, true)];
    port.downstream = vec!["0123456789".parse().unwrap()];
    port.holders = vec![Holder::new(1000, 42, 1, "mpv")];
    port.last_failure = port.last_error.clone();
    port.request = Some(1);
    rig.publisher.post(port);
    let problem = Fault::new(Code::ReloadFailed, "line 3");
    rig.publisher.edit(|status| status.problems = vec![problem]);
    for client in rig.clients().await {
        assert_eq!(client.status().await.unwrap(), *rig.publisher.status());
        assert_eq!(
            client.trace("z-0", 10).await.unwrap(),
            (11..=600).map(record).collect::<Vec<_>>()
        );
        assert_eq!(
            client.statistics("z-0").await.unwrap().failures["revoked"],
            2
        );
        assert_eq!(client.reload().await.unwrap_err().code, Code::NotSupported);
        assert_eq!(client.srms().await.unwrap(), [SrmSummary::default()]);
        let id = client.pairings().await.unwrap()[0];
        assert_eq!(
            client.forget_pairing(id).await.unwrap_err().message,
            "8ba44742fb"
        );
        assert_eq!(
            client.update_srm(&[1, 0]).await.unwrap_err().message,
            "[1, 0]"
        );
        assert_eq!(
            client
                .set_stream_enabled("z-0", 9, true)
                .await
                .unwrap_err()
                .message,
            "no stream 9"
        );
        assert_eq!(
            client.would_meet(None, "2.2", 1).await.unwrap().verdict,
            Verdict::Yes
        );
        assert_eq!(
            client.would_meet(Some("in0"), "", 0).await.unwrap().verdict,
            Verdict::No
        );
        assert_eq!(
            client
                .open_stream("z-0", 2, 99)
                .await
                .unwrap()
                .buffer()
                .unwrap()
                .len(),
            99
        );
        assert_eq!(
            client.open_capture("in0", 9, 99).await.unwrap_err().code,
            Code::LimitReached
        );
        drop(client.protect("z-0", 1).await.unwrap());
        assert_eq!(
            client.protect("z-0", 2).await.unwrap_err().code,
            Code::InvalidArgument
        );
        assert_eq!(
            client.protect("", 0).await.unwrap_err().hint,
            "The ports are: z-0, in0."
        );
        let denied = Fault::new(
            Code::AccessDenied,
            format!(
                "user {} true {}",
                nix::unistd::geteuid(),
                std::process::id()
            ),
        );
        assert_eq!(
            client.reauthenticate("z-0").await,
            Err(denied.with_hint("Ask."))
        );
    }
}

#[tokio::test]
async fn a_watcher_sees_each_change_and_the_end() {
    let mut rig = Rig::start().await;
    let mut watchers = Vec::new();
    for client in rig.clients().await {
        let mut watcher = client.watch().await.unwrap();
        let mut lost = PortStatus::new("z-0", Role::Transmitter);
        lost.sink_name = "a\0b".into();
        rig.publisher.post(lost);
        rig.publisher.post(television("z-0"));
        let port = &watcher.changed().await.unwrap().ports[0];
        assert_eq!(
            (port.protection, &*port.sink_name),
            (Protection::Undesired, "a\u{fffd}b")
        );
        assert_eq!(watcher.changed().await.unwrap().ports[0], television("z-0"));
        rig.publisher.edit(|status| status.ports[1].name += "x");
        assert_eq!(*watcher.changed().await.unwrap(), *rig.publisher.status());
        watchers.push(watcher);
    }
    rig.tasks.shutdown().await;
    for mut watcher in watchers {
        while watcher
            .changed()
            .await
            .map_err(|fault| assert_eq!(fault.code, Code::Unreachable))
            .is_ok()
        {}
    }
}

#[tokio::test]
async fn calls_that_stall_hold_up_no_lease_and_no_change() {
    let rig = Rig::start().await;
    for endpoint in [
        Endpoint::Socket(rig.socket.clone()),
        Endpoint::Bus(rig.address.clone()),
    ] {
        rig.publisher.post(television("z-0"));
        let keeper = Keeper::connect(&endpoint).await.unwrap();
        let mut stalled = tokio::task::JoinSet::new();
        for _ in 0..80 {
            let client = keeper.client().unwrap();
            stalled.spawn(async move { client.update_srm(STALLS).await });
        }
        let other = keeper.clone();
        stalled.spawn(async move { other.protect("in0", 0).await.map(drop) });
        if let Endpoint::Socket(_) = endpoint {
            let refusal = stalled.join_next().await.unwrap().unwrap().unwrap_err();
            assert_eq!(refusal.code, Code::LimitReached);
        }
        tokio::task::yield_now().await;

        let _lease = keeper.protect("z-0", 0).await.unwrap();
        rig.publisher
            .post(PortStatus::new("z-0", Role::Transmitter));
        let unplugged = |port: &PortStatus| (!port.connected).then_some(());
        let seen = keeper.wait_for("z-0", Duration::from_secs(20), unplugged);
        assert_eq!(seen.await, Ok(Some(())));
        assert!(stalled.len() > 64 && keeper.client().is_ok());
    }
}

#[tokio::test]
async fn a_keeper_whose_runtime_ends_protects_nothing() {
    let rig = Rig::start().await;
    let endpoint = Endpoint::Socket(rig.socket.clone());
    let keeper = tokio::task::spawn_blocking(move || {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let keeper = runtime.block_on(Keeper::connect(&endpoint)).unwrap();
        assert!(keeper.status().ports[0].protects(0));
        keeper
    });
    assert!(!keeper.await.unwrap().status().ports[0].protects(0));
}

#[tokio::test]
async fn busctl_works_on_the_bus_and_on_the_socket() {
    let rig = Rig::start().await;
    for address in [
        rig.address.clone(),
        format!("unix:path={}", rig.socket.display()),
    ] {
        let busctl = async |verb: &str, rest: &[&str]| {
            let output = tokio::process::Command::new("busctl")
                .args(["--address", &address, verb, "org.hdcpd.Daemon"])
                .args(["/org/hdcpd/port/z_2d0", "org.hdcpd.Port1"])
                .args(rest)
                .output();
            let output = output.await.expect("busctl is installed");
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
        };
        let got = busctl("get-property", &["Protection", "LastError"]).await;
        assert_eq!(got, "s \"enabled\"\n(sss) \"\" \"\" \"\"\n");
        let refused = busctl("call", &["Protect", "y", "7"]).await;
        assert!(
            refused.contains("no content type 7 [invalid-argument]. Give 0 or 1."),
            "{refused}"
        );
        let set = busctl("set-property", &["Protection", "s", "enabled"]).await;
        assert!(set.contains("no writable property"), "{set}");

        // The manual names every member, with its signature.
        let manual = include_str!("../../../../docs/dbus.md");
        let listing = busctl("introspect", &[]).await;
        let members: Vec<_> = listing
            .lines()
            .filter_map(|line| line.strip_prefix('.'))
            .collect();
        assert!(members.len() > 30, "{listing}");
        for member in members {
            let words: Vec<_> = member.split_whitespace().collect();
            let row = match words[1] {
                "property" => format!("| `{}` | `{}` |", words[0], words[2]),
                _ => format!("| `{}(", words[0]),
            };
            assert!(manual.contains(&row), "docs/dbus.md lacks {row}");
        }
    }
}

proptest::proptest! {
    #[test]
    fn any_arguments_are_answered_or_refused(method: u8, body in proptest::collection::vec(0..4_u8, 0..24)) {
        hdcp_client::service::fuzz::call(&[&[method], &body[..]].concat());
    }
}

#[test]
fn json_has_the_published_names() {
    let mut port = television("out0");
    port.last_error = Some(Fault::new(Code::Revoked, "m").with_hint("h"));
    let published = json!({"name": "out0", "role": "transmitter", "connected": true,
        "protection": "enabled", "version": "2.2", "content_type": 0, "receiver_id": "8ba44742fb",
        "downstream": [], "depth": 0, "fails_closed": true,
        "last_error": {"code": "revoked", "message": "m", "hint": "h"}});
    let json = serde_json::to_value(port).unwrap();
    for (key, value) in published.as_object().unwrap() {
        assert_eq!(json.get(key), Some(value), "{key}");
    }
    assert_eq!(
        serde_json::to_value(television("a"))
            .unwrap()
            .get("last_error"),
        Some(&json!(null))
    );
}

#[tokio::test]
async fn an_oversized_message_is_refused_without_being_held() {
    let rig = Rig::start().await;
    let stream = std::os::unix::net::UnixStream::connect(&rig.socket).unwrap();
    let peer = zbus::connection::Builder::unix_stream(stream)
        .p2p()
        .build()
        .await
        .unwrap();
    let manager = Some("org.hdcpd.Manager1");
    // More calls than are ever under way at once, none of which asks for an answer.
    for _ in 0..20 {
        let call =
            zbus::Message::method_call("/org/hdcpd", "ListSrms").interface("org.hdcpd.Manager1");
        peer.send(
            &call
                .with_flags(zbus::message::Flags::NO_REPLY_EXPECTED)
                .build(&())
                .unwrap(),
        )
        .await
        .unwrap();
    }
    for size in [(1 << 20) + 1, 3 << 20] {
        let reply = peer
            .call_method(
                None::<&str>,
                "/org/hdcpd",
                manager,
                "UpdateSrm",
                &vec![7u8; size],
            )
            .await;
        assert!(
            reply
                .unwrap_err()
                .to_string()
                .starts_with("org.hdcpd.Error.SrmTooLarge")
        );
    }
    let reply = peer
        .call_method(
            None::<&str>,
            "/org/hdcpd",
            manager,
            "ForgetPairing",
            &"a".repeat(2 << 20),
        )
        .await;
    assert!(
        matches!(reply, Err(zbus::Error::InputOutput(_))),
        "{reply:?}"
    );
}
