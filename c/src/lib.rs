//! Surefoot's C library. The comments on what is public here become those of its header.

#![allow(clippy::missing_safety_doc, reason = "the header's first lines state the one contract of all the calls")]
#![warn(clippy::undocumented_unsafe_blocks)]

mod boundary;
pub mod codes;
mod driver;
pub mod loops;
mod navigator;
mod options;
