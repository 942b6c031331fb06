//! What sysfs and the device tree say about a video driver on the card.

use hdcp_protocol::{Code, Fault};

use super::layout::Sharing;
use crate::card::{Place, Uio};
use crate::linux::{PlatformDevice, Root, link_name};
use crate::{CardAddress, Direction, Finding};

const COMPATIBLE: &str = "xlnx,v-hdmi-";
const SUBSYSTEM_SIZE: u64 = 0x8_0000;
const HDCP_FLAGS: [&str; 2] = ["xlnx,include-hdcp-1-4", "xlnx,include-hdcp-2-2"];
/// Drivers that only hand a PCI device to userspace.
const PCI_STUBS: [&str; 3] = ["uio_pci_generic", "vfio-pci", "pci-stub"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum VideoDriver {
    Bound,
    Absent,
    /// Only the registers can tell.
    Unknown,
}

#[derive(Clone)]
pub(super) struct Surroundings {
    pub(super) root: Root,
    pub(super) address: CardAddress,
    /// Any block that lies in the subsystem.
    pub(super) place: Option<Place>,
    pub(super) direction: Direction,
    pub(super) sharing: Sharing,
}

/// The two nodes that describe one subsystem.
struct Nodes {
    uio: Uio,
    video: Option<PlatformDevice>,
}

fn not_probed(video: &PlatformDevice) -> Fault {
    let message = format!("no video driver is bound to {} yet", video.name);
    Fault::new(Code::CardAbsent, message).with_hint(
        r#"Load it: it turns the register clock on. If none is to run, set `hdmi_core = "own"` in `[port.card]`."#,
    )
}

impl Surroundings {
    fn nodes(&self) -> Option<Nodes> {
        let CardAddress::Uio(name) = &self.address else {
            return None;
        };
        let (uio, place) = (Uio::find(&self.root, name).ok()?, self.place?);
        let ours = uio.address(place.map)?.checked_add(place.offset.into())?;
        let distance = |device: &PlatformDevice| ours.checked_sub(device.address()?);
        let video = PlatformDevice::compatible_with(&self.root, COMPATIBLE)
            .into_iter()
            .filter(|device| distance(device).is_some_and(|bytes| bytes < SUBSYSTEM_SIZE))
            .min_by_key(distance);
        Some(Nodes { uio, video })
    }

    pub(super) fn video_driver(&self) -> VideoDriver {
        if let CardAddress::Pci { device, .. } = &self.address {
            let link = self
                .root
                .join(format!("sys/bus/pci/devices/{device}/driver"));
            return match link_name(&link) {
                Some(driver) if !PCI_STUBS.contains(&&*driver) => VideoDriver::Unknown,
                _ => VideoDriver::Absent,
            };
        }
        match self.nodes() {
            Some(Nodes {
                video: Some(video), ..
            }) if video.driver().is_some() => VideoDriver::Bound,
            Some(Nodes { video: None, uio }) if uio.has_interrupt().is_some() => {
                VideoDriver::Absent
            }
            _ => VideoDriver::Unknown,
        }
    }

    /// Reading a core whose clock is off can hang the bus, so a driver that is to come is awaited.
    /// None can come if our node has taken its interrupt.
    pub(super) fn require_clock(&self) -> Result<(), Fault> {
        match self.nodes() {
            Some(Nodes {
                video: Some(video),
                uio,
            }) if video.driver().is_none()
                && self.sharing != Sharing::Own
                && uio.has_interrupt() != Some(true) =>
            {
                Err(not_probed(&video))
            }
            _ => Ok(()),
        }
    }

    /// The mistakes in the two nodes.
    pub(super) fn findings(&self) -> Vec<Finding> {
        let Some(Nodes {
            uio,
            video: Some(video),
        }) = self.nodes()
        else {
            return Vec::new();
        };
        let (name, driver) = (&video.name, video.driver());
        let mut findings = Vec::new();
        let mut problem = |message: String, hint: &'static str| {
            let fault = Fault::new(Code::ConfigInvalid, message).with_hint(hint);
            findings.push(Finding::Problem(fault));
        };
        let (wanted, other) = match self.direction {
            Direction::Output => ("tx", "an input"),
            Direction::Input => ("rx", "an output"),
        };
        if !video.is_compatible(&format!("{COMPATIBLE}{wanted}")) {
            let hint = "Check the port's `role` and `engine`, and `reg` in the UIO node.";
            problem(
                format!("{} lies on {name}, which is {other}", uio.name),
                hint,
            );
        }
        if self.sharing == Sharing::Own {
            if let Some(driver) = driver {
                let message = format!(r#"`hdmi_core` is "own", but {driver} is bound to {name}"#);
                problem(
                    message,
                    "Remove `hdmi_core`: the daemon would stop the video.",
                );
            }
            return findings;
        }
        if uio.has_interrupt() == Some(true) {
            let message = format!("{} takes an interrupt that {name} needs", uio.name);
            let hint = r#"Remove `interrupts` from the UIO node. If no video driver is to run, set `hdmi_core = "own"`."#;
            problem(message, hint);
        }
        if !video.has_interrupt() {
            let hint = "Give the HDMI core's interrupt to that node, as its first.";
            problem(
                format!("{name} has no interrupt, so its driver cannot start"),
                hint,
            );
        }
        for flag in HDCP_FLAGS.iter().filter(|flag| video.has_property(flag)) {
            let message = format!("{name} has `{flag}`, so its driver claims the cipher too");
            problem(message, "Remove that property from the device tree.");
        }
        findings.extend(driver.map(|driver| Finding::Good(format!("{driver} is bound to {name}"))));
        findings
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::symlink;

    use super::super::layout::HDMI;
    use super::*;

    const VIDEO: &str = "sys/bus/platform/devices/a0000000.v_hdmi_tx_ss";
    const UIO: &str = "sys/class/uio/uio3";

    struct Board(tempfile::TempDir, Surroundings);

    impl Board {
        /// As docs/hardware.md has it, before the video driver is loaded.
        fn documented() -> Self {
            let folder = tempfile::tempdir().unwrap();
            let surroundings = Surroundings {
                root: Root(folder.path().into()),
                address: CardAddress::Uio("hdcp-tx".into()),
                place: Some(Place {
                    block: HDMI,
                    map: 0,
                    offset: 0,
                }),
                direction: Direction::Output,
                sharing: Sharing::Auto,
            };
            let board = Self(folder, surroundings);
            board.put(UIO, "name", "hdcp-tx@a0000000\n");
            board.put(UIO, "maps/map0/addr", "0x00000000a0000000\n");
            board.put(UIO, "maps/map0/offset", "0x0\n");
            board.put(UIO, "device/of_node/compatible", "generic-uio\0");
            board.put(
                VIDEO,
                "of_node/compatible",
                "acme,hdmi\0xlnx,v-hdmi-tx-ss-3.1\0",
            );
            board.put(VIDEO, "of_node/interrupts", "");
            board
        }

        fn put(&self, folder: &str, file: &str, text: &str) {
            let path = self.0.path().join(folder).join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }

        fn bind(&self) {
            let link = self.0.path().join(VIDEO).join("driver");
            symlink("../../drivers/xlnx-drm-hdmi", link).unwrap();
        }

        fn problems(&self) -> Vec<String> {
            let problem = |finding| match finding {
                Finding::Problem(fault) => Some(fault.message),
                Finding::Good(_) | Finding::Warning(_) => None,
            };
            self.1.findings().into_iter().filter_map(problem).collect()
        }
    }

    #[test]
    fn the_registers_wait_for_the_driver_that_clocks_them() {
        let mut board = Board::documented();
        assert_eq!(board.1.require_clock().unwrap_err().code, Code::CardAbsent);
        board.1.sharing = Sharing::Own;
        assert_eq!(board.1.require_clock(), Ok(()));
        board.1.sharing = Sharing::Auto;
        board.bind();
        assert_eq!(board.1.require_clock(), Ok(()));
        assert_eq!(board.1.video_driver(), VideoDriver::Bound);
        assert_eq!(board.problems(), [""; 0]);
    }

    #[test]
    fn another_subsystems_driver_does_not_count() {
        let board = Board::documented();
        board.bind();
        for elsewhere in ["0xa0080000", "0x9ff80000"] {
            board.put(UIO, "maps/map0/addr", elsewhere);
            assert_eq!(board.1.video_driver(), VideoDriver::Absent);
        }
    }

    #[test]
    fn each_mistake_is_named() {
        type Mistake = fn(&mut Board);
        let mistakes: [(Mistake, &str); 6] = [
            (
                |it| it.put(UIO, "device/of_node/interrupts", ""),
                "takes an interrupt",
            ),
            (
                |it| it.put(VIDEO, "of_node/xlnx,include-hdcp-1-4", ""),
                "include-hdcp-1-4",
            ),
            (
                |it| it.put(VIDEO, "of_node/xlnx,include-hdcp-2-2", ""),
                "include-hdcp-2-2",
            ),
            (
                |it| fs::remove_file(it.0.path().join(VIDEO).join("of_node/interrupts")).unwrap(),
                "has no interrupt",
            ),
            (|it| it.1.direction = Direction::Input, "which is an output"),
            (|it| it.1.sharing = Sharing::Own, "xlnx-drm-hdmi is bound"),
        ];
        for (make, words) in mistakes {
            let mut board = Board::documented();
            board.bind();
            make(&mut board);
            let problems = board.problems();
            assert!(
                problems.len() == 1 && problems[0].contains(words),
                "{problems:?}"
            );
        }
    }

    #[test]
    fn a_uio_node_without_its_driver_gets_the_boot_parameter() {
        let board = Board::documented();
        let unbound = "sys/bus/platform/devices/b0000000.hdcp-rx";
        board.put(unbound, "of_node/compatible", "generic-uio\0");
        let fault = Uio::find(&board.1.root, "hdcp-rx").err().unwrap();
        assert!(fault.hint.contains("of_id=generic-uio"), "{fault}");
    }
}
