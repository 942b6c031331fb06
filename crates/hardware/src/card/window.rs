//! One range of a card's addresses: a UIO map, a PCI BAR or a model's socket.

use std::fs::{self, File, OpenOptions};
use std::net::Shutdown;
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use hdcp_protocol::{Code, Fault};
use nix::unistd::{SysconfVar, sysconf};
use parking_lot::Mutex;

use super::mapping::Mapping;
use super::model;
use super::place::Place;
use super::uio::Uio;
use crate::CardAddress;
use crate::linux::{Root, attribute, open_fault};

/// The maps of one UIO device share a node, so each has its own stretch of the node's lock space.
const UIO_LOCK_STRIDE: u32 = 1 << 28;

enum Access {
    Uio {
        mapping: Mapping,
        skip: usize,
        map: u8,
    },
    Pci(Mapping),
    Model(Mutex<UnixStream>),
}

pub(super) struct Window {
    access: Access,
    size: u64,
    /// The device exists for as long as this path leads to this inode.
    path: PathBuf,
    inode: u64,
    pub(super) lock: File,
}

fn absent(message: String) -> Fault {
    Fault::new(Code::CardAbsent, message)
}

fn open(path: &Path, udev_match: &str) -> Result<File, Fault> {
    let file = OpenOptions::new().read(true).write(true).open(path);
    file.map_err(|error| open_fault(path, &error, [Code::CardAbsent; 2], udev_match))
}

fn map(file: &File, path: &Path, start: u64, length: u64) -> Result<Mapping, Fault> {
    let length = usize::try_from(length).map_err(|_| std::io::ErrorKind::FileTooLarge.into());
    (length.and_then(|length| Mapping::new(file, start, length))).map_err(|error| {
        absent(format!("cannot map {}: {error}", path.display())).with_hint(
            "It must be a memory range that no driver holds exclusively. Kernel lockdown forbids mapping a BAR: use UIO there.",
        )
    })
}

fn inode(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|metadata| metadata.ino())
}

impl Window {
    /// `index` is a UIO map's number. On PCI, any but 0 names another BAR.
    pub(super) fn open(root: &Root, address: &CardAddress, index: u8) -> Result<Self, Fault> {
        match address {
            CardAddress::Uio(name) => Self::uio(root, name, index),
            CardAddress::Pci { device, bar } => {
                Self::pci(root, device, if index == 0 { *bar } else { index })
            }
            CardAddress::Model(socket) => Self::model(socket),
        }
    }

    fn new(access: Access, size: u64, path: PathBuf, lock: File) -> Self {
        Self {
            access,
            size,
            inode: inode(&path).unwrap_or(0),
            path,
            lock,
        }
    }

