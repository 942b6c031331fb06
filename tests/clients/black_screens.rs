//! `hdcpctl doctor` must name the cause of a black screen first.

use std::any::Any;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use hdcp_lab::{Proof, Quirk, Setup, made_up_ids};
use hdcp_protocol::{Demand, Topology, Version};
use hdcpd_tests::*;
use nix::sys::signal::Signal;
use serde_json::json;

use crate::doctor::{findings, revoking_srm};
use crate::{av_receiver_with_old_display, on_demand};

/// A daemon with a black screen, and the equipment that must outlive the test.
struct Stage(Daemon, Box<dyn Any>);

struct Cause {
    name: &'static str,
    stage: Box<dyn Fn(&Site) -> Stage + Sync>,
    code: &'static str,
    /// They must be in the first finding's message or hint.
    words: &'static str,
}

fn cause(
    name: &'static str,
    code: &'static str,
    words: &'static str,
    stage: impl Fn(&Site) -> Stage + Sync + 'static,
) -> Cause {
    Cause {
        name,
        stage: Box::new(stage),
        code,
        words,
    }
}

/// A healthy output comes first in the config, and an empty one that is not the trouble.
fn facing(setup: Setup, more: &'static str) -> impl Fn(&Site) -> Stage + Sync {
    move |site| {
        let displays = [
            site.display("good", Setup::display()),
            site.display("out0", setup.clone()),
        ];
        let ports = on_demand("spare") + &output("good") + &output("out0") + more;
        Stage(site.daemon("box", &ports), Box::new(displays))
    }
}

fn av_receiver(devices: usize, depth: u8) -> Setup {
    Setup::av_receiver(Topology::new(made_up_ids(devices), depth))
}

fn faults_of_sinks() -> Vec<Cause> {
    let (new, old) = (
        || Setup::display().only(Version::V2),
        || Setup::display().only(Version::V1),
    );
    let avr = |version| av_receiver(1, 1).only(version);
    let long = Duration::from_secs(600);
    let named = |name: &str| name.parse::<Quirk>().unwrap();
    let quirks = [
        ("asleep", new(), Quirk::Asleep(long), "no-response"),
        (
            "no certificate",
            new(),
            Quirk::Missing(Proof::Certificate),
            "cert-timeout",
        ),
        (
            "damaged certificate",
            new(),
            Quirk::Wrong(Proof::Certificate),
            "bad-certificate",
        ),
        ("no H'", new(), Quirk::Missing(Proof::H), "h-timeout"),
        ("wrong H'", new(), Quirk::Wrong(Proof::H), "h-mismatch"),
        (
            "no pairing",
            new(),
            Quirk::Missing(Proof::PairingInfo),
            "pairing-timeout",
        ),
        (
            "late L'",
            new(),
            Quirk::Late(Proof::L, Duration::from_millis(30)),
            "locality-timeout",
        ),
        (
            "wrong L'",
            new(),
            Quirk::Wrong(Proof::L),
            "locality-mismatch",
        ),
        ("wrong size", new(), Quirk::WrongSize(77), "bad-message"),
        ("REAUTH_REQ", new(), Quirk::Reauth, "reauth-requested"),
        (
            "wrong V'",
            avr(Version::V2),
            Quirk::Wrong(Proof::List),
            "v-mismatch",
        ),
        (
            "wrong V' in 1.4",
            avr(Version::V1),
            Quirk::Wrong(Proof::List),
            "v-mismatch",
        ),
        (
            "no list",
            avr(Version::V2),
            Quirk::Missing(Proof::List),
            "list-timeout",
        ),
        (
            "empty list",
            avr(Version::V2),
            Quirk::EmptyList,
            "no-downstream",
        ),
        (
            "empty list in 1.4",
            avr(Version::V1),
            Quirk::EmptyList,
            "no-downstream",
        ),
        (
            "seq_num_V",
            avr(Version::V2),
            Quirk::FirstSeqNumV(5),
            "bad-seq-num-v",
        ),
        (
            "no M'",
            avr(Version::V2),
            Quirk::Missing(Proof::M),
            "stream-timeout",
        ),
        (
            "wrong M'",
            avr(Version::V2),
            Quirk::Wrong(Proof::M),
            "stream-mismatch",
        ),
        ("bad Bksv", old(), Quirk::InvalidBksv, "invalid-ksv"),
        ("wrong R0'", old(), Quirk::Wrong(Proof::R0), "r0-mismatch"),
        ("wrong Ri'", old(), Quirk::Wrong(Proof::Ri), "ri-mismatch"),
        ("no HDCP", new(), named("silent"), "no-response"),
        (
            "stretched LC_Init",
            new(),
            named("stretch-lc-init=40"),
            "locality-timeout",
        ),
        ("a frame ahead", old(), named("frame-ahead"), "ri-mismatch"),
        (
            "a frame behind",
            old(),
            named("frame-behind"),
            "ri-mismatch",
        ),
        (
            "bouncing",
            new(),
            Quirk::Bounce(Duration::from_millis(100)),
            "hot-plug-loop",
        ),
    ];
    let causes = quirks.map(|(name, setup, quirk, code)| {
        cause(name, code, "out0", facing(setup.quirk(quirk, None), ""))
    });
    causes.into()
}

