//! Virtual HDCP equipment.

pub mod card;
