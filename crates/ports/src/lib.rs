//! Every decision of a port and a repeater, above the protocol's machines.
#![doc(hidden)]
#![forbid(unsafe_code)]

pub mod kernel;
