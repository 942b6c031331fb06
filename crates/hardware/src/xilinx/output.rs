//! An output's engine: it carries out each mode without a gap, and follows the video.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, DeviceKeys, Fault, OutputMode, Session};

use super::ciphers::Ciphers;
use super::hdmi::{Hdmi, hdmi_core_if_used};
use super::tx_video::{TxVideo, set_mask};
use crate::card::{Attached, Hold};
use crate::{Direction, Engine, EngineStatus};

/// How long the cipher may take to start: it waits for a frame boundary.
const START: Duration = Duration::from_secs(1);
/// Nothing announces a change of mode, and its resets may undo the blanking.
const WATCH_PROTECTED_VIDEO: Duration = Duration::from_millis(4);
const WATCH_CLEAR_VIDEO: Duration = Duration::from_millis(100);

pub(super) struct OutputEngine {
    hdmi: Arc<Hdmi>,
    hold: Hold<Output>,
    keys: Option<DeviceKeys>,
    /// Nobody wants protection, so a card that appears is to show its picture.
    clear: bool,
    stream_changes: u64,
}

struct Output {
    ciphers: Ciphers,
    /// `None` if the port does not use the HDMI core.
    video: Option<TxVideo>,
    video_is_up: bool,
    mode: OutputMode,
    shows_content: bool,
    /// Since when the cipher should have been running, while it has not been seen to.
    awaited_since: Option<Instant>,
    /// The last session ended with the video, which the caller may not have heard yet.
    session_interrupted: bool,
    untold_changes: u64,
}

impl Output {
    fn new(
        card: &Attached,
        hdmi: &Arc<Hdmi>,
        keys: Option<&DeviceKeys>,
        mode: OutputMode,
    ) -> Result<Self, Fault> {
        let mut ciphers = Ciphers::find(card, Direction::Output, keys)?;
        let core = hdmi_core_if_used(card).inspect_err(|_| drop(ciphers.withhold()))?;
        let mut video = core.map(|core| TxVideo::new(hdmi.clone(), core));
        let mut output = Self {
            ciphers,
            video_is_up: video.as_mut().map_or(Ok(true), TxVideo::is_up)?,
            video,
            mode,
            shows_content: false,
            awaited_since: None,
            session_interrupted: false,
            untold_changes: 0,
        };
        output.end_session()?;
        Ok(output)
    }

    fn set_mask(&self, on: bool) -> Result<(), Fault> {
        self.video
            .as_ref()
            .map_or(Ok(()), |video| set_mask(&video.core, on).map(drop))
    }

    fn withhold(&mut self) -> Result<(), Fault> {
        self.mode = OutputMode::Blank;
        self.shows_content = false;
        self.awaited_since = None;
        let masked = self.set_mask(true);
        if self.video_is_up {
            return self.ciphers.withhold().and(masked);
        }
        self.ciphers.forget_settings();
        self.ciphers
            .each(|cipher| cipher.withhold_without_waiting())
            .and(masked)
    }

    /// Nothing blanks on the way, and no core stops, so the counters are kept.
    fn show_clear(&mut self) -> Result<(), Fault> {
        self.mode = OutputMode::Clear;
        self.awaited_since = None;
        self.ciphers.each(|cipher| cipher.set_encrypt(false))?;
        self.ciphers.each(|cipher| cipher.set_blank(false))?;
        self.set_mask(false)?;
        self.shows_content = true;
        Ok(())
    }

    /// Blanks, or lets through, the picture of the core that encrypts.
    fn show_encrypted(&mut self, show: bool) -> Result<(), Fault> {
        if show == self.shows_content {
            return Ok(());
        }
        if !show {
            self.set_mask(true)?;
        }
        if let Some(cipher) = self.ciphers.loaded() {
            cipher.set_blank(!show)?;
        }
        if show {
            self.set_mask(false)?;
        }
        self.shows_content = show;
        Ok(())
    }

    /// If the picture cannot be stopped the keys stay: a cipher that runs on must not run on zeros.
    fn end_session(&mut self) -> Result<(), Fault> {
        if self.mode == OutputMode::Clear {
            self.show_clear()?;
        } else {
            self.withhold()?;
        }
        self.ciphers.wipe()
    }

    /// The resets around a gap in the video may clear anything, so the cores are set up on each side.
    fn follow_video(&mut self) -> Result<(), Fault> {
        let is_up = self.video.as_mut().map_or(Ok(true), TxVideo::is_up)?;
        let was_up = std::mem::replace(&mut self.video_is_up, is_up);
        if was_up && !is_up {
            self.interrupt_session();
        }
        if is_up != was_up {
            self.ciphers.forget_settings();
            self.end_session()
        } else if !is_up && self.mode != OutputMode::Clear {
            self.withhold()
        } else {
            Ok(())
        }
    }

