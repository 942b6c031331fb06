//! Trials of what the drivers assume, for the first person with a board. They write no register
//! that is a video driver's.

mod ciphers;
mod port;
mod sequence;
mod verdict;

pub(super) use sequence::run;
