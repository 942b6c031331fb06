//! The connection, its status and its leases.

use std::ffi::{OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::Duration;
use std::{ptr, slice};

use hdcp_bridge::Bridge;
use hdcp_client::{Endpoint, KeptLease, Verdict};

use crate::arguments::{self, Out, c_text, cleared, required, text};
use crate::error::{HdcpResult, guarded};
use crate::events::Events;
use crate::status::{self, HdcpStatus};

/// A connection to the daemon. It reconnects by itself when the daemon restarts.
pub struct HdcpClient {
    pub(crate) bridge: Bridge,
    events: Arc<Events>,
}

/// A demand for protection.
pub struct HdcpLease {
    _lease: KeptLease,
}

/// Whether a requirement would be met.
#[repr(C)]
pub enum HdcpVerdict {
    /// It would not.
    No = 0,
    /// What is known does not settle it.
    Unknown = 1,
    /// It would.
    Yes = 2,
}

/// Connects to the daemon's socket. With a null `socket`: the one in HDCPD_SOCKET, else the system
/// bus, then the default sockets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_open(
    socket: *const c_char,
    client: *mut *mut HdcpClient,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (socket, client) = unsafe { (c_text(socket), client.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let client = cleared(client, "client")?;
        let named =
            |path: &std::ffi::CStr| Endpoint::Socket(OsStr::from_bytes(path.to_bytes()).into());
        let bridge = Bridge::connect(socket.map_or_else(Endpoint::from_env, named))?;
        let events = Events::start(&bridge)?;
        *client = Box::into_raw(Box::new(HdcpClient { bridge, events }));
        Ok(())
    })
}

/// Disconnects. Leases must still be released, and are no longer taken again. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_close(client: *mut HdcpClient) {
    // SAFETY: the caller gives null or what `hdcp_open` made, once.
    unsafe { arguments::free(client) }
}

/// The status now. It does not block. While the daemon is away no port is enabled, and each has
/// the error "unreachable"; or "frozen", within 3 s of its last answer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_get_status(
    client: *const HdcpClient,
    status: *mut *mut HdcpStatus,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, status) = unsafe { (client.as_ref(), status.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let status = cleared(status, "status")?;
        *status = status::export(&required(client, "client")?.bridge.keeper().status());
        Ok(())
    })
}

/// A descriptor that is readable while an event waits, or a negative HdcpResult. Poll it, but
/// neither read nor close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_event_fd(client: *const HdcpClient) -> c_int {
    // SAFETY: the caller gives null or a valid pointer.
    match unsafe { client.as_ref() } {
        Some(client) => client.events.descriptor(),
        None => guarded(|| required(None, "client")) as c_int,
    }
}

/// The status after the oldest change not yet taken, or null if there is none. It does not block.
/// The newest 64 changes are kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_next_event(
    client: *const HdcpClient,
    status: *mut *mut HdcpStatus,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, status) = unsafe { (client.as_ref(), status.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let status = cleared(status, "status")?;
        if let Some(next) = required(client, "client")?.events.take() {
            *status = status::export(&next);
        }
        Ok(())
    })
}

/// Whether a least version ("1.0" to "2.3"; null for any) and content type would be met on a port
/// (null for all outputs). Unless `reason` is null, it gets as much of the reason as fits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_would_meet(
    client: *const HdcpClient,
    port: *const c_char,
    version: *const c_char,
    content_type: c_int,
    verdict: *mut HdcpVerdict,
    reason: *mut c_char,
    reason_size: usize,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, port, version, verdict) = unsafe {
        (
            client.as_ref(),
            text(port),
            text(version),
            verdict.cast::<Out<_>>().as_mut(),
        )
    };
    guarded(|| {
        let verdict = required(verdict, "verdict")?.write(HdcpVerdict::Unknown);
        let content_type = arguments::content_type(content_type)?;
        let prospect = required(client, "client")?
            .bridge
            .call(move |client| async move {
                client
                    .would_meet(port.as_deref(), &version.unwrap_or_default(), content_type)
                    .await
            })?;
        *verdict = match prospect.verdict {
            Verdict::Yes => HdcpVerdict::Yes,
            Verdict::No => HdcpVerdict::No,
            _ => HdcpVerdict::Unknown,
        };
        if !reason.is_null() && reason_size > 0 {
            let len = prospect.reason.floor_char_boundary(reason_size - 1);
            // SAFETY: the caller gives `reason_size` bytes, and `len` is less than that.
            unsafe {
                ptr::copy_nonoverlapping(prospect.reason.as_ptr().cast(), reason, len);
                reason.add(len).write(0);
            }
        }
        Ok(())
    })
}

/// Demands protection for content of type 0 or 1, without waiting for it. The lease ends with
/// hdcp_release() or the process, and is taken again when the daemon restarts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_protect(
    client: *const HdcpClient,
    port: *const c_char,
    content_type: c_int,
    lease: *mut *mut HdcpLease,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, port, lease) =
        unsafe { (client.as_ref(), text(port), lease.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let lease = cleared(lease, "lease")?;
        let (port, content_type) = (
            required(port, "port")?,
            arguments::content_type(content_type)?,
        );
        let bridge = &required(client, "client")?.bridge;
        let kept = bridge.run(|keeper| async move { keeper.protect(&port, content_type).await })?;
        *lease = Box::into_raw(Box::new(HdcpLease { _lease: kept }));
        Ok(())
    })
}

/// Ends a lease. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_release(lease: *mut HdcpLease) {
    // SAFETY: the caller gives null or what `hdcp_protect` made, once.
    unsafe { arguments::free(lease) }
}

/// Waits until content of this type is protected. Fails with the reason when the time runs out,
/// or at once if waiting cannot help.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_wait_protected(
    client: *const HdcpClient,
    port: *const c_char,
    content_type: c_int,
    timeout_ms: u32,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, port) = unsafe { (client.as_ref(), text(port)) };
    guarded(|| {
        let (port, content_type) = (
            required(port, "port")?,
            arguments::content_type(content_type)?,
        );
        let timeout = Duration::from_millis(timeout_ms.into());
        required(client, "client")?.bridge.run(|keeper| async move {
            keeper
                .wait_until_protected(&port, content_type, timeout)
                .await
        })
    })
}

/// Offers an SRM. Success means that it is stored and in force.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_update_srm(
    client: *const HdcpClient,
    srm: *const u8,
    size: usize,
) -> HdcpResult {
    // One byte past the limit is enough to be refused.
    let size = size.min((1 << 20) + 1);
    // SAFETY: the caller gives null or valid pointers, and at least `size` bytes.
    let (client, srm) = unsafe {
        (
            client.as_ref(),
            (!srm.is_null()).then(|| slice::from_raw_parts(srm, size)),
        )
    };
    guarded(|| {
        let srm = required(srm, "srm")?.to_vec();
        required(client, "client")?
            .bridge
            .call(|client| async move { client.update_srm(&srm).await })
    })
}
