//! For a player that is DRM master.

use std::ffi::{c_char, c_int};
use std::os::fd::BorrowedFd;

use hdcp_bridge::attach_drm;
use hdcp_client::{Code, DrmMaster, Fault};

use crate::arguments::{self, Out, cleared, required, text};
use crate::client::HdcpClient;
use crate::error::{HdcpResult, guarded};

/// Writes what the daemon wants of a kernel port, through a player's DRM descriptor.
pub struct HdcpDrm(DrmMaster);

/// Only the DRM master can ask a GPU's driver for protection. A player that is master gives its
/// descriptor of the port's card here, before it takes a lease. The library keeps a duplicate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_drm_attach(
    client: *const HdcpClient,
    port: *const c_char,
    card_fd: c_int,
    drm: *mut *mut HdcpDrm,
) -> HdcpResult {
    // SAFETY: the caller gives null or valid pointers.
    let (client, port, drm) =
        unsafe { (client.as_ref(), text(port), drm.cast::<Out<_>>().as_mut()) };
    guarded(|| {
        let drm = cleared(drm, "drm")?;
        let (bridge, port) = (&required(client, "client")?.bridge, required(port, "port")?);
        // SAFETY: it is not -1, and is borrowed only to be duplicated, which fails if it is not open.
        let card = (card_fd >= 0).then(|| unsafe { BorrowedFd::borrow_raw(card_fd) });
        let card = card
            .and_then(|card| card.try_clone_to_owned().ok())
            .ok_or_else(|| {
                Fault::new(
                    Code::InvalidArgument,
                    format!("cannot duplicate descriptor {card_fd}"),
                )
            })?;
        let master = bridge.run(|keeper| async move { attach_drm(keeper, port, card).await })?;
        *drm = Box::into_raw(Box::new(HdcpDrm(master)));
        Ok(())
    })
}

/// The DRM object id of the port's connector, which is where the picture must go. 0 for null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_drm_connector_id(drm: *const HdcpDrm) -> u32 {
    // SAFETY: the caller gives null or a valid pointer.
    unsafe { drm.as_ref() }.map_or(0, |drm| drm.0.connector_id())
}

/// Closes the duplicate, after any write that is under way. Call it before hdcp_close(). Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdcp_drm_detach(drm: *mut HdcpDrm) {
    // SAFETY: the caller gives null or what `hdcp_drm_attach` made, once.
    unsafe { arguments::free(drm) }
}
