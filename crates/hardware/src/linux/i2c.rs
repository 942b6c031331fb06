//! DDC through `/dev/i2c-*`.
//!
//! The node is opened for each transfer. The kernel cannot remove an adapter that is held open, and
//! a bus that comes back under another number is then found by itself.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hdcp_protocol::port::{self, TransferError, offset};
use hdcp_protocol::{Code, Fault};
use i2cdev::core::{I2CMessage, I2CTransfer};
use i2cdev::linux::{LinuxI2CBus, LinuxI2CMessage};
use nix::errno::Errno;
use nix::sys::stat::{major, minor};

use super::kms::KernelHdcpWatch;
use super::{Connector, Lock, Root, attribute, errno, is_locked, lock, open_fault};
use crate::DdcSpec;
use crate::bus::{Bus, Message};

const I2C_MAJOR: u64 = 89;
/// The most that i2c-dev takes in one message.
const MAX_LENGTH: usize = 8192;
/// The limit of `i2c-xiic` in Linux 6.1.
const XIIC_MAX_READ: usize = 255;
/// After this much silence no locality check is under way, so a DRM query delays nothing.
const QUIET: Duration = Duration::from_millis(100);

enum Location {
    Node(PathBuf),
    Connector(Connector),
}

pub(crate) struct I2cBus {
    root: Root,
    location: Location,
    known: Option<Known>,
}

/// What was learnt about the adapter when it was first used.
struct Known {
    adapter: Adapter,
    /// Tells a probe that the bus is in use.
    _mark: Option<File>,
    kernel_hdcp: KernelHdcpWatch,
    last_transfer: Option<Instant>,
    has_explained_eio: bool,
}

#[derive(PartialEq)]
pub(crate) struct Adapter {
    pub(crate) node: PathBuf,
    pub(crate) name: String,
    number: u64,
    /// Differs when the adapter is made anew under the same number.
    inode: u64,
}

impl I2cBus {
    /// `None` if `ddc` names no i2c-dev bus.
    pub(crate) fn new(root: Root, ddc: &DdcSpec) -> Option<Self> {
        let location = match ddc {
            DdcSpec::I2c(node) => Location::Node(node.clone()),
            DdcSpec::Drm(name) => Location::Connector(Connector::new(root.clone(), name)),
            DdcSpec::Cable(_) | DdcSpec::Card => return None,
        };
        Some(Self {
            root,
            location,
            known: None,
        })
    }

    /// The adapter that the config names at this moment.
    pub(crate) fn find(&self) -> Result<Adapter, Fault> {
        let node = match &self.location {
            Location::Node(node) => node.clone(),
            Location::Connector(connector) => self.root.join("dev").join(connector.adapter()?),
        };
        let metadata = fs::metadata(&node).map_err(|error| self.absent(&node, &error))?;
        if !metadata.file_type().is_char_device() || major(metadata.rdev()) != I2C_MAJOR {
            let message = format!("{} is not an i2c-dev node", node.display());
            return Err(Fault::new(Code::BusUnsupported, message)
                .with_hint("Set `ddc` to one of the buses that `i2cdetect -l` lists."));
        }
        let number = minor(metadata.rdev());
        Ok(Adapter {
            node,
            name: attribute(self.name_file(number)).unwrap_or_default(),
            number,
            inode: metadata.ino(),
        })
    }

    fn absent(&self, node: &Path, error: &io::Error) -> Fault {
        let fault = Fault::new(Code::BusAbsent, format!("{}: {error}", node.display()));
        if self.root.join("sys/class/i2c-dev").exists() {
            fault
        } else {
            fault.with_hint("Load the kernel's i2c-dev module: `modprobe i2c-dev`.")
        }
    }

    fn name_file(&self, number: u64) -> PathBuf {
        self.root
            .join(format!("sys/class/i2c-dev/i2c-{number}/name"))
    }

    /// Whether a running daemon has this adapter.
    pub(crate) fn is_in_use(&self, adapter: &Adapter) -> bool {
        File::open(self.name_file(adapter.number)).is_ok_and(|file| is_locked(&file, 0..1))
    }

    fn learn(&self, adapter: Adapter) -> Known {
        let mark = File::open(self.name_file(adapter.number)).ok();
        Known {
            adapter,
            _mark: mark.filter(|file| lock(file, Lock::Shared, 0..1).is_ok()),
            kernel_hdcp: KernelHdcpWatch::default(),
            last_transfer: None,
            has_explained_eio: false,
        }
    }

