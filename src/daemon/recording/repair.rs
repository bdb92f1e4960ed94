//! Gives a file that a kill, a power cut or a full disk has cut short the end that other MCAP readers need.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Cursor};
use std::os::unix::fs::FileExt;
use std::path::Path;

use mcap::MAGIC;
use mcap::records::{MessageHeader, Record};
use serde::de::IgnoredAny;
use surefoot_proof::files::{read_limited, write_atomically};

use super::scan::{Refusal, scan};
use super::segment::write_options;

/// Twice what the daemon writes to one file.
const MAX_BYTES: u64 = 128_000_000;

/// Returns whether the file needed it. One with no whole message is deleted, and a damaged one is `InvalidData`.
pub fn close(path: &Path) -> io::Result<bool> {
    if !path.exists() {
        return Ok(false);
    }
    let (file, mut end) = (File::open(path)?, [0; 8]);
    let length = file.metadata()?.len();
    let is_closed = length > 2 * MAGIC.len() as u64
        && file.read_exact_at(&mut end, length - MAGIC.len() as u64).is_ok()
        && end == MAGIC;
    if is_closed || matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(false);
    }
    let bytes = read_limited(path, MAX_BYTES).map_err(io::Error::other)?;
    let mut copy = Duplicate::new()?;
    let findings = scan(&bytes[..], |record| copy.add(record))?;
    if let Some(damage) = findings.damage {
        return Err(io::Error::new(io::ErrorKind::InvalidData, damage));
    }
    let Some(whole) = findings.cut_at else { return Ok(false) };
    copy.writer.finish().map_err(io::Error::other)?;
    let closed = copy.writer.into_inner().into_inner();
    if copy.messages == 0 {
        fs::remove_file(path)?;
    } else if let Some(end) = closed.strip_prefix(&bytes[..whole as usize]) {
        // A disk that was just full may have no room for a second copy.
        let file = File::options().write(true).open(path)?;
        file.set_len(whole)?;
        file.write_all_at(end, whole)?;
        file.sync_all()?;
    } else {
        write_atomically(path, &closed).map_err(io::Error::other)?;
    }
    Ok(true)
}

struct Duplicate {
    writer: mcap::Writer<Cursor<Vec<u8>>>,
    /// The ids in the copy, by those in the file.
    schemas: HashMap<u16, u16>,
    channels: HashMap<u16, u16>,
    messages: u64,
}

impl Duplicate {
    fn new() -> io::Result<Self> {
        let writer = write_options().create(Cursor::default()).map_err(io::Error::other)?;
        Ok(Self { writer, schemas: HashMap::new(), channels: HashMap::new(), messages: 0 })
    }

    fn add(&mut self, record: Record<'_>) -> Result<(), Refusal> {
        match record {
            Record::Schema { header, data } if !self.schemas.contains_key(&header.id) => {
                self.schemas.insert(header.id, self.writer.add_schema(&header.name, &header.encoding, &data)?);
            }
            Record::Channel(channel) if !self.channels.contains_key(&channel.id) => {
                let schema = *self.schemas.get(&channel.schema_id).ok_or("a channel has no known schema")?;
                let id = self.writer.add_channel(schema, &channel.topic, &channel.message_encoding, &channel.metadata);
                self.channels.insert(channel.id, id?);
            }
            Record::Message { header, data } => {
                let channel_id = *self.channels.get(&header.channel_id).ok_or("a message is of no known channel")?;
                // A record can have its full length, and yet end in zeros.
                serde_json::from_slice::<IgnoredAny>(&data)?;
                self.writer.write_to_known_channel(&MessageHeader { channel_id, ..header }, &data)?;
                self.messages += 1;
            }
            _ => {}
        }
        Ok(())
    }
}