fn faults_of_chains() -> Vec<Cause> {
    let old = || Setup::display().only(Version::V1);
    let foreign = || {
        let mut keys = Authority::keys(made_up_ids(1)[0]);
        let set = keys.hdcp1_receiver.take().unwrap();
        let other =
            hdcp_protocol::DeviceKeys::new(set.ksv(), &set.expose().map(|key| key ^ 0x5a5a));
        keys.hdcp1_receiver = other.ok();
        Setup::display().keys(keys)
    };
    vec![
        cause("unplugged", "unplugged", "cable", |site| {
            Stage(site.daemon("box", &output("out0")), Box::new(()))
        }),
        cause(
            "too many",
            "max-devices",
            "31",
            facing(av_receiver(32, 1).only(Version::V2), ""),
        ),
        cause(
            "too deep",
            "max-depth",
            "levels",
            facing(av_receiver(5, 5).only(Version::V2), ""),
        ),
        cause(
            "no common version",
            "not-capable",
            "version",
            facing(old(), "version = 2.2"),
        ),
        cause(
            "Type 1, old display",
            "type1-unmet",
            "Type 0",
            facing(old(), "content_type = 1"),
        ),
        cause(
            "Type 1, old display behind",
            "type1-unmet",
            "Type 0",
            facing(av_receiver_with_old_display(), "content_type = 1"),
        ),
        cause(
            "test keys, real TV",
            "bad-certificate",
            "production keys",
            facing(foreign(), ""),
        ),
        cause(
            "AV receiver, TV off",
            "list-timeout",
            "Switch on",
            facing(av_receiver(0, 0), ""),
        ),
        cause(
            "Type 1 through our splitter",
            "type1-unmet",
            "old",
            move |site| {
                let ports = port("in0", "repeater", "in0", "outputs = ['old']") + &on_demand("old");
                let display = site.display("old", old());
                let daemon = site.daemon("box", &ports);
                let source = site.source("in0", Setup::source().demand(Demand::of_type(1)));
                Stage(daemon, Box::new((display, source)))
            },
        ),
        cause(
            "revoked, and the player has left",
            "revoked",
            "ago",
            |site| {
                let display = site.display("out0", Setup::display());
                let daemon = site.daemon("box", &on_demand("out0"));
                daemon
                    .ctl(&["srm", "update", &site.file("srm", revoking_srm())])
                    .ok();
                daemon
                    .ctl(&["protect", "out0", "--", "true"])
                    .refused("revoked");
                daemon.wait("out0", json!({"protection": "undesired"}));
                Stage(daemon, Box::new(display))
            },
        ),
    ]
}

fn on_card(
    cores: &'static str,
    switches: &'static [&'static str],
    version: Version,
) -> impl Fn(&Site) -> Stage + Sync {
    move |site| {
        let mut command = Command::new(program("hdcp-lab"));
        command
            .arg("card")
            .arg(site.path("card"))
            .arg("--output")
            .arg(site.path("cable"));
        let equipment = (
            Process::spawn(command.args(switches)),
            site.display("cable", Setup::display().only(version)),
        );
        let ports = format!(
            "[[port]]\nname = 'out0'\nrole = 'transmitter'\nddc = 'card'\nengine = 'model:card'\nprotect = 'always'\n[port.card]\n{cores}"
        );
        Stage(site.daemon("box", &ports), Box::new(equipment))
    }
}

