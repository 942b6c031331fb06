//! What a daemon implements.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;

use hdcp_protocol::{Code, Fault, ReceiverId};

use crate::publisher::StatusPublisher;
use crate::records::{SrmSummary, Statistics, TraceRecord};
use crate::ring::Handles;

/// Who is calling, as the kernel or the bus vouches.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Caller {
    /// The user.
    pub uid: u32,
    /// The primary and supplementary groups.
    pub groups: Vec<u32>,
    /// The process, or 0 if that is not known.
    pub pid: u32,
}

impl Caller {
    /// A caller from its credentials.
    pub fn new(uid: u32, groups: Vec<u32>) -> Self {
        Self {
            uid,
            groups,
            pid: 0,
        }
    }
}

/// A result that may take a while.
pub trait Reply<T>: Future<Output = Result<T, Fault>> + Send {}

impl<T, F: Future<Output = Result<T, Fault>> + Send> Reply<T> for F {}

/// The methods of `docs/dbus.md`. Those that get a [`Caller`] decide whether to allow it.
pub trait Service: Send + Sync + 'static {
    /// Where the status is posted. Every service implements this, or its former name.
    fn publisher(&self) -> &StatusPublisher {
        #[expect(deprecated, reason = "released services implement that one")]
        self.board()
    }

    /// The former name of [`Service::publisher`].
    #[deprecated = "renamed to `publisher`"]
    fn board(&self) -> &StatusPublisher {
        self.publisher()
    }

    /// `Port1.Protect`, with a type of 0 or 1.
    fn protect(&self, caller: Caller, port: &str, content_type: u8) -> impl Reply<OwnedFd>;

    /// `Port1.Reauthenticate`.
    fn reauthenticate(&self, caller: Caller, port: &str) -> impl Reply<()>;

    /// `Port1.Trace`: the oldest 256 records with a sequence number above `after`.
    fn trace(&self, port: &str, after: u64) -> impl Reply<Vec<TraceRecord>>;

    /// `Port1.Statistics`.
    fn statistics(&self, port: &str) -> impl Reply<Statistics>;

    /// `Port1.SetStreamEnabled`.
    fn set_stream_enabled(&self, caller: Caller, port: &str, id: u16, on: bool) -> impl Reply<()>;

    /// `Port1.OpenStream`: see [`crate::ring::FrameServer`].
    fn open_stream(
        &self,
        caller: Caller,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> impl Reply<Handles>;

    /// `Port1.OpenCapture`: see [`crate::ring::CaptureServer`].
    fn open_capture(
        &self,
        caller: Caller,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> impl Reply<Handles>;

    /// `Manager1.UpdateSrm`, with at most 1 MiB.
    fn update_srm(&self, caller: Caller, srm: Vec<u8>) -> impl Reply<()>;

    /// `Manager1.ListSrms`.
    fn srms(&self) -> impl Reply<Vec<SrmSummary>>;

    /// `Manager1.ListPairings`.
    fn pairings(&self) -> impl Reply<Vec<ReceiverId>>;

    /// `Manager1.ForgetPairing`.
    fn forget_pairing(&self, caller: Caller, id: ReceiverId) -> impl Reply<()>;

    /// `Manager1.Attachments`: files for a bug report, by name. None holds a secret.
    fn attachments(&self, _caller: Caller) -> impl Reply<BTreeMap<String, Vec<u8>>> {
        async {
            Err(
                Fault::new(Code::NotSupported, "this daemon gives no attachments")
                    .with_hint("Upgrade it."),
            )
        }
    }

    /// `Manager1.Reload`: returns once the config has been read again and is in force.
    fn reload(&self, _caller: Caller) -> impl Reply<()> {
        async {
            Err(
                Fault::new(Code::NotSupported, "this daemon has no config to reload")
                    .with_hint("Restart it."),
            )
        }
    }
}
