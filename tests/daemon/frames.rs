//! Playing pictures into a daemon, and seeing what reaches a display.

use std::sync::mpsc::Receiver;

use hdcp_lab::{Display, Received};
use hdcp_protocol::video::Arrival;
use hdcpd_tests::*;

const SIZE: &str = "101x7";
const BYTES: usize = 101 * 7 * 3;

pub(crate) fn picture(seed: usize) -> Vec<u8> {
    pattern(seed, BYTES)
}

pub(crate) fn play(site: &Site, daemon: &Daemon, port: &str, seed: usize, more: &[&str]) -> Ran {
    daemon.ctl(
        &[
            &[
                "play",
                port,
                "--size",
                SIZE,
                &site.file("picture", picture(seed)),
            ],
            more,
        ]
        .concat(),
    )
}

pub(crate) struct Screen(pub(crate) Receiver<Received>);

impl Screen {
    pub(crate) fn of(display: &Display) -> Self {
        Self(display.pictures())
    }

    /// How this picture arrived, if it has since the last look.
    pub(crate) fn saw(&self, seed: usize) -> Option<Arrival> {
        self.0
            .try_iter()
            .find(|received| received.picture.pixels() == picture(seed))
            .map(|received| received.arrival)
    }

    /// Thirty more frames arrive, and they and all before them are black.
    #[track_caller]
    pub(crate) fn stays_black(&self) {
        assert!(
            self.0
                .try_iter()
                .all(|received| received.picture.is_black())
        );
        for _ in 0..30 {
            assert!(self.0.recv_timeout(PATIENCE).unwrap().picture.is_black());
        }
    }
}

/// Plays until every display has had the picture. A chain may need a moment after its source.
#[track_caller]
pub(crate) fn shows(
    site: &Site,
    daemon: &Daemon,
    port: &str,
    displays: &[&Display],
    arrival: Arrival,
) {
    let mut waiting: Vec<Screen> = displays.iter().map(|display| Screen::of(display)).collect();
    eventually(|| {
        let played = play(site, daemon, port, 1, &[]);
        waiting.retain(|screen| {
            screen
                .saw(1)
                .inspect(|seen| assert_eq!(*seen, arrival))
                .is_none()
        });
        waiting
            .is_empty()
            .then_some(())
            .ok_or_else(|| format!("{} displays have no picture: {played:?}", waiting.len()))
    });
}
