//! HDCP key streams.
