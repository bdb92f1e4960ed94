//! Little-endian f64, bare or after a LEB128 count, which is how zenoh serializes a list.
//!
//! zenoh-ext does the latter too, but depending on it turns every transport of zenoh back on.

use super::{Defect, Rejection, expect_count};

/// Five LEB128 bytes count more numbers than any payload holds.
const MAX_COUNT_BYTES: usize = 5;

pub fn read(payload: &[u8], values: &mut [f64]) -> Result<(), Rejection> {
    let (numbers, rest) = payload.as_chunks::<8>();
    if !rest.is_empty() {
        return Err(Defect::Malformed.because(format!("{} bytes are not a whole number of f64", payload.len())));
    }
    expect_count(numbers.len(), values.len())?;
    for (value, bytes) in values.iter_mut().zip(numbers) {
        *value = f64::from_le_bytes(*bytes);
    }
    Ok(())
}

pub fn read_counted(payload: &[u8], values: &mut [f64]) -> Result<(), Rejection> {
    let malformed = || Defect::Malformed.because("it is not a count followed by that many f64");
    let last = payload.iter().take(MAX_COUNT_BYTES).position(|byte| byte & 0x80 == 0).ok_or_else(malformed)?;
    let (count, numbers) = payload.split_at(last + 1);
    let count = count.iter().rev().fold(0, |count, byte| count << 7 | u64::from(byte & 0x7f));
    if count * 8 != numbers.len() as u64 {
        return Err(malformed());
    }
    read(numbers, values)
}

pub fn write(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn write_counted(values: &[f64]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(MAX_COUNT_BYTES + 8 * values.len());
    let mut count = values.len();
    while count >= 0x80 {
        bytes.push(count as u8 | 0x80);
        count >>= 7;
    }
    bytes.push(count as u8);
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}
