//! What the daemon has recorded: traces, counts and SRMs.

use std::collections::BTreeMap;

use hdcp_protocol::{Fault, ReceiverId, Version};

words! {
    /// What a trace record tells of.
    pub enum TraceKind {
        /// The source wrote to the sink.
        Write = "write",
        /// The source read from the sink.
        Read = "read",
        /// Nobody acknowledged a transfer.
        Nack = "nack",
        /// The port entered the state in `label`.
        State = "state",
        /// Hot plug went `high` or `low`, as `label` says.
        HotPlug = "hot-plug",
        /// Something failed.
        Fault = "fault",
        /// The output changed to `clear`, `blank`, `encrypted-blank` or `encrypted`, as `label` says.
        Mode = "mode",
        /// Anything else.
        #[default]
        Note = "note",
    }
}

dictionary! {
    /// One event on a port. It holds no secret.
    pub struct TraceRecord {
        /// Its number on this port, from 1.
        sequence: u64 = "Sequence",
        /// The authentication attempt that it belongs to, from 1; 0 before the first.
        attempt: u64 = "Attempt",
        /// Its start in microseconds on a monotonic clock.
        start_us: u64 = "StartUs",
        /// Its end on that clock.
        end_us: u64 = "EndUs",
        /// Its start in microseconds since 1970.
        wall_us: u64 = "WallUs",
        /// What it tells of.
        kind: TraceKind = "Kind",
        /// A transfer's 7-bit I2C address.
        address: u8 = "Address",
        /// A transfer's register offset; none for a short read.
        offset: Option<u8> = "Offset",
        /// The bytes after the offset, cut short where a secret begins.
        bytes: Vec<u8> = "Bytes",
        /// How many bytes there really were.
        length: u32 = "Length",
        /// The name of the message, register or state.
        label: String = "Label",
        /// Its decoded content.
        text: String = "Text",
        /// The deadline that this event had to meet, or 0.
        limit_us: u64 = "LimitUs",
        /// How much of that deadline had passed.
        taken_us: u64 = "TakenUs",
        /// What failed, in a record of kind `fault`.
        fault: Option<Fault> = "Fault",
    }
}

dictionary! {
    /// A port's counts since the daemon started.
    pub struct Statistics {
        /// Authentications begun.
        attempts: u64 = "Attempts",
        /// Authentications finished.
        successes: u64 = "Successes",
        /// Failures by the name of their code.
        failures: BTreeMap<String, u64> = "Failures",
        /// The last time from hot plug, demand or loss until `enabled`; 0 before the first.
        time_to_picture_us: u64 = "TimeToPictureUs",
        /// The sum of all such times.
        time_to_picture_sum_us: u64 = "TimeToPictureSumUs",
        /// How many there were.
        time_to_picture_count: u64 = "TimeToPictureCount",
        /// Frames that went on with their content.
        frames_sent: u64 = "FramesSent",
        /// Frames that were blanked.
        frames_withheld: u64 = "FramesWithheld",
    }
}

dictionary! {
    /// A stored system renewability message.
    pub struct SrmSummary {
        /// The protocol version that it is for.
        hdcp: Option<Version> = "Hdcp",
        /// Its version number.
        version: u16 = "Version",
        /// How many generations it has.
        generations: u32 = "Generations",
        /// The IDs that it revokes.
        revoked: Vec<ReceiverId> = "Revoked",
        /// The stored copy does not verify, and the other fields say nothing.
        damaged: bool = "Damaged",
    }
}
