//! The cipher against published values, and its fast paths against the plain ones.

mod packets;
mod vectors;
