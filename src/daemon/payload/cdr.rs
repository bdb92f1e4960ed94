//! The part of CDR that the supported ROS 2 messages use.
//!
//! The reader borrows from the payload, so a length that a message claims never sizes an allocation.

use super::{Defect, Rejection};

const ENCAPSULATION_BYTES: usize = 4;
/// Writers may pad a message to a multiple of four bytes.
const MAX_PADDING: usize = 3;

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    /// What follows the encapsulation header. Alignment counts from its start.
    body: &'a [u8],
    position: usize,
    big_endian: bool,
}

/// A run of f64 inside a message.
#[derive(Clone, Copy)]
pub struct Numbers<'a> {
    bytes: &'a [[u8; 8]],
    big_endian: bool,
}

impl<'a> Reader<'a> {
    pub fn new(payload: &'a [u8]) -> Result<Self, Rejection> {
        match payload {
            [0, kind @ (0 | 1), _, _, body @ ..] => Ok(Self { body, position: 0, big_endian: *kind == 0 }),
            _ => Err(Defect::Malformed.because("it does not begin with a plain CDR header")),
        }
    }

    fn take(&mut self, alignment: usize, length: usize) -> Result<&'a [u8], Rejection> {
        let start = self.position.next_multiple_of(alignment);
        let taken = self.body.get(start..).and_then(|rest| rest.get(..length));
        let taken = taken.ok_or_else(|| Defect::Malformed.because("the CDR message ends early"))?;
        self.position = start + length;
        Ok(taken)
    }

    pub fn integer(&mut self) -> Result<u32, Rejection> {
        let big_endian = self.take(4, 4)?.iter().fold(0, |so_far, &byte| so_far << 8 | u32::from(byte));
        Ok(if self.big_endian { big_endian } else { big_endian.swap_bytes() })
    }

    pub fn single(&mut self) -> Result<f32, Rejection> {
        self.integer().map(f32::from_bits)
    }

    pub fn singles(&mut self) -> Result<Vec<f32>, Rejection> {
        (0..self.integer()?).map(|_| self.single()).collect()
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Rejection> {
        let length = self.integer()? as usize;
        self.take(1, length)
    }

    pub fn text(&mut self) -> Result<&'a [u8], Rejection> {
        let text = self.bytes()?;
        Ok(text.strip_suffix(&[0]).unwrap_or(text))
    }

    pub fn array(&mut self, count: usize) -> Result<Numbers<'a>, Rejection> {
        // An empty sequence has no first element to align.
        let bytes = self.take(if count == 0 { 1 } else { 8 }, count.saturating_mul(8))?;
        Ok(Numbers { bytes: bytes.as_chunks().0, big_endian: self.big_endian })
    }

    pub fn sequence(&mut self) -> Result<Numbers<'a>, Rejection> {
        let count = self.integer()? as usize;
        self.array(count)
    }

    /// Bytes left over mean that this is another type of message.
    pub fn finish(self) -> Result<(), Rejection> {
        match self.body.len() - self.position {
            0..=MAX_PADDING => Ok(()),
            left => Err(Defect::Malformed.because(format!("{left} bytes follow the CDR message"))),
        }
    }
}

impl Numbers<'_> {
    pub fn count(self) -> usize {
        self.bytes.len()
    }

    pub fn get(self, index: usize) -> Option<f64> {
        let convert = if self.big_endian { f64::from_be_bytes } else { f64::from_le_bytes };
        self.bytes.get(index).copied().map(convert)
    }
}

/// Writes little-endian CDR.
pub struct Writer(Vec<u8>);

impl Writer {
    pub fn start() -> Self {
        let mut bytes = Vec::with_capacity(128);
        bytes.extend([0, 1, 0, 0]);
        Self(bytes)
    }

    fn aligned(&mut self, bytes: &[u8]) {
        let start = (self.0.len() - ENCAPSULATION_BYTES).next_multiple_of(bytes.len());
        self.0.resize(ENCAPSULATION_BYTES + start, 0);
        self.0.extend(bytes);
    }

    pub fn integer(&mut self, integer: u32) {
        self.aligned(&integer.to_le_bytes());
    }

    pub fn text(&mut self, text: &str) {
        self.integer(text.len() as u32 + 1);
        self.0.extend(text.bytes().chain([0]));
    }

    pub fn byte(&mut self, byte: u8) {
        self.0.push(byte);
    }

    pub fn numbers(&mut self, numbers: &[f64]) {
        numbers.iter().for_each(|number| self.aligned(&number.to_le_bytes()));
    }

    pub fn finish_with(mut self, numbers: &[f64]) -> Vec<u8> {
        self.numbers(numbers);
        self.0
    }
}
