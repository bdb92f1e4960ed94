//! Gives the file of a killed daemon the summary and the footer that other MCAP readers need.

use std::error::Error;
use std::fs::{self, File, TryLockError};
use std::io::Cursor;
use std::os::unix::fs::FileExt;
use std::path::Path;

use mcap::{MAGIC, McapError, MessageStream};
use surefoot_proof::files::{read_limited, write_atomically};

use super::segments::write_options;

/// Twice what the daemon writes to one file.
const MAX_BYTES: u64 = 128_000_000;

/// Returns whether the file needed it. One with no whole message is deleted.
pub fn close(path: &Path) -> Result<bool, Box<dyn Error>> {
    let (file, mut end) = (File::open(path)?, [0; 8]);
    let length = file.metadata()?.len();
    let is_closed = length > 2 * MAGIC.len() as u64
        && file.read_exact_at(&mut end, length - MAGIC.len() as u64).is_ok()
        && end == MAGIC;
    if is_closed || matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(false);
    }
    let bytes = read_limited(path, MAX_BYTES)?;
    let (mut writer, mut messages) = (write_options().create(Cursor::new(Vec::new()))?, 0);
    if !MAGIC.starts_with(&bytes) {
        for message in MessageStream::new(&bytes)? {
            match message {
                Err(McapError::UnexpectedEof) => break,
                message => writer.write(&message?)?,
            }
            messages += 1;
        }
    }
    writer.finish()?;
    if messages == 0 {
        fs::remove_file(path)?;
    } else {
        write_atomically(path, writer.into_inner().get_ref())?;
    }
    Ok(true)
}
