//! `hdcp-lab rig`: the lab's display, put behind real kernel devices.
//!
//! Its DDC becomes a `/dev/i2c-N`, and its frames come from a model of the 2.2 cipher core that
//! lives in mapped memory, or from a ring of the daemon's. It needs root and the modules `vhci-hcd` and `i2c-tiny-usb`.

mod tiny_usb;
mod usbip;
mod video_process;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use hdcp_hardware::cable::{Packet, Source};
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Fault, Session};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::card::{SharedCipher, test_picture};
use crate::recorder::SaveOptions;
use crate::{Device, Display, FRAME_TIME, Received, Setup};
use tiny_usb::Adapter;
use video_process::{VideoProcess, wide_picture};

const REGISTER_POLL: Duration = Duration::from_millis(4);

/// Put a display behind a real /dev/i2c-N, through USB/IP, and a cipher core behind a mapped file.
///
/// It obeys lines on standard input, and answers each with the display's state as JSON: `attach`
/// (the USB adapter), `plug` and `unplug` (the display), `kill-card` (it reads all ones),
/// `revive-card`, `open-ring` (frames pass through the daemon's port out0, not the card),
/// `close-ring`, and `report`.
#[derive(Debug, clap::Args)]
pub struct Options {
    /// A path for the display's socket.
    cable: PathBuf,
    /// The file that holds the core, such as a BAR's resource file.
    card: PathBuf,
    #[command(flatten)]
    save: SaveOptions,
}

impl Options {
    /// Runs until standard input ends.
    pub fn run(self) -> Result<(), Fault> {
        let card = SharedCipher::open(&self.card).map_err(|error| {
            Fault::new(Code::CardAbsent, error.to_string())
                .about(self.card.display())
                .with_hint("Give a BAR's resource file, or a plain file of 1 MiB.")
        })?;
        let card = Arc::new(Mutex::new(card));
        let plug = Source::default();
        let video = Arc::new(Mutex::new(None));
        let (scanned, played, wire) = (card.clone(), video.clone(), plug.clone());
        thread::spawn(move || scan(&scanned, &played, &wire));
        let (connection, cable) = (plug.clone(), self.cable.clone());
        thread::spawn(move || connection.run(cable, drop));

        let recorder = self.save.start()?;
        let start_display = || {
            let display = Display::start(&self.cable, Setup::display())?;
            if let Some(recorder) = &recorder {
                display.with(|device, _| device.on_picture(recorder.watcher()));
            }
            Ok::<_, Fault>(display)
        };
        let mut display = None;
        for line in io::stdin().lines().map_while(Result::ok) {
            match line.trim() {
                "attach" => usbip::attach(Adapter::new(Box::new(plug.clone())))?,
                "plug" if display.is_some() => {}
                "plug" => display = Some(start_display()?),
                "unplug" => display = None,
                "kill-card" => card.lock().kill(),
                "revive-card" => card.lock().reset(),
                "open-ring" => *video.lock() = Some(VideoProcess::start()?),
                "close-ring" => *video.lock() = None,
                "report" => {}
                other => eprintln!("hdcp-lab: {other:?} is no command; see --help"),
            }
            let state = display
                .as_ref()
                .map(|it| it.with(|device, _| report(device)));
            println!("{}", state.unwrap_or_default());
        }
        drop(display);
        recorder.map_or(Ok(()), |recorder| recorder.finish().map(drop))
    }
}

/// The session's key is printed: the display has facsimile keys only.
fn report(display: &Device) -> Value {
    let count = |name| {
        let log = display.log();
        log.filter(|entry| entry.message_name() == Some(name))
            .count()
    };
    let mut report = json!({
        "picture": display.last_received().map(judge),
        "picture_bytes": display.last_received().map(|last| last.picture.pixels().len()),
        "fresh_km": count("AKE_No_Stored_km"),
        "stored_km": count("AKE_Stored_km"),
    });
    if let Some(Session::V2(session)) = display.session() {
        report["ks"] = hex::encode(session.ks.expose()).into();
        report["riv"] = hex::encode(session.riv.0).into();
    }
    report
}

fn judge(received: &Received) -> &'static str {
    let pixels = received.picture.pixels();
    let whole = [test_picture(), wide_picture()]
        .iter()
        .any(|sent| sent.lines().flatten().eq(&pixels));
    match received.arrival {
        _ if received.picture.is_black() => "black",
        Arrival::Decrypted if whole => "protected",
        Arrival::Clear if whole => "clear",
        _ => "noise",
    }
}

fn scan(card: &Mutex<SharedCipher>, video: &Mutex<Option<VideoProcess>>, plug: &Source) {
    let mut last_frame = Instant::now();
    loop {
        thread::sleep(REGISTER_POLL);
        card.lock().poll();
        if last_frame.elapsed() >= FRAME_TIME {
            last_frame = Instant::now();
            let frame = match video.lock().as_mut() {
                Some(process) => process.next_frame().ok(),
                None => card.lock().pass_frame(test_picture()),
            };
            if let Some((frame, mut wire)) = frame.zip(plug.wire()) {
                // A failed write unplugs the cable, which is all there is to do.
                let _ = Packet::Frame(frame).write_to(&mut wire);
            }
        }
    }
}
