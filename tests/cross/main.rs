//! Installing for another processor, and moving a store between processors.

mod install;
mod store;
