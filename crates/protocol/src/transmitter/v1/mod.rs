//! One HDCP 1.4 session of an output.

mod authentication;
mod link_check;
mod ri_change;

pub(super) use self::authentication::Authentication;
