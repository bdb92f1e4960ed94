//! The predictor file: a magic, a format version, the payload's length, the payload, and the SHA-256
//! of all that. Numbers in the frame are little-endian.
//!
//! The types in the modules here are what files hold, so they never change. The live types may.

#[macro_use]
mod mirror;
mod closed_loop;
mod curved;
mod plant;
mod recipe;
mod safe_set;
pub(crate) mod v1;
pub(crate) mod v2;

use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::predictor::Contents;
use crate::prelude::*;

const MAGIC: &[u8; 8] = b"SUREFOOT";
/// The version that is written.
pub const VERSION: u32 = 2;
const HEADER: usize = MAGIC.len() + 4 + 8;
const CHECKSUM: usize = 32;
pub const MAX_BYTES: usize = 512 << 20;

/// A file of the newest version.
pub fn encode(contents: &Contents) -> Vec<u8> {
    frame(VERSION, &v2::encode(contents))
}

/// The version and the contents of a file. They are not validated.
pub fn decode(bytes: &[u8]) -> Result<(u32, Contents), String> {
    let (version, payload) = unframe(bytes)?;
    let contents = if version == 1 { from_bincode(payload).map(v1::Predictor::migrate) } else { v2::decode(payload) };
    Ok((version, contents.map_err(|cause| format!("the predictor cannot be decoded: {cause}"))?))
}

pub fn frame(version: u32, payload: &[u8]) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &version.to_le_bytes(), &(payload.len() as u64).to_le_bytes(), payload].concat();
    bytes.extend(Sha256::digest(&bytes));
    bytes
}

#[expect(clippy::expect_used, reason = "no step writes a file")]
pub(crate) fn to_bincode(value: &impl serde::Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).expect("plain data always encodes to memory")
}

fn from_bincode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let config = bincode::config::standard();
    // Bincode reserves room for a text before it reads it, so small files get a small limit.
    let decoded = if bytes.len() < 1 << 20 {
        bincode::serde::decode_from_slice(bytes, config.with_limit::<{ 16 << 20 }>())
    } else {
        bincode::serde::decode_from_slice(bytes, config.with_limit::<{ 4 * MAX_BYTES }>())
    };
    let (value, used) = decoded.map_err(|cause| cause.to_string())?;
    if used == bytes.len() { Ok(value) } else { Err(format!("{} bytes are left over", bytes.len() - used)) }
}

/// The version and the payload of an intact file of a version that this program reads.
pub fn unframe(bytes: &[u8]) -> Result<(u32, &[u8]), String> {
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err("this is not a Surefoot predictor; `surefoot resynth` makes one from a model".into());
    }
    let cut_short = || format!("the predictor is truncated after {} bytes", bytes.len());
    let (version, rest) = bytes.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(cut_short)?;
    let version = u32::from_le_bytes(*version);
    if !(1..=VERSION).contains(&version) {
        return Err(format!("the predictor has format version {version}, and this Surefoot reads 1 to {VERSION}"));
    }
    let (length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let length = usize::try_from(u64::from_le_bytes(*length)).unwrap_or(usize::MAX);
    let (payload, checksum) =
        rest.split_at_checked(length).filter(|(_, end)| end.len() >= CHECKSUM).ok_or_else(cut_short)?;
    if checksum != &Sha256::digest(&bytes[..HEADER + length])[..] {
        return Err("the predictor is damaged: its checksum does not match".into());
    }
    Ok((version, payload))
}