    fn prepare(&mut self) -> Result<(LinuxI2CBus, &mut Known), Fault> {
        let known = self.known.take();
        let adapter = self.find()?;
        let bus = adapter.open()?;
        let known = known.filter(|known| known.adapter == adapter);
        let known = known.unwrap_or_else(|| self.learn(adapter));
        let known = self.known.insert(known);
        if known.last_transfer.is_none_or(|at| at.elapsed() > QUIET) {
            let connector = || known.adapter.connector(&self.root);
            known.kernel_hdcp.require_undesired(connector)?;
        }
        Ok((bus, known))
    }
}

impl Bus for I2cBus {
    fn transact(&mut self, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        let (mut bus, known) = self.prepare().map_err(TransferError::Bus)?;
        let adapter = &known.adapter;
        let longest = messages.iter().map(Message::len).max().unwrap_or(0);
        if longest > MAX_LENGTH {
            return Err(adapter.sort(Errno::EOPNOTSUPP, longest));
        }
        if adapter.splits_transfers() && streams_through_fifo(messages) {
            return Err(TransferError::Bus(adapter.split_fault()));
        }
        let mut messages: Vec<_> = messages
            .iter_mut()
            .map(|message| match message {
                Message::Write(to, bytes) => {
                    LinuxI2CMessage::write(bytes).with_address((*to).into())
                }
                Message::Read(from, bytes) => {
                    LinuxI2CMessage::read(bytes).with_address((*from).into())
                }
            })
            .collect();
        let wanted = messages.len();
        let done = bus.transfer(&mut messages);
        known.last_transfer = Some(Instant::now());
        let done = done.map_err(|error| errno(&error.into()));
        if done == Err(Errno::EIO) && !std::mem::replace(&mut known.has_explained_eio, true) {
            let problem = "reports EIO, which is taken to mean that nobody acknowledged";
            tracing::info!("{}", adapter.fault(Code::BusError, problem).message);
        }
        adapter.judge(done, wanted, longest)
    }
}

