//! Every failure: a stable code, the facts, and what to do.

use std::borrow::Cow;
use std::fmt;

macro_rules! codes {
    ($($variant:ident $name:literal $meaning:literal => $hint:literal;)*) => {
        /// The kind of a failure. Its name never changes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $meaning] $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Code] = &[$(Code::$variant),*];

            /// The stable name.
            pub fn name(self) -> &'static str {
                match self { $(Code::$variant => $name,)* }
            }

            /// What it means, in one sentence.
            pub fn meaning(self) -> &'static str {
                match self { $(Code::$variant => $meaning,)* }
            }

            /// The usual remedy.
            pub fn hint(self) -> &'static str {
                match self { $(Code::$variant => $hint,)* }
            }
        }
    };
}

codes! {
    Unplugged "unplugged" "Hot plug is low, or dropped for a moment."
        => "Check the cable, and that the other end is on and set to this input.";
    Suspended "suspended" "The system slept, which ends every session."
        => "Nothing: the port authenticates again by itself.";
    NoResponse "no-response" "The sink does not acknowledge its HDCP port."
        => "Give a waking display a few seconds. If it lasts, the display has no HDCP or the cable's DDC wires are broken.";
    NotCapable "not-capable" "The sink and this port have no HDCP version in common."
        => "Use another display or input, or give this port keys and permission for the sink's version.";
    CertTimeout "cert-timeout" "The certificate was not ready within 100 ms."
        => "Give a waking display a few seconds. If it lasts, power the display off and on.";
    BadCertificate "bad-certificate" "The certificate does not verify under the trust anchor."
        => "Facsimile and production keys do not mix: check `[keys]`. Otherwise suspect the cable or the DDC adapter.";
    Revoked "revoked" "A device in the chain is on the revocation list."
        => "Remove that device from the chain, and ask its maker for a replacement.";
    HTimeout "h-timeout" "H' was not ready in time."
        => "Some displays are slow after a mode change, and the port keeps trying. If it lasts, power the display off and on.";
    HMismatch "h-mismatch" "H' is wrong."
        => "A stale pairing is dropped by itself. If it lasts, suspect the cable or the display.";
    PairingTimeout "pairing-timeout" "The pairing information was not ready within 200 ms."
        => "Power the display off and on, or update its firmware.";
    LocalityTimeout "locality-timeout" "L' did not arrive within 20 ms."
        => "Remove extenders and switches from the link, run DDC at 100 kHz, and check that this box is not overloaded.";
    LocalityMismatch "locality-mismatch" "L' is wrong."
        => "Try a shorter or better cable. If it lasts, the display is faulty.";
    BadMessage "bad-message" "A message has the wrong size, type or order."
        => "Try a shorter or better cable. `hdcpctl trace` shows the message.";
    ReauthRequested "reauth-requested" "The sink raised REAUTH_REQ."
        => "If it recurs, the link has bit errors, or lc128 is wrong: check the cable and `[keys]`.";
    ListTimeout "list-timeout" "The repeater's device list was not ready in time."
        => "Check the devices behind the repeater: one of them is failing to authenticate.";
    VMismatch "v-mismatch" "V' does not match the repeater's device list."
        => "Power the repeater off and on, or connect the display directly.";
    BadSeqNumV "bad-seq-num-v" "seq_num_V did not start at 0, or did not rise."
        => "If it recurs, update the repeater's firmware.";
    MaxDevices "max-devices" "The tree has too many devices."
        => "Unplug devices: HDCP 2 allows 31 behind the first repeater, HDCP 1.4 allows 127.";
    MaxDepth "max-depth" "The tree has too many levels of repeaters."
        => "Take a repeater out of the chain: HDCP 2 allows 4 levels, HDCP 1.4 allows 7.";
    NoDownstream "no-downstream" "The repeater has no authenticated device behind it."
        => "Switch on the display behind the repeater.";
    StreamTimeout "stream-timeout" "M' was not ready within 100 ms."
        => "Power the repeater off and on, or update its firmware.";
    StreamMismatch "stream-mismatch" "M' is wrong."
        => "Power the repeater off and on, or update its firmware.";
    Type1Unmet "type1-unmet" "Type 1 is wanted, but the chain has a device older than HDCP 2.2."
        => "Remove the older device, or ask for Type 0.";
    InvalidKsv "invalid-ksv" "A KSV does not have twenty ones."
        => "The other end has no valid HDCP 1.4 keys, or the cable corrupts DDC.";
    R0Mismatch "r0-mismatch" "R0' is wrong."
        => "Facsimile and production keys do not mix: check `[keys]`. A waking display may need a few tries.";
    RiMismatch "ri-mismatch" "Ri' or Pj' shows that the two ciphers are out of step."
        => "If it recurs, frames are being lost: check the cable.";
    CounterExhausted "counter-exhausted" "The session has used up a counter."
        => "Nothing: the port starts a new session by itself.";
    SyncLost "sync-lost" "Data island packets keep failing their ECC after decryption."
        => "If it recurs, the link has bit errors, or the two ends differ in lc128.";
    AckTimeout "ack-timeout" "The source did not acknowledge the device list within 2 s."
        => "The source refused the list or polls too slowly: look at the source's own error.";
    AckMismatch "ack-mismatch" "The source acknowledged the device list with a wrong V."
        => "Try a shorter or better cable to the source.";
    ShortRead "short-read" "The source stopped reading in the middle of a message."
        => "The source's DDC adapter must read 534 bytes in one burst.";
    SrmForged "srm-forged" "A signature of the SRM does not verify."
        => "Get the SRM again from its publisher. Facsimile and production SRMs do not mix.";
    SrmTruncated "srm-truncated" "The SRM is shorter than its header says."
        => "Copy the file again.";
    SrmMalformed "srm-malformed" "The data is not an SRM."
        => "Give the SRM as published: binary, hex or base64.";
    SrmOlder "srm-older" "The SRM is not newer than the stored one."
        => "Nothing: the stored SRM stays in force.";
    SrmTooLarge "srm-too-large" "The SRM is over 1 MiB."
        => "Check that this is the right file: real SRMs have a few kilobytes.";
    SrmDamaged "srm-damaged" "The stored SRM is damaged, so no device can be cleared."
        => "Install a current SRM with `hdcpctl srm update FILE`.";
    BusAbsent "bus-absent" "The DDC bus or hot-plug line does not exist."
        => "Check `ddc` and `hotplug` in the config, and that the driver and i2c-dev are loaded.";
    BusDenied "bus-denied" "The daemon may not open the DDC bus or hot-plug line."
        => "Give the daemon's user access with a udev rule.";
    BusUnsupported "bus-unsupported" "The adapter cannot make the transfers that HDCP needs."
        => "Wire DDC to an I2C controller that can read 534 bytes in one burst.";
    BusError "bus-error" "A DDC transfer failed."
        => "Try a shorter or better cable, and look at the kernel's log.";
    KernelHdcp "kernel-hdcp" "The kernel is doing HDCP on this connector."
        => "Set the connector's Content Protection to Undesired, or take the port out of the config.";
    CardAbsent "card-absent" "The card cannot be found or mapped."
        => "Check `engine` in the config, the card's driver, and the udev rule that grants access.";
    CardBusy "card-busy" "Another port or process owns the card's core."
        => "Stop the other owner, or give each port its own offsets.";
    CardInvalid "card-invalid" "The registers are not those of the expected core."
        => "Check the offsets in `[port.card]` against the FPGA design.";
    CardLost "card-lost" "The card vanished, or reads all ones."
        => "Check the card's power, slot and FPGA image.";
    CardTimeout "card-timeout" "The card did not do as told in time."
        => "Check that video is running on the card: the cipher starts only at a frame boundary.";
    KeyInvalid "key-invalid" "A key file is unreadable, has an unknown layout or fails its proof."
        => "Copy the file again as it was issued, and check that it is given under the right name in `[keys]`.";
    ConfigInvalid "config-invalid" "The configuration is wrong."
        => "Correct the file, then try it with `hdcpd --check`.";
    StoreFailed "store-failed" "The state folder cannot be read or written."
        => "Check that `state_dir` has free space, is writable, and is used by no other daemon.";
    AccessDenied "access-denied" "The caller may not do this."
        => "Run it as root, or as a member of the group that `[access]` names.";
    LimitReached "limit-reached" "A request is past a stated limit."
        => "Release what is no longer needed, or ask for less.";
    InvalidArgument "invalid-argument" "A request has a wrong argument."
        => "Correct the argument and try again.";
    NotFound "not-found" "There is no such port, pairing or stream."
        => "`hdcpctl status` lists the ports, and `hdcpctl pairing list` the pairings.";
    NotSupported "not-supported" "This port cannot do that."
        => "Check the port's role and engine with `hdcpctl status`.";
    Authenticating "authenticating" "Protection is wanted, and authentication has not finished."
        => "Wait for `enabled`, for instance with `hdcpctl protect PORT -- COMMAND`.";
    Unreachable "unreachable" "The daemon cannot be reached."
        => "Start hdcpd, or name its socket with --socket or HDCPD_SOCKET.";
    NoVideo "no-video" "The sink is ready, but no video passes through the software engine."
        => "Start the card's video process, which opens a frame ring. On a GPU's connector, use `engine = \"kernel\"`.";
    BusStuck "bus-stuck" "A DDC transfer does not return."
        => "Replug the cable, and look at the kernel's log: the adapter or its driver hangs.";
    ReloadFailed "reload-failed" "The last reload failed, so the old settings still run."
        => "Correct the file, try it with `hdcpd --check`, and run `hdcpctl reload`.";
    NoWriter "no-writer" "Nobody can write the connector's Content Protection."
        => "Run `hdcpctl agent` in the Xorg or Weston session, or play from the console. Other compositors have no such interface.";
    KernelTimeout "kernel-timeout" "The GPU's driver did not reach Enabled."
        => "Check that the display has HDCP, and look at the kernel's log.";
    NoStream "no-stream" "The output sends no video."
        => "Set a mode on the output: authentication starts when video runs.";
    Frozen "frozen" "The daemon does not answer."
        => "Look at its log, then restart it with `systemctl restart hdcpd`.";
    SrmUnreadable "srm-unreadable" "An SRM file that was named or found cannot be read."
        => "Check `firmware_srm`, and that the daemon's user may read the file. Then run `hdcpctl reload`.";
    KernelLost "kernel-lost" "The connector's Content Protection is no longer Enabled."
        => "The port asks again by itself. If it recurs, check the cable and the kernel's log.";
    HotPlugLoop "hot-plug-loop" "The sink pulses hot plug whenever authentication begins."
        => "Nothing: the port waits longer before each start. If it lasts, try another cable or input.";
    NotKeptReady "not-kept-ready" "The sink does not bear a session that encrypts nothing."
        => "Nothing: a lease still protects it, after a full authentication.";
}

impl Code {
    /// The code with this stable name.
    pub fn from_name(name: &str) -> Option<Code> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }
}

/// Why something failed, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The kind.
    pub code: Code,
    /// What happened, with the facts.
    pub message: String,
    /// What to do.
    pub hint: Cow<'static, str>,
}

impl Fault {
    /// A fault with its code's usual hint.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            hint: code.hint().into(),
        }
    }

    /// Replaces the hint with a more exact one.
    pub fn with_hint(mut self, hint: impl Into<Cow<'static, str>>) -> Self {
        self.hint = hint.into();
        self
    }

    /// Puts the file, device or port concerned in front of the message.
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} [{}]. {}", self.message, self.code.name(), self.hint)
    }
}

impl std::error::Error for Fault {}
