//! The card drivers against the register model.

mod authentication;
mod bench;
mod bus;
mod hdcp1;
mod hdcp2;
mod input;
mod ownership;
