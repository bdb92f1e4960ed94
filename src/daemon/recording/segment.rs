//! The file that is being written.
//!
//! It has no chunks, so whatever has reached the disk can be read.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::BufWriter;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mcap::McapResult;
use mcap::records::MessageHeader;

/// A power cut may lose a second of steps. The other half of it is for the disk.
const SYNC_INTERVAL: Duration = Duration::from_millis(500);
const MESSAGE_OVERHEAD: u64 = 31;
/// The header, the channel, the statistics and the footer.
const FILE_OVERHEAD: u64 = 4096;

/// What each file says of its messages.
pub struct Channel {
    pub topic: String,
    pub schema_name: &'static str,
    pub schema: String,
    pub metadata: BTreeMap<String, String>,
}

pub struct Segment {
    pub path: PathBuf,
    /// How many steps the system has taken.
    pub flushed: u64,
    steps: u64,
    writer: mcap::Writer<BufWriter<File>>,
    /// The writer does not lend its own.
    file: File,
    /// The steps' is the first.
    channels: Vec<u16>,
    bytes: u64,
    sync_due: Option<Instant>,
}

pub fn write_options() -> mcap::WriteOptions {
    mcap::WriteOptions::new().library("surefoot").use_chunks(false).disable_seeking(true)
}

impl Segment {
    pub fn create(path: PathBuf, described: &[Channel]) -> McapResult<Self> {
        let file = File::create_new(&path)?;
        // Keeps another daemon from repairing it. Not every file system has locks.
        _ = file.try_lock();
        sync_entry(&path);

        let mut writer = write_options().create(BufWriter::with_capacity(1 << 16, file.try_clone()?))?;
        let (mut channels, mut bytes) = (Vec::new(), FILE_OVERHEAD);
        for Channel { topic, schema_name, schema, metadata } in described {
            let schema_id = writer.add_schema(schema_name, "jsonschema", schema.as_bytes())?;
            channels.push(writer.add_channel(schema_id, topic, "json", metadata)?);
            // The summary repeats the schema and the channel.
            bytes += 2 * (schema.len() + metadata.values().map(String::len).sum::<usize>()) as u64;
        }
        Ok(Self { path, flushed: 0, steps: 0, writer, file, channels, bytes, sync_due: None })
    }

    /// Its size when closed, if it took the messages of this step too.
    pub fn size_with(&self, messages: &[(usize, Vec<u8>)]) -> u64 {
        self.bytes + messages.iter().map(|(_, message)| message.len() as u64 + MESSAGE_OVERHEAD).sum::<u64>()
    }

    /// Writes the messages of one step, each with the position of its channel.
    pub fn write(&mut self, sequence: u32, time_ns: u64, messages: &[(usize, Vec<u8>)]) -> McapResult<()> {
        for (channel, message) in messages {
            let channel_id = self.channels[*channel];
            let header = MessageHeader { channel_id, sequence, log_time: time_ns, publish_time: time_ns };
            self.writer.write_to_known_channel(&header, message)?;
        }
        (self.bytes, self.steps) = (self.size_with(messages), self.steps + 1);
        self.sync_due.get_or_insert_with(|| Instant::now() + SYNC_INTERVAL);
        Ok(())
    }

    /// Hands the steps to the system, and to the disk when that is due.
    pub fn flush(&mut self) -> McapResult<()> {
        self.writer.flush()?;
        self.flushed = self.steps;
        if self.sync_due.take_if(|due| Instant::now() >= *due).is_some() {
            self.file.sync_data()?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> McapResult<()> {
        self.writer.flush()?;
        self.flushed = self.steps;
        self.writer.finish()?;
        Ok(self.file.sync_all()?)
    }

    /// Leaves the file as it is. Dropping the writer would try to put a footer after half a message.
    pub fn abandon(self) {
        _ = self.writer.into_inner().into_parts();
        _ = self.file.sync_data();
    }

    /// Writing to a file that was moved or deleted gives no error, so this has to be asked.
    pub fn is_in_place(&self) -> bool {
        let identity = |found: fs::Metadata| (found.dev(), found.ino());
        fs::metadata(&self.path).map(identity).ok() == self.file.metadata().map(identity).ok()
    }

    pub fn is_deleted(&self) -> bool {
        !self.file.metadata().is_ok_and(|found| found.nlink() > 0)
    }
}

/// Makes the name of a new file or folder outlast a power cut. Not every file system can, which stops nothing.
pub fn sync_entry(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if let Err(cause) = File::open(folder).and_then(|folder| folder.sync_all()) {
        tracing::warn!("a power cut may lose {}, since its folder cannot be synced: {cause}", path.display());
    }
}
