//! The client against the served interfaces, and the two ends of the ring against each other.

mod bus;
mod policy;
mod ring;
