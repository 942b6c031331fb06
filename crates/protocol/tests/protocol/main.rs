//! The machines against the published vectors and the specifications, on a virtual clock.

mod downstream;
mod field;
mod gvif;
mod hdcp1;
mod input;
mod key_files;
mod output;
mod pair;
mod parsers;
mod ready;
mod repeater;
mod srm;
mod types;
mod vectors;
