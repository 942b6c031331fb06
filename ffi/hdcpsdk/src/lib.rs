//! libhdcpsdk: the nine functions of Intel's archived HDCP SDK, as `hdcpapi.h` declares them.
#![expect(unsafe_code, reason = "the C ABI")]
#![expect(
    clippy::missing_safety_doc,
    reason = "every pointer is null, or as the header says"
)]

mod abi;
mod events;
mod handles;
mod link;

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{ptr, slice};

use abi::{Callback, Config, Failure, PORT_ID_MAX, PortList, SRM_SIZES, SRM_STORAGE_CONFIG};
use handles::Listener;

/// Runs a call so that no panic leaves it, and gives its `HDCP_STATUS`.
fn guarded(call: impl FnOnce() -> Result<(), Failure>) -> u32 {
    let result = catch_unwind(AssertUnwindSafe(call)).unwrap_or(Err(Failure::Internal));
    result.map_or_else(|failure| failure as u32, |()| 0)
}

fn require(valid: bool) -> Result<(), Failure> {
    valid.then_some(()).ok_or(Failure::InvalidParameter)
}

/// Opens a handle. A null callback means no events.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPCreate(
    handle: *mut u32,
    callback: Option<Callback>,
    context: *mut c_void,
) -> u32 {
    guarded(|| {
        require(!handle.is_null())?;
        // SAFETY: it is not null, so the caller vouches for it.
        let publish = |id| unsafe { handle.write(id) };
        publish(0);
        handles::create(
            callback.map(|callback| Listener { callback, context }),
            publish,
        )
    })
}

/// Closes a handle, and releases what it asked for.
#[unsafe(no_mangle)]
pub extern "C" fn HDCPDestroy(handle: u32) -> u32 {
    guarded(|| {
        handles::destroy(handle);
        Ok(())
    })
}

/// Lists the outputs that have a display.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPEnumerateDisplay(handle: u32, list: *mut PortList) -> u32 {
    guarded(|| {
        require(!list.is_null())?;
        // SAFETY: it is not null, so the caller vouches for it.
        let publish = |ports| unsafe { list.write(ports) };
        publish(PortList::default());
        handles::find(handle)?.link.displays().map(publish)
    })
}

/// Asks for a level, and returns when it is in force.
#[unsafe(no_mangle)]
pub extern "C" fn HDCPSetProtectionLevel(handle: u32, port: u32, level: u32) -> u32 {
    guarded(|| {
        require(port <= PORT_ID_MAX)?;
        handles::find(handle)?.set_level(port, level)
    })
}

/// Gives an output's flags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPGetStatus(handle: u32, port: u32, status: *mut u32) -> u32 {
    guarded(|| {
        require(port <= PORT_ID_MAX && !status.is_null())?;
        let flags = abi::port_flags(&handles::find(handle)?.output(port)?);
        // SAFETY: it is not null, so the caller vouches for it.
        unsafe { status.write(flags) };
        Ok(())
    })
}

/// Gives the IDs of the attached device and those behind it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPGetKsvList(
    handle: u32,
    port: u32,
    count: *mut u8,
    depth: *mut u8,
    list: *mut u8,
) -> u32 {
    guarded(|| {
        require(port <= PORT_ID_MAX && !count.is_null() && !depth.is_null() && !list.is_null())?;
        let (ids, levels) = abi::topology(&handles::find(handle)?.output(port)?)?;
        // SAFETY: none is null, and `list` has room for the 127 IDs that `topology` gives at most.
        unsafe {
            count.write(ids.len() as u8);
            depth.write(levels);
            ptr::copy_nonoverlapping(ids.as_ptr(), list.cast(), ids.len());
        }
        Ok(())
    })
}

/// Offers an SRM.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPSendSRMData(handle: u32, size: u32, data: *const u8) -> u32 {
    guarded(|| {
        require(!data.is_null() && SRM_SIZES.contains(&size))?;
        // SAFETY: it is not null, so the caller vouches for `size` bytes.
        let srm = unsafe { slice::from_raw_parts(data, size as usize) };
        handles::find(handle)?.link.send_srm(srm.to_vec())
    })
}

/// Gives the stored SRM's version, or 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn HDCPGetSRMVersion(handle: u32, version: *mut u16) -> u32 {
    guarded(|| {
        require(!version.is_null())?;
        let stored = handles::find(handle)?.link.srm_version()?;
        // SAFETY: it is not null, so the caller vouches for it.
        unsafe { version.write(stored) };
        Ok(())
    })
}

/// Accepts the SDK's one setting. hdcpd stores SRMs whatever it says, so that a restart cannot
/// undo a revocation.
#[unsafe(no_mangle)]
pub extern "C" fn HDCPConfig(handle: u32, config: Config) -> u32 {
    guarded(|| {
        require(config.kind == SRM_STORAGE_CONFIG)?;
        handles::find(handle)?.link.status().map(drop)
    })
}
