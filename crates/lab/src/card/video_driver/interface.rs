//! What a video driver can be told, and what it tells.

const MAX_VIOLATIONS: usize = 64;

/// Something that the kernel or a program makes the video driver do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DriverTask {
    /// Set the core up, and serve its interrupt from then on.
    Probe,
    /// An output sets a mode; an input's source does.
    ChangeMode,
    /// An output reads its sink's EDID; an input is given a new one.
    Edid,
    /// An output begins to read the EDID after so many more register accesses of the daemon.
    EdidAfter(u32),
    /// An output is turned off; an input is given an EDID of no blocks.
    Off,
    /// An output is turned on again.
    On,
    /// The interrupts are disabled.
    Suspend,
    /// They are enabled again.
    Resume,
}

/// How a video driver fares.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DriverReport {
    /// It has unfinished work. One that waits for a DONE that the daemon took never finishes.
    pub busy: bool,
    /// How many of an output's EDID reads came whole.
    pub edids_read: u32,
    /// How many bytes an output's present transfer has read.
    pub bytes_read: usize,
    /// What the daemon did that it must not, each kind once.
    pub violations: Vec<String>,
}

impl DriverReport {
    pub(super) fn complain(&mut self, violation: String) {
        if self.violations.len() < MAX_VIOLATIONS && !self.violations.contains(&violation) {
            self.violations.push(violation);
        }
    }

    pub(super) fn forbid(&mut self, offset: u32, value: u32) {
        self.complain(format!(
            "the daemon wrote {value:#x} to the video driver's register {offset:#x}"
        ));
    }
}