    fn interrupt_session(&mut self) {
        self.session_interrupted = true;
        self.untold_changes += 1;
    }

    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        self.end_session()?;
        if !self.video_is_up {
            self.interrupt_session();
            return Ok(());
        }
        self.session_interrupted = false;
        self.ciphers.load(session)
    }

    fn set_mode(&mut self, mode: OutputMode) -> Result<(), Fault> {
        let can_encrypt = self.video_is_up && !self.session_interrupted;
        match mode {
            OutputMode::Clear => self.show_clear(),
            OutputMode::Encrypted | OutputMode::EncryptedBlank if can_encrypt => self.encrypt(mode),
            _ => self.withhold(),
        }
    }

    fn encrypt(&mut self, mode: OutputMode) -> Result<(), Fault> {
        if !self.mode.encrypts() {
            self.withhold()?;
            let cipher = self.ciphers.loaded().ok_or_else(|| {
                Fault::new(Code::CardLost, "the card has no session to encrypt with")
            })?;
            cipher.set_encrypt(true)?;
            self.ciphers.bypass_others()?;
            self.awaited_since = Some(Instant::now());
        } else if !mode.shows_content() {
            self.show_encrypted(false)?;
        }
        self.mode = mode;
        Ok(())
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        let overdue = self.awaited_since.is_some_and(|at| at.elapsed() > START);
        if self.video_is_up && self.ciphers.disturbed()?.is_some() {
            // The video may have gone since the last look, and explain it.
            self.follow_video()?;
            self.ciphers.require_undisturbed()?;
        }
        let mut status = self.ciphers.status()?;
        status.encrypting &= self.mode.encrypts();
        if !self.mode.encrypts() {
            return Ok(status);
        }
        self.show_encrypted(status.encrypting && self.mode.shows_content())?;
        if status.encrypting {
            self.awaited_since = None;
        } else if overdue {
            self.video.iter_mut().for_each(TxVideo::believe);
            let message = format!("the cipher did not start within {} s", START.as_secs());
            return Err(Fault::new(Code::CardTimeout, message));
        } else {
            self.awaited_since.get_or_insert_with(Instant::now);
        }
        Ok(status)
    }

    /// A step that timed out because the video went is no failure. After any other, whatever still
    /// answers is told to blank, unless nobody wants protection.
    fn run<T: Default>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let result = self.follow_video().and_then(|()| step(self));
        result.or_else(|fault| {
            if fault.code == Code::CardTimeout && self.follow_video().is_ok() && !self.video_is_up {
                return Ok(T::default());
            }
            if self.mode != OutputMode::Clear {
                let _ = self.withhold();
            }
            Err(fault)
        })
    }
}

impl OutputEngine {
    pub(super) fn new(hdmi: Arc<Hdmi>, keys: Option<DeviceKeys>) -> Self {
        Self {
            hold: Hold::new(hdmi.card.clone()),
            hdmi,
            keys,
            clear: false,
            stream_changes: 0,
        }
    }

    fn with<T: Default>(
        &mut self,
        step: impl FnOnce(&mut Output) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let first_mode = if self.clear {
            OutputMode::Clear
        } else {
            OutputMode::Blank
        };
        self.hold.with(
            |card| Output::new(card, &self.hdmi, self.keys.as_ref(), first_mode),
            |output| {
                if !self.clear && output.mode == OutputMode::Clear {
                    // So that no step on the way to the new mode shows the picture again.
                    output.mode = OutputMode::Blank;
                }
                let result = output.run(step);
                self.stream_changes += std::mem::take(&mut output.untold_changes);
                result
            },
        )
    }

    /// Blanks the card and wipes its keys, for a daemon that did not live to do it.
    pub(super) fn make_safe(mut self) -> Result<(), Fault> {
        self.with(|output| output.ciphers.forget_all())
    }
}

impl Engine for OutputEngine {
    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        self.with(|output| output.load(session))
    }

    fn unload(&mut self) -> Result<(), Fault> {
        self.with(Output::end_session)
    }

    fn set_mode(&mut self, mode: OutputMode) -> Result<(), Fault> {
        self.clear = mode == OutputMode::Clear;
        self.with(|output| output.set_mode(mode))
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        let status = self.with(Output::poll)?;
        Ok(EngineStatus {
            no_stream: self.hold.state().is_some_and(|output| !output.video_is_up),
            stream_changes: self.stream_changes,
            ..status
        })
    }

    fn poll_interval(&self) -> Option<Duration> {
        let output = self.hold.state().filter(|output| output.video.is_some())?;
        let is_idle = output.mode == OutputMode::Clear && output.ciphers.version_loaded().is_none();
        Some(if is_idle {
            WATCH_CLEAR_VIDEO
        } else {
            WATCH_PROTECTED_VIDEO
        })
    }
}

impl Drop for OutputEngine {
    fn drop(&mut self) {
        self.hold.release(|output| {
            output.mode = OutputMode::Blank;
            output.run(Output::withhold)?;
            output.ciphers.forget_all()
        });
    }
}
