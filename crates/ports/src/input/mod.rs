//! An input: a receiver on a cable or a card, and a repeater's tie to its outputs.
//!
//! After each call that changes it, drain [`Input::poll_action`], and carry each action out before
//! asking for the next.

mod card;
mod interface;
mod port;
mod repeater;

pub use self::interface::{InputAction, InputEvent};
pub use self::port::Input;
