//! Trials of the cipher cores, on made-up sessions. A display shows noise meanwhile.

use std::thread;
use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::{An, DeviceKeys, Fault, Ks, Lc128, Riv, Session, Session2, v1};
use zeroize::Zeroizing;

use super::verdict::{Verdict, within};
use crate::Direction;
use crate::card::Core;
use crate::xilinx::cipher::Cipher;
use crate::xilinx::cipher1::Cipher1;
use crate::xilinx::cipher2::Cipher2;
use crate::xilinx::key_block::KeyBlock;
use crate::xilinx::layout::KEYS;

const FIRST_FRAME: Duration = Duration::from_secs(1);
/// At 24 Hz: two frames, and the 128 after which Ri changes.
const TWO_FRAMES: Duration = Duration::from_millis(90);
const RI_PERIOD: Duration = Duration::from_secs(6);
const PATTERN: u8 = 0x5a;

fn made_up_session() -> Session {
    let (ks, lc128) = (Ks::new([PATTERN; 16]), Lc128::new([PATTERN; 16]));
    Session::V2(Session2::new(ks, Riv([PATTERN; 8]), lc128))
}

/// Runs `watch` while the core encrypts.
fn while_encrypting<C: Cipher, T>(
    cipher: &mut C,
    session: &Session,
    watch: impl FnOnce(&mut C) -> Result<T, Fault>,
) -> Result<T, Fault> {
    cipher.load(session)?;
    cipher.set_encrypt(true)?;
    let seen = watch(cipher);
    cipher.set_encrypt(false).and(seen)
}

pub(super) fn reports_encryption(cipher: &mut Cipher2) -> Result<Verdict, Fault> {
    let reported = while_encrypting(cipher, &made_up_session(), |cipher| {
        within(FIRST_FRAME, || Ok(cipher.status()?.encrypting))
    })?;
    Ok(Verdict::of(
        reported,
        "it did not within 1 s, unless no video is running",
    ))
}

pub(super) fn run_zeroes_counters(cipher: &mut Cipher2) -> Result<Verdict, Fault> {
    let counts = while_encrypting(cipher, &made_up_session(), |cipher| {
        let first = cipher.peek_counter()?;
        within(FIRST_FRAME, || Ok(cipher.peek_counter()? != first))
    })?;
    if !counts {
        return Ok(Verdict::Untried("the counter cannot be read"));
    }
    thread::sleep(TWO_FRAMES);
    cipher.load(&made_up_session())?;
    Ok(Verdict::of(
        cipher.peek_counter()? == [0; 2],
        "inputCtr is not zero afterwards",
    ))
}

pub(super) fn zeros_erase_keys(cipher: &mut Cipher2) -> Result<Verdict, Fault> {
    cipher.load(&made_up_session())?;
    let shown = cipher.shows_keys()?;
    cipher.wipe()?;
    if !shown {
        return Ok(Verdict::Untried("the key registers cannot be read"));
    }
    Ok(Verdict::of(!cipher.shows_keys()?, "they read as before"))
}

/// The table cannot be read, but the core tells the KSV that it gets from it.
pub(super) fn zeros_erase_table(
    core: Core,
    block: Core,
    direction: Direction,
) -> Result<Verdict, Fault> {
    let (mut cipher, block) = (Cipher1::new(core, direction, None)?, KeyBlock::new(block)?);
    cipher.enable()?;
    block.load(&facsimile::a1())?;
    block.erase()?;
    block.enable();
    Ok(Verdict::of(
        cipher.local_ksv()? == 0,
        "the core still gets a KSV",
    ))
}

/// Ri after 128 frames comes out right only if each of them was rekeyed.
pub(super) fn rekeys_frames(core: Core, keys: Option<DeviceKeys>) -> Result<Verdict, Fault> {
    // Licensed keys are used only where the card's own store leaves no choice.
    let Some(keys) = core.card.core(KEYS).map(|_| facsimile::a1()).or(keys) else {
        return Ok(Verdict::Untried("the port has no HDCP 1 keys"));
    };
    let (peer, an) = (facsimile::b1().ksv(), [PATTERN; 8]);
    let km = Zeroizing::new(hdcp_cipher::v1::km(keys.expose(), peer.to_u64()));
    let start = hdcp_cipher::v1::authenticate(*km, u64::from_be_bytes(an), false);
    let mut reference = hdcp_cipher::v1::Cipher::new(start.ks, start.m0, false);
    let expected = (0..128).fold(None, |_, _| Some(reference.next_frame().1));

    let session = Session::V1(v1::session(&keys, peer, An(an), false, false));
    let mut cipher = Cipher1::new(core, Direction::Output, Some(keys))?;
    let ri = while_encrypting(&mut cipher, &session, |cipher| {
        within(RI_PERIOD, || Ok(cipher.status()?.ri != Some(start.r0)))?;
        Ok(cipher.status()?.ri)
    })?;
    Ok(Verdict::of(ri == expected, "Ri is wrong after 128 frames"))
}
