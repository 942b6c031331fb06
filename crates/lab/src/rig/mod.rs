//! `hdcp-lab rig`: a sink on a virtual cable, put behind real kernel devices.
//!
//! The cable's DDC becomes a `/dev/i2c-N`, and its frames come from a model of the 2.2 cipher core
//! that lives in mapped memory. It needs root and the modules `vhci-hcd` and `i2c-tiny-usb`.

mod tiny_usb;
mod usbip;

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use hdcp_hardware::cable::{Packet, Source};
use hdcp_protocol::{Code, Fault};

use crate::card::{FRAME_TIME, SharedCipher, test_picture};
use tiny_usb::Adapter;

const REGISTER_POLL: Duration = Duration::from_millis(4);

/// Put the sink at a cable behind a real /dev/i2c-N, through USB/IP.
///
/// It obeys lines on standard input, and ends with it: `attach` plugs the adapter in, `kill-card`
/// makes the card read all ones, and `revive-card` brings it back as from power-on.
#[derive(Debug, clap::Args)]
pub struct Options {
    /// The sink's socket.
    cable: PathBuf,
    /// Also model a 2.2 cipher core in this mappable file, and send the sink its picture.
    #[arg(long, value_name = "FILE")]
    card: Option<PathBuf>,
}

static CARD_IS_DEAD: AtomicBool = AtomicBool::new(false);

impl Options {
    /// Runs until standard input ends.
    pub fn run(self) -> Result<(), Fault> {
        let plug = Source::default();
        if let Some(file) = self.card {
            let card = SharedCipher::open(&file).map_err(|error| {
                Fault::new(Code::CardAbsent, error.to_string())
                    .about(file.display())
                    .with_hint("Give a BAR's resource file, or a plain file of 1 MiB.")
            })?;
            let plug = plug.clone();
            thread::spawn(move || scan(card, &plug));
        }
        let connection = plug.clone();
        thread::spawn(move || connection.run(self.cable, drop));
        for line in io::stdin().lines().map_while(Result::ok) {
            match line.trim() {
                "attach" => usbip::attach(Adapter::new(Box::new(plug.clone())))?,
                "kill-card" => CARD_IS_DEAD.store(true, Ordering::SeqCst),
                "revive-card" => CARD_IS_DEAD.store(false, Ordering::SeqCst),
                other => eprintln!("hdcp-lab: {other:?} is not attach, kill-card or revive-card"),
            }
        }
        Ok(())
    }
}

fn scan(mut card: SharedCipher, plug: &Source) {
    let mut last_frame = Instant::now();
    loop {
        thread::sleep(REGISTER_POLL);
        if CARD_IS_DEAD.load(Ordering::SeqCst) {
            card.fill(u32::MAX);
            while CARD_IS_DEAD.load(Ordering::SeqCst) {
                thread::sleep(REGISTER_POLL);
            }
            card.reset();
        }
        card.poll();
        if last_frame.elapsed() >= FRAME_TIME {
            last_frame = Instant::now();
            let mut frame = test_picture();
            card.pass_frame(&mut frame);
            if let Some(mut wire) = plug.wire() {
                // A failed write unplugs the cable, which is all there is to do.
                let _ = Packet::Frame(frame).write_to(&mut wire);
            }
        }
    }
}
