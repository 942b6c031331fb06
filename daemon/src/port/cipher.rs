//! Carries the core's commands to a card's cipher.

use hdcp_hardware::Engine;
use hdcp_ports::{CipherCommand, CipherReply, CipherState};

pub(super) fn carry_out(engine: &mut dyn Engine, command: &CipherCommand) -> CipherReply {
    match command {
        CipherCommand::Load(session) => engine.load(session).map(|()| None),
        CipherCommand::Unload => engine.unload().map(|()| None),
        CipherCommand::Mode(mode) => engine.set_mode(*mode).map(|()| None),
        CipherCommand::Read => {
            let status = engine.poll()?;
            Ok(Some(CipherState {
                encrypting: status.encrypting,
                ri: status.ri,
                no_stream: status.no_stream,
                stream_changes: status.stream_changes,
                read_within: engine.poll_interval(),
            }))
        }
    }
}