fn faults_of_the_box() -> Vec<Cause> {
    let healthy = |site: &Site, more: &str| {
        let display = site.display("out0", Setup::display());
        Stage(
            site.daemon("box", &format!("{more}\n{}", output("out0"))),
            Box::new(display),
        )
    };
    let on_bus = |site: &Site, port: &str| {
        let ports =
            format!("[[port]]\nname = 'out0'\nrole = 'transmitter'\nprotect = 'always'\n{port}");
        Stage(site.daemon("box", &ports), Box::new(()))
    };
    vec![
        cause("dead", "unreachable", "Start hdcpd", move |site| {
            let mut stage = healthy(site, "");
            stage.0.stop(Signal::SIGKILL);
            stage
        }),
        cause("frozen", "frozen", "restart", move |site| {
            let stage = healthy(site, "");
            stage.0.process.signal(Signal::SIGSTOP);
            stage
        }),
        cause("no bus", "bus-absent", "i2c-absent", move |site| {
            on_bus(site, "ddc = './i2c-absent'")
        }),
        cause("no card", "card-absent", "absent", move |site| {
            on_bus(site, "ddc = 'card'\nengine = 'model:absent'")
        }),
        cause("no video", "no-video", "ring", |site| {
            let display = site.display("out0", Setup::display());
            Stage(daemon_on_i2c(site, ""), Box::new(display))
        }),
        cause(
            "a core that is not listed",
            "not-capable",
            "`cores`",
            on_card("cores = ['hdcp2']", &[], Version::V1),
        ),
        cause(
            "a core that is not there",
            "card-invalid",
            "`cores`",
            on_card(
                "cores = ['hdcp2', 'hdcp1']\nkey_block = 0x80000",
                &["--switch", "no-hdcp1-core"],
                Version::V2,
            ),
        ),
        cause(
            "a cut SRM file",
            "srm-truncated",
            "firmware.bin",
            move |site| {
                site.file("firmware.bin", &revoking_srm()[..100]);
                healthy(site, "firmware_srm = 'firmware.bin'")
            },
        ),
        cause(
            "a missing SRM file",
            "srm-unreadable",
            "absent.bin",
            move |site| healthy(site, "firmware_srm = 'absent.bin'"),
        ),
        cause(
            "a store that cannot be written",
            "store-failed",
            "box.state",
            move |site| {
                std::fs::create_dir(site.path("box.state")).unwrap();
                site.file("box.state/sled", "");
                healthy(site, "")
            },
        ),
        cause("a failed reload", "reload-failed", "colour", move |site| {
            let stage = healthy(site, "");
            site.file("box.toml", "colour = 1");
            stage.0.ctl(&["reload"]).refused("colour");
            stage
        }),
    ]
}

fn is_named_first(cause: &Cause) {
    let site = Site::default();
    let Stage(daemon, _equipment) = (cause.stage)(&site);
    eventually(|| {
        let ran = daemon.ctl(&["doctor", "--json"]);
        let first = &findings(&ran)[0];
        let is_right = ran.status == Some(1)
            && first["code"] == cause.code
            && first.to_string().contains(cause.words);
        is_right
            .then_some(())
            .ok_or_else(|| format!("{}: {}", cause.name, ran.out))
    });
}

/// A few at a time: most of them only wait for a deadline.
fn are_named_first(causes: &[Cause]) {
    let next = AtomicUsize::new(0);
    let take_turns = || {
        while let Some(cause) = causes.get(next.fetch_add(1, Ordering::Relaxed)) {
            is_named_first(cause);
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(take_turns))));
}

#[test]
fn each_fault_of_a_sink_is_named_first() {
    are_named_first(&faults_of_sinks());
}

#[test]
fn each_fault_of_a_chain_is_named_first() {
    are_named_first(&faults_of_chains());
}

#[test]
fn each_fault_of_the_box_is_named_first() {
    are_named_first(&faults_of_the_box());
}