    fn uio(root: &Root, name: &str, index: u8) -> Result<Self, Fault> {
        let uio = Uio::find(root, name)?;
        let Uio { name, node, .. } = &uio;
        let number = |file| uio.map_number(index, file);
        let (length, skip) = (number("size").zip(number("offset")))
            .ok_or_else(|| absent(format!("{node} has no map {index}")))?;
        let path = root.join("dev").join(node);
        let file = open(
            &path,
            &format!(r#"SUBSYSTEM=="uio", ATTR{{name}}=="{name}""#),
        )?;
        // The file position chooses the map; it is no position within it.
        let page = sysconf(SysconfVar::PAGE_SIZE)
            .ok()
            .flatten()
            .unwrap_or(4096);
        let access = Access::Uio {
            mapping: map(&file, &path, u64::from(index) * page as u64, length)?,
            skip: skip as usize,
            map: index,
        };
        Ok(Self::new(access, length.saturating_sub(skip), path, file))
    }

    fn pci(root: &Root, device: &str, bar: u8) -> Result<Self, Fault> {
        let folder = root.join("sys/bus/pci/devices").join(device);
        if !folder.exists() {
            return Err(absent("there is no such PCI device".into())
                .with_hint("`lspci -D` lists the addresses."));
        }
        let path = folder.join(format!("resource{bar}"));
        let file = open(&path, &format!(r#"SUBSYSTEM=="pci", KERNEL=="{device}""#))?;
        let enable = folder.join("enable");
        if attribute(&enable).is_ok_and(|count| count == "0") && fs::write(&enable, "1").is_err() {
            let hint = format!("As root, write 1 to {}.", enable.display());
            return Err(absent("the device is not enabled".into()).with_hint(hint));
        }
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        let access = Access::Pci(map(&file, &path, 0, size)?);
        Ok(Self::new(access, size, path, file))
    }

    fn model(socket: &Path) -> Result<Self, Fault> {
        let connect = || {
            let lock = OpenOptions::new()
                .write(true)
                .open(model::lock_path(socket))?;
            Ok::<_, std::io::Error>((model::connect(socket)?, lock))
        };
        let (stream, lock) = connect().map_err(|error| {
            absent(format!("cannot connect: {error}"))
                .with_hint("Start the model with `hdcp-lab card`.")
        })?;
        let access = Access::Model(Mutex::new(stream));
        Ok(Self::new(access, model::SIZE.into(), socket.into(), lock))
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn is_present(&self) -> bool {
        inode(&self.path) == Some(self.inode)
    }

    pub(super) fn lock_range(&self, place: &Place) -> Range<u32> {
        let shift = match self.access {
            Access::Uio { map, .. } => u32::from(map) * UIO_LOCK_STRIDE,
            _ => 0,
        };
        place.offset + shift..place.range().end + shift
    }

    /// All ones if the card does not answer.
    pub(super) fn read(&self, offset: u32) -> u32 {
        match &self.access {
            Access::Uio { mapping, skip, .. } => mapping.read(skip + offset as usize),
            Access::Pci(mapping) => mapping.read(offset as usize),
            Access::Model(stream) => talk(stream, |stream| model::read(stream, offset)),
        }
        .unwrap_or(u32::MAX)
    }

    pub(super) fn write(&self, offset: u32, value: u32) {
        match &self.access {
            Access::Uio { mapping, skip, .. } => mapping.write(skip + offset as usize, value),
            Access::Pci(mapping) => mapping.write(offset as usize, value),
            Access::Model(stream) => talk(stream, |stream| {
                model::send(stream, [model::WRITE, offset, value])
            }),
        };
    }

    pub(super) fn open_interrupt(&self) -> Option<File> {
        match self.access {
            Access::Uio { .. } => {
                let mut options = OpenOptions::new();
                options
                    .read(true)
                    .write(true)
                    .custom_flags(nix::libc::O_NONBLOCK);
                options.open(&self.path).ok()
            }
            Access::Pci(_) => None,
            Access::Model(_) => {
                let stream = model::open_interrupt(&self.path).ok()?;
                Some(OwnedFd::from(stream).into())
            }
        }
    }
}

/// After one failure the stream is out of step, so it is ended.
fn talk<T>(
    stream: &Mutex<UnixStream>,
    exchange: impl FnOnce(&UnixStream) -> std::io::Result<T>,
) -> Option<T> {
    let stream = stream.lock();
    exchange(&stream)
        .inspect_err(|_| drop(stream.shutdown(Shutdown::Both)))
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add_uio(root: &Root, node: &str, name: &str) {
        let folder = root.join("sys/class/uio").join(node);
        fs::create_dir_all(folder.join("maps/map1")).unwrap();
        fs::write(folder.join("name"), format!("{name}\n")).unwrap();
        fs::write(folder.join("maps/map1/size"), "0x0000000000001000\n").unwrap();
        fs::write(folder.join("maps/map1/offset"), "0x100\n").unwrap();
        fs::create_dir_all(root.join("dev")).unwrap();
        fs::write(root.join("dev").join(node), vec![0; 1 << 17]).unwrap();
    }

    #[test]
    fn a_uio_map_is_found_by_name_and_entered_at_its_offset() {
        let folder = tempfile::tempdir().unwrap();
        let root = Root(folder.path().into());
        add_uio(&root, "uio0", "hdcp@a0000000");
        let open = |name: &str, map| Window::open(&root, &CardAddress::Uio(name.into()), map);
        let refusal = |name, map| open(name, map).err().unwrap().message;
        assert!(open("hdcp", 1).is_ok());
        assert!(refusal("hdcp", 0).contains("no map 0"));
        assert!(refusal("hdmi", 1).ends_with("there are: hdcp@a0000000"));
        add_uio(&root, "uio1", "hdcp@b0000000");
        assert!(refusal("hdcp", 1).starts_with("more than one"));

        let window = open("hdcp@b0000000", 1).unwrap();
        window.write(0x50, 0x21e1_2de1);
        let page = sysconf(SysconfVar::PAGE_SIZE).unwrap().unwrap() as usize;
        let bytes = fs::read(root.join("dev/uio1")).unwrap();
        assert_eq!(bytes[page + 0x150..][..4], [0xe1, 0x2d, 0xe1, 0x21]);
        assert_eq!((window.size(), window.read(0xf00)), (0xf00, u32::MAX));
        assert!(window.is_present());
        fs::remove_file(root.join("dev/uio1")).unwrap();
        assert!(!window.is_present());
    }
}