/// Whether several bytes pass through one offset of the HDCP port.
fn streams_through_fifo(messages: &[Message<'_>]) -> bool {
    let fifos = [
        offset::KSV_FIFO,
        offset::WRITE_MESSAGE,
        offset::READ_MESSAGE,
    ];
    matches!(messages, [Message::Write(port::ADDRESS, [first, ..]), ..] if fifos.contains(first))
}

impl Adapter {
    pub(crate) fn connector(&self, root: &Root) -> Option<Connector> {
        Connector::on_adapter(root, &format!("i2c-{}", self.number))
    }

    /// Opens the node, and refuses an adapter that cannot do plain I2C.
    pub(crate) fn open(&self) -> Result<LinuxI2CBus, Fault> {
        let bus = LinuxI2CBus::new(&self.node).map_err(|error| {
            let rule = format!(r#"SUBSYSTEM=="i2c-dev", ATTR{{name}}=="{}""#, self.name);
            let codes = [Code::BusAbsent, Code::BusDenied];
            open_fault(&self.node, &error.into(), codes, &rule)
        })?;
        if !does_plain_i2c(&bus) {
            let problem = "does SMBus only, which moves at most 32 bytes at a time";
            return Err(self.fault(Code::BusUnsupported, problem));
        }
        Ok(bus)
    }

    /// It makes a transaction of each byte, raises the offset each time, and reports success.
    pub(crate) fn splits_transfers(&self) -> bool {
        self.name.starts_with("DesignWare HDMI")
    }

    /// Older parts of this kind cut a long read in two, and the name does not give the age.
    pub(crate) fn may_split_reads(&self) -> bool {
        self.name.starts_with("i915 gmbus")
    }

    pub(crate) fn split_fault(&self) -> Fault {
        let problem =
            "moves each byte in a transfer of its own, which garbles HDCP 2 messages and KSV lists";
        self.fault(Code::BusUnsupported, problem)
    }

    fn judge(
        &self,
        done: Result<u32, Errno>,
        wanted: usize,
        longest: usize,
    ) -> Result<(), TransferError> {
        match done {
            Ok(done) if done as usize == wanted => Ok(()),
            // This is how virtio adapters report an address that nobody acknowledged.
            Ok(0) => Err(TransferError::Nack),
            Ok(done) => {
                let problem = format!("stopped after {done} of {wanted} messages");
                Err(TransferError::Bus(self.fault(Code::BusError, &problem)))
            }
            Err(errno) => Err(self.sort(errno, longest)),
        }
    }

    fn sort(&self, errno: Errno, longest: usize) -> TransferError {
        let (code, problem) = match errno {
            Errno::ENXIO | Errno::EREMOTEIO => return TransferError::Nack,
            // xiic and amdgpu have no other word for a NACK, and others use it for one on data.
            Errno::EIO => return TransferError::Nack,
            Errno::EOPNOTSUPP if self.name.starts_with("xiic-i2c") && longest > XIIC_MAX_READ => {
                let problem = format!(
                    "reads at most {XIIC_MAX_READ} bytes at a time under this kernel, not {longest}"
                );
                return TransferError::Bus(self.fault(Code::BusUnsupported, &problem).with_hint(
                    r#"HDCP 2 needs 534. Use a kernel whose i2c-xiic lacks the limit or another adapter, or set `version = "1.4"`."#,
                ));
            }
            Errno::EOPNOTSUPP => (
                Code::BusUnsupported,
                format!("has a limit that forbids a transfer of {longest} bytes"),
            ),
            Errno::ENODEV => (Code::BusAbsent, "is gone".into()),
            Errno::ESHUTDOWN => (Code::Suspended, "is suspended".into()),
            Errno::EAGAIN => (Code::BusError, "lost the bus to another master".into()),
            Errno::EBUSY => (Code::BusError, "finds the bus stuck busy".into()),
            Errno::ETIMEDOUT => (
                Code::BusError,
                "timed out, as when a sink holds the clock low".into(),
            ),
            _ => (
                Code::BusError,
                format!("failed a transfer of {longest} bytes: {errno}"),
            ),
        };
        TransferError::Bus(self.fault(code, &problem))
    }

    fn fault(&self, code: Code, problem: &str) -> Fault {
        Fault::new(code, format!("the adapter \"{}\" {problem}", self.name))
            .about(self.node.display())
    }
}

#[allow(unsafe_code, reason = "i2cdev does not offer I2C_FUNCS")]
fn does_plain_i2c(bus: &LinuxI2CBus) -> bool {
    const I2C_FUNC_I2C: nix::libc::c_ulong = 1;
    nix::ioctl_read_bad!(i2c_funcs, 0x0705, nix::libc::c_ulong);
    let mut functions = 0;
    // SAFETY: the descriptor is an open i2c-dev node, on which I2C_FUNCS writes one unsigned long.
    let asked = unsafe { i2c_funcs(bus.as_raw_fd(), &mut functions) };
    asked.is_err() || functions & I2C_FUNC_I2C != 0
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn results_are_sorted_by_cause() {
        let adapter = Adapter {
            node: "/dev/i2c-4".into(),
            name: "NVIDIA GPU I2C adapter".into(),
            number: 4,
            inode: 1,
        };
        let fault = |done| match adapter.judge(done, 2, 534) {
            Err(TransferError::Bus(fault)) => fault,
            other => panic!("{done:?} gave {other:?}"),
        };
        assert_eq!(adapter.judge(Ok(2), 2, 534), Ok(()));
        for nack in [
            Ok(0),
            Err(Errno::ENXIO),
            Err(Errno::EREMOTEIO),
            Err(Errno::EIO),
        ] {
            assert_eq!(adapter.judge(nack, 2, 534), Err(TransferError::Nack));
        }
        assert_eq!(fault(Ok(1)).code, Code::BusError);
        for transient in [Errno::EPROTO, Errno::EAGAIN, Errno::ETIMEDOUT, Errno::EBUSY] {
            assert_eq!(fault(Err(transient)).code, Code::BusError);
        }
        assert_eq!(fault(Err(Errno::ESHUTDOWN)).code, Code::Suspended);
        assert_eq!(fault(Err(Errno::ENODEV)).code, Code::BusAbsent);
        let limit = fault(Err(Errno::EOPNOTSUPP));
        assert_eq!(limit.code, Code::BusUnsupported);
        assert!(limit.message.contains("NVIDIA") && limit.message.contains("534"));

        let xiic = Adapter {
            name: "xiic-i2c a0010000.i2c".into(),
            ..adapter
        };
        let Err(TransferError::Bus(limit)) = xiic.judge(Err(Errno::EOPNOTSUPP), 2, 534) else {
            panic!("no fault");
        };
        assert!(limit.message.contains("at most 255 bytes"), "{limit}");
    }

    #[test]
    fn a_connector_is_followed_to_its_present_bus() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("sys/class/drm/card0-HDMI-A-1");
        let find = |name: &str| {
            let bus = I2cBus::new(Root(root.path().into()), &DdcSpec::Drm(name.into()));
            bus.unwrap().find().err().unwrap()
        };
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("status"), "connected\n").unwrap();
        assert!(find("card0-DP-1").message.ends_with("are: card0-HDMI-A-1"));
        assert!(find("card0-HDMI-A-1").hint.contains("i2cdetect"));
        for adapter in ["i2c-4", "i2c-9"] {
            symlink(format!("../../../{adapter}"), folder.join("ddc")).unwrap();
            let fault = find("card0-HDMI-A-1");
            assert!(fault.message.contains(&format!("dev/{adapter}")), "{fault}");
            assert!(fault.hint.contains("modprobe i2c-dev"));
            fs::remove_file(folder.join("ddc")).unwrap();
        }
    }
}
