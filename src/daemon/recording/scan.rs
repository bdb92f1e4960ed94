//! Walks through the records of an MCAP file, past damage and up to a cut.
//!
//! A power cut can leave half a record, zeros or garbage at the end of a file. That is told from damage by what
//! follows it: neither a message nor the file's proper end. mcap's own readers stop at either, and give no place.

use std::io::{self, BufRead, Read};

use mcap::MAGIC;
use mcap::records::{Record, op};

use super::chunk;

const MAX_RECORD_BYTES: usize = 64 << 20;
/// A record's opcode and length.
const PREFIX: usize = 9;
/// Where the JSON begins in a message's record.
const MESSAGE_DATA: usize = PREFIX + 22;
/// Where the length of the compression's name is in a chunk's record, and where the records begin if that is 0.
const CHUNK_COMPRESSION: usize = PREFIX + 28;
const PLAIN_CHUNK_DATA: usize = CHUNK_COMPRESSION + 12;

#[derive(Default)]
pub struct Findings {
    /// The place and the cause of the first damage.
    pub damage: Option<String>,
    /// Where the last whole record ends, in a file that was not closed.
    pub cut_at: Option<u64>,
}

/// Why a record was not taken.
pub enum Refusal {
    /// The walk goes on after it.
    Damaged(String),
    Stop,
}

impl<Cause: std::fmt::Display> From<Cause> for Refusal {
    fn from(cause: Cause) -> Self {
        Self::Damaged(cause.to_string())
    }
}

/// Passes each schema, channel and message to `visit`.
pub fn scan(file: impl BufRead, mut visit: impl FnMut(Record<'_>) -> Result<(), Refusal>) -> io::Result<Findings> {
    let mut walk = Walk { file, ahead: Vec::new(), passed: 0, at: 0, crc: Default::default(), damage: None };
    let start = walk.peek(MAGIC.len())?;
    if start == MAGIC {
        walk.pass(MAGIC.len());
    } else if !MAGIC.starts_with(start) && start.iter().any(|&byte| byte != 0) {
        let damage = Some("it is not a readable MCAP file: it does not begin as one".into());
        return Ok(Findings { damage, cut_at: None });
    }
    let cut_at = loop {
        let at = walk.at;
        match walk.record(&mut visit)? {
            Ok(()) => {}
            Err(Refusal::Stop) => break None,
            Err(Refusal::Damaged(cause)) => {
                let has_message = walk.find_message()?;
                if !has_message && !walk.peek(MESSAGE_DATA + 2)?.ends_with(MAGIC) {
                    break Some(at);
                }
                walk.note(at, &cause);
                if !has_message {
                    break None;
                }
            }
        }
    };
    Ok(Findings { damage: walk.damage, cut_at })
}

struct Walk<File> {
    file: File,
    /// What has been read, of which the first `passed` bytes are done with.
    ahead: Vec<u8>,
    passed: usize,
    at: u64,
    /// Of all before `at`.
    crc: crc32fast::Hasher,
    damage: Option<String>,
}

impl<File: BufRead> Walk<File> {
    /// The next bytes, or fewer at the end of the file.
    fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if self.ahead.len() - self.passed < count {
            self.ahead.drain(..std::mem::take(&mut self.passed));
            (&mut self.file).take((count - self.ahead.len()) as u64).read_to_end(&mut self.ahead)?;
        }
        let ahead = &self.ahead[self.passed..];
        Ok(&ahead[..count.min(ahead.len())])
    }

    fn pass(&mut self, count: usize) {
        self.crc.update(&self.ahead[self.passed..][..count]);
        (self.passed, self.at) = (self.passed + count, self.at + count as u64);
    }

    fn note(&mut self, at: u64, cause: &str) {
        self.damage.get_or_insert_with(|| format!("it is damaged at byte {at}: {cause}"));
    }

    /// Passes the next record, unless it is refused.
    fn record(&mut self, visit: &mut impl FnMut(Record<'_>) -> Result<(), Refusal>) -> io::Result<Result<(), Refusal>> {
        let start = self.peek(PLAIN_CHUNK_DATA)?;
        // Without compression a chunk is only a heading, and the records in it can be read up to a cut.
        if start.len() == PLAIN_CHUNK_DATA && start[0] == op::CHUNK && start[CHUNK_COMPRESSION..][..4] == [0; 4] {
            self.pass(PLAIN_CHUNK_DATA);
            return Ok(Ok(()));
        }
        let length = length_of(start).unwrap_or(PREFIX);
        let (at, crc) = (self.at, self.crc.clone().finalize());
        let bytes = self.peek(length + MAGIC.len())?;
        let damage = match split(bytes) {
            Ok((op::FOOTER, _, rest)) if rest == MAGIC => return Ok(Err(Refusal::Stop)),
            Ok((op::FOOTER, ..)) => return Ok(Err("the footer is not the end".into())),
            Ok((op::DATA_END, stated, _)) => (stated != [0; 4] && stated != crc.to_le_bytes())
                .then(|| "the checksum of all before it is wrong".to_owned()),
            Ok((op::CHUNK, body, _)) => match visit_chunk(body, visit) {
                Ok(()) => None,
                Err(Refusal::Damaged(cause)) => Some(format!("in a compressed chunk, {cause}")),
                stop => return Ok(stop),
            },
            record => match record.and_then(|(opcode, body, _)| visit_record(opcode, body, visit)) {
                Ok(()) => None,
                refusal => return Ok(refusal),
            },
        };
        damage.inspect(|cause| self.note(at, cause));
        self.pass(length);
        Ok(Ok(()))
    }

    /// Moves on to the next place that looks like a JSON message, or else to the file's last few bytes.
    fn find_message(&mut self) -> io::Result<bool> {
        while self.peek(MESSAGE_DATA + 3)?.len() == MESSAGE_DATA + 3 {
            self.pass(1);
            let next = self.peek(MESSAGE_DATA + 2)?;
            if next[0] == op::MESSAGE && next.ends_with(b"{\"") && length_of(next).is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Of the record that begins here, with its prefix, if one can.
fn length_of(bytes: &[u8]) -> Option<usize> {
    let (&opcode, rest) = bytes.split_first()?;
    let length = usize::try_from(u64::from_le_bytes(*rest.first_chunk()?)).ok()?;
    (opcode != 0 && length <= MAX_RECORD_BYTES).then(|| PREFIX + length)
}

/// The opcode and the body of the first record, and what follows it.
fn split(bytes: &[u8]) -> Result<(u8, &[u8], &[u8]), Refusal> {
    let length = length_of(bytes).ok_or("no record begins there, or one that is too long")?;
    let (record, rest) = bytes.split_at_checked(length).ok_or("a record runs past the end")?;
    Ok((record[0], &record[PREFIX..], rest))
}

fn visit_record(
    opcode: u8,
    body: &[u8],
    visit: &mut impl FnMut(Record<'_>) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    match opcode {
        op::SCHEMA | op::CHANNEL | op::MESSAGE => visit(mcap::parse_record(opcode, body)?),
        _ => Ok(()),
    }
}

fn visit_chunk(body: &[u8], visit: &mut impl FnMut(Record<'_>) -> Result<(), Refusal>) -> Result<(), Refusal> {
    let Record::Chunk { header, data } = mcap::parse_record(op::CHUNK, body)? else { return Ok(()) };
    let records = chunk::unpack(&header, &data)?;
    let mut rest = &records[..];
    while !rest.is_empty() {
        let (opcode, body, after) = split(rest)?;
        visit_record(opcode, body, visit)?;
        rest = after;
    }
    Ok(())
}
