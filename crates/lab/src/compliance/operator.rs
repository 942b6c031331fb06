//! What a person would do at the device during a test.

use std::borrow::BorrowMut;
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use hdcp_cipher::packet;
use hdcp_protocol::keys::Anchors;
use hdcp_protocol::srm::{Revocations, Srm};
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcp_protocol::{Demand, Fault, Version};

use crate::card::test_picture;
use crate::node::ms;
use crate::{Device, Handle, Network, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    /// Load the facsimile SRM of this version, which lists the tester's sink.
    LoadSrm(Version),
    ForgetPairings,
    ChangeVideoFormat,
    ChangeAudioFormat,
    ChangeMedia,
    /// Set AVMUTE, and clear it again.
    Avmute,
}

fn srm(version: Version) -> Vec<u8> {
    let text = match version {
        Version::V1 => include_str!("../../published/facsimile-srm-1.hex"),
        _ => include_str!("../../published/facsimile-srm-2.hex"),
    };
    hex::decode(text.replace('\n', "")).expect("published numbers are hex")
}

impl Operation {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::LoadSrm(_) => "load-srm",
            Self::ForgetPairings => "forget-pairings",
            Self::ChangeVideoFormat => "change-video-format",
            Self::ChangeAudioFormat => "change-audio-format",
            Self::ChangeMedia => "change-media",
            Self::Avmute => "avmute",
        }
    }

    /// Runs the user's program with the operation's name and round, and any SRM on its input.
    pub(super) fn by_program(self, program: Option<&Path>, round: u8) -> Result<(), String> {
        let name = self.name();
        let program = program.ok_or(format!(
            "it needs `{name}` done at the device, and no --operator was given"
        ))?;
        let run = || {
            // Its output must not get into a report on ours.
            let mut child = Command::new(program)
                .args([name, &round.to_string()])
                .stdin(Stdio::piped())
                .stdout(io::stderr())
                .spawn()?;
            if let (Some(mut input), Self::LoadSrm(version)) = (child.stdin.take(), self) {
                // A program that does not read it says so by its status.
                let _ = input.write_all(&srm(version));
            }
            child.wait()
        };
        match run() {
            Ok(status) if status.success() => Ok(()),
            Ok(status) => Err(format!("the operator did not do `{name}` ({status})")),
            Err(error) => Err(format!("the operator {program:?} cannot be run: {error}")),
        }
    }

    pub(super) fn on_virtual<N: Node + BorrowMut<Device>>(
        self,
        network: &mut Network,
        node: Handle<N>,
        round: u8,
    ) -> Result<(), Fault> {
        let mut picture = test_picture();
        match self {
            Self::LoadSrm(version) => {
                let srm = Srm::parse(&srm(version))?;
                srm.verify(&Anchors::facsimile())?;
                let revoked = Arc::new(Revocations::new(srm.revoked().iter().copied()));
                network.with(node, |node, now| {
                    node.borrow_mut().set_revocations(now, revoked)
                });
            }
            Self::ForgetPairings => {
                network.with(node, |node, _| node.borrow_mut().forget_pairings())
            }
            Self::ChangeVideoFormat => {
                (0..round).for_each(|_| picture.push(Period::Video, &[round; 3 * 64]))
            }
            // Audio Sample packets: as many as the format needs.
            Self::ChangeAudioFormat => picture.push(
                Period::Island,
                &packet::encode([2, 1, 0], &[[round; 7]; 4]).repeat(round.into()),
            ),
            Self::ChangeMedia => pause(network, node, None, Demand::None),
            Self::Avmute => {
                let mut muted = test_picture();
                muted.set_flags(Flags::new(false, true, true));
                pause(network, node, Some(muted), Demand::of_type(0));
            }
        }
        network.with(node, |node, _| node.borrow_mut().set_picture(Some(picture)));
        Ok(())
    }
}

/// Has a source send and want something else for a moment.
fn pause<N: Node + BorrowMut<Device>>(
    network: &mut Network,
    node: Handle<N>,
    picture: Option<Frame>,
    demand: Demand,
) {
    network.with(node, |node, now| {
        node.borrow_mut().set_picture(picture);
        node.borrow_mut().set_demand(now, demand);
    });
    network.run_for(ms(300));
    network.with(node, |node, now| {
        node.borrow_mut().set_demand(now, Demand::of_type(0))
    });
}
