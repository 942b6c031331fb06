//! The card model, the port that docs/hardware.md gives for it, and what a display sees.

use std::process::Command;

use hdcp_lab::Display;
use hdcp_lab::card::test_picture;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{Daemon, PATIENCE, Process, Site, block_on, program};

/// `hdcp-lab card` at `card`, on the cable `cable`. Its video driver must have had no complaint.
pub(crate) struct CardProgram(Process);

impl CardProgram {
    pub(crate) fn start(site: &Site, side: &str, options: &[&str]) -> Self {
        Self::start_at(site, "card", side, "cable", options)
    }

    pub(crate) fn start_at(
        site: &Site,
        card: &str,
        side: &str,
        cable: &str,
        options: &[&str],
    ) -> Self {
        let mut command = Command::new(program("hdcp-lab"));
        command.arg("card").arg(site.path(card)).args(options);
        let process = Process::spawn(command.arg(side).arg(site.path(cable)));
        let lock = site.path(&format!("{card}.lock"));
        hdcpd_tests::until("the card listens", || lock.exists());
        Self(process)
    }
}

impl Drop for CardProgram {
    fn drop(&mut self) {
        let said = self.0.err();
        assert!(
            !said.contains("the daemon") || std::thread::panicking(),
            "{said}"
        );
    }
}

pub(crate) fn port_at(name: &str, card: &str, role: &str, more: &str) -> String {
    format!(
        "[[port]]\nname = '{name}'\nrole = '{role}'\nddc = 'card'\nengine = 'model:{card}'\n{more}\n\
         [port.card]\ncores = ['hdcp2', 'hdcp1']\nkey_block = 0x80000\n"
    )
}

pub(crate) fn port(role: &str, more: &str) -> String {
    port_at("p", "card", role, more)
}

pub(crate) fn output() -> String {
    port("transmitter", "protect = 'always'")
}

/// How many authentications the port has begun.
pub(crate) fn attempts(daemon: &Daemon) -> u64 {
    block_on(async {
        daemon
            .client()
            .await
            .statistics("p")
            .await
            .unwrap()
            .attempts
    })
}

/// Waits for a frame that arrives this way, with the test picture or black.
#[track_caller]
pub(crate) fn sees(display: &Display, arrival: Arrival, content: bool) {
    let picture = test_picture();
    let pixels = picture
        .lines()
        .flatten()
        .map(|&byte| byte * u8::from(content));
    let pixels: Vec<u8> = pixels.collect();
    let seen = display.wait_until(PATIENCE, |device| {
        let last = device.last_received();
        last.is_some_and(|frame| frame.arrival == arrival && frame.picture.pixels() == pixels)
    });
    assert!(
        seen,
        "{arrival:?}, content {content}: {:?}",
        display.status()
    );
}
