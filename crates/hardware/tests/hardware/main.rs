//! The hardware crate, without hardware. The card drivers are tested with the model, in the lab.

mod edid;
mod wiring;
