//! Plugging a device into the kernel's virtual USB host controller. No network is involved.

use std::fs;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::thread;

use hdcp_protocol::{Code, Fault};

use super::tiny_usb::Adapter;

const ATTACH: &str = "/sys/devices/platform/vhci_hcd.0/attach";
const DEVICE_ID: u32 = 0x1_0002;
const FULL_SPEED: u32 = 2;

const SUBMIT: u32 = 1;
const SUBMITTED: u32 = 3;
const UNLINKED: u32 = 4;
const STALL: i32 = -32;

/// Serves the adapter on port 0 until the kernel detaches it.
pub(super) fn attach(adapter: Adapter) -> Result<(), Fault> {
    let connect = || {
        let (ours, kernels) = UnixStream::pair()?;
        let descriptor = kernels.as_raw_fd();
        fs::write(ATTACH, format!("0 {descriptor} {DEVICE_ID} {FULL_SPEED}")).map(|()| ours)
    };
    let stream = connect().map_err(|error| {
        Fault::new(
            Code::BusAbsent,
            format!("cannot write to {ATTACH}: {error}"),
        )
        .with_hint("Run it as root, after `modprobe vhci-hcd`, with that controller's port 0 free.")
    })?;
    thread::spawn(move || serve(stream, adapter));
    Ok(())
}

fn serve(mut stream: UnixStream, mut adapter: Adapter) -> io::Result<()> {
    loop {
        let mut header = [[0; 4]; 10];
        let mut setup = [0; 8];
        stream.read_exact(header.as_flattened_mut())?;
        stream.read_exact(&mut setup)?;
        let [command, sequence, _, to_host, _, _, length, ..] = header.map(u32::from_be_bytes);
        // Each transfer is answered before the next header is read, so an unlink always comes too late.
        let mut reply = [UNLINKED, sequence, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        let mut answer = Vec::new();
        if command == SUBMIT {
            let mut data = vec![0; if to_host == 1 { 0 } else { length as usize }];
            stream.read_exact(&mut data)?;
            let taken = data.len();
            reply[0] = SUBMITTED;
            match adapter.control(setup, data) {
                Some(bytes) => (reply[6], answer) = ((taken + bytes.len()) as u32, bytes),
                None => reply[5] = STALL.cast_unsigned(),
            }
        }
        stream.write_all(&[reply.map(u32::to_be_bytes).as_flattened(), &answer].concat())?;
    }
}
