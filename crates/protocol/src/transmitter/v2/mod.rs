//! One HDCP 2 session of an output: states A1 to A9 (Figure 2.12).

mod agreed;
mod answer;
mod authentication;
mod channel;
mod types;

pub(super) use self::authentication::Authentication;
