//! The card drivers against the register model: alone here, and with a video driver in `beside`.

mod assumptions;
mod authentication;
mod bench;
mod beside;
mod bus;
mod hdcp1;
mod hdcp2;
mod input;
mod ownership;
mod ready;
mod sole;

const VIDEO_DRIVER: bool = false;
