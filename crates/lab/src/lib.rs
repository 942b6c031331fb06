//! Virtual HDCP equipment.
