//! Numbered MCAP files, of which the oldest are deleted to stay within a size.
//!
//! Files have no chunks and are flushed with each batch, so a crash loses only that batch.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::PathBuf;

use mcap::records::MessageHeader;
use serde_json::{Map, Value, json};

use super::{SCHEMA, Step, TUNING_KEY, repair};
use crate::daemon::config::{Config, Recording};
use crate::daemon::wiring::Wiring;

/// The budget is spent in this many files, so that deleting one keeps most of the history.
const FILES: u64 = 8;
const MAX_FILE_BYTES: u64 = 64_000_000;
const MESSAGE_OVERHEAD: u64 = 31;
/// The header, the channel, the statistics and the footer.
const FILE_OVERHEAD: u64 = 4096;

pub struct Segments {
    folder: PathBuf,
    name: String,
    budget: u64,
    schema: String,
    metadata: BTreeMap<String, String>,
    open: Option<Segment>,
    sequence: u32,
}

struct Segment {
    writer: mcap::Writer<BufWriter<File>>,
    path: PathBuf,
    channel: u16,
    bytes: u64,
    has_flushed: bool,
}

pub fn write_options() -> mcap::WriteOptions {
    mcap::WriteOptions::new().library("surefoot").use_chunks(false).disable_seeking(true)
}

impl Segments {
    pub fn new(settings: &Recording, config: &Config, wiring: &Wiring) -> Self {
        let numbers = |names: &[String]| -> Map<String, Value> {
            names.iter().map(|name| (name.clone(), json!({ "type": "number" }))).collect()
        };
        let schema = json!({ "type": "object", "properties": {
            "seq": { "type": ["integer", "null"] },
            "status": { "type": "string" },
            "state": { "type": ["object", "null"], "properties": numbers(&wiring.parameter_names) },
            "action": { "type": "object", "properties": numbers(&wiring.action_names) },
            "latency_us": { "type": ["number", "null"] },
            "predictor": { "type": "string" },
            "cut_short": { "type": "boolean" },
            "off_period": { "type": "boolean" },
        }});
        Self {
            folder: settings.folder.clone(),
            name: config.name.clone(),
            budget: u64::from(settings.max_megabytes) * 1_000_000,
            schema: schema.to_string(),
            metadata: [(TUNING_KEY.into(), json!(config.control.tuning()).to_string())].into(),
            open: None,
            sequence: 0,
        }
    }

    /// After an error, the next call begins a new file.
    pub fn append(&mut self, steps: impl Iterator<Item = (u64, Step)>) -> Result<(), String> {
        self.write(steps).map_err(|cause| {
            // A full disk must not collect one empty file for each try.
            if let Some(segment) = self.open.take().filter(|segment| !segment.has_flushed) {
                _ = fs::remove_file(&segment.path);
            }
            let source = cause.source().map(|source| format!(": {source}")).unwrap_or_default();
            format!("{}: {cause}{source}", self.folder.display())
        })
    }

    /// Closes the files that an earlier run of this daemon left open.
    pub fn repair_earlier(&self) {
        for (_, _, path) in self.own_files().unwrap_or_default() {
            match repair::close(&path) {
                Ok(true) => tracing::info!("closed {}, which an earlier run left open", path.display()),
                Ok(false) => {}
                Err(cause) => tracing::warn!("cannot close {}, so it stays as it is: {cause}", path.display()),
            }
        }
    }

    fn file_bytes(&self) -> u64 {
        (self.budget / FILES).min(MAX_FILE_BYTES)
    }

    fn write(&mut self, steps: impl Iterator<Item = (u64, Step)>) -> Result<(), Box<dyn Error>> {
        let limit = self.file_bytes();
        for (time, step) in steps {
            let message = serde_json::to_vec(&step)?;
            let bytes = message.len() as u64 + MESSAGE_OVERHEAD;
            if let Some(mut full) = self.open.take_if(|segment| segment.bytes + bytes > limit) {
                full.writer.finish()?;
                full.writer.into_inner().into_inner()?.sync_all()?;
            }
            let segment = match &mut self.open {
                Some(segment) => segment,
                None => self.open.insert(self.begin()?),
            };
            self.sequence = self.sequence.wrapping_add(1);
            let header = MessageHeader {
                channel_id: segment.channel,
                sequence: self.sequence,
                log_time: time,
                publish_time: time,
            };
            segment.writer.write_to_known_channel(&header, &message)?;
            segment.bytes += bytes;
        }
        if let Some(segment) = &mut self.open {
            segment.writer.flush()?;
            segment.has_flushed = true;
        }
        Ok(())
    }

    fn begin(&self) -> Result<Segment, Box<dyn Error>> {
        fs::create_dir_all(&self.folder)?;
        let path = self.folder.join(format!("{}-{:08}.mcap", self.name, self.make_room()?));
        let file = File::create_new(&path)?;
        // Keeps another daemon from repairing it. Not every file system has locks.
        _ = file.try_lock();

        let mut writer = write_options().create(BufWriter::with_capacity(1 << 16, file))?;
        let schema = writer.add_schema(SCHEMA, "jsonschema", self.schema.as_bytes())?;
        let channel = writer.add_channel(schema, &format!("/surefoot/{}/step", self.name), "json", &self.metadata)?;
        // The summary repeats the schema and the channel.
        let described = self.schema.len() + self.metadata.values().map(String::len).sum::<usize>();
        Ok(Segment { writer, path, channel, bytes: FILE_OVERHEAD + 2 * described as u64, has_flushed: false })
    }

    /// Deletes this daemon's oldest files until one more fits, and returns the next number.
    ///
    /// Files are numbered, not dated, since a robot without a clock may boot into the past.
    fn make_room(&self) -> io::Result<u64> {
        let files = self.own_files()?;
        let mut total = self.file_bytes() + files.iter().map(|(_, bytes, _)| bytes).sum::<u64>();
        for (_, bytes, path) in &files {
            if total <= self.budget {
                break;
            }
            fs::remove_file(path)?;
            total -= bytes;
        }
        Ok(files.last().map_or(1, |(number, ..)| u64::from(*number) + 1))
    }

    /// The number, the size and the path of each, oldest first.
    fn own_files(&self) -> io::Result<Vec<(u32, u64, PathBuf)>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            if let Some(number) = entry.file_name().to_str().and_then(|name| self.number_of(name)) {
                files.push((number, entry.metadata()?.len(), entry.path()));
            }
        }
        files.sort_unstable();
        Ok(files)
    }

    fn number_of(&self, file_name: &str) -> Option<u32> {
        let digits = file_name.strip_prefix(&self.name)?.strip_prefix('-')?.strip_suffix(".mcap")?;
        digits.parse().ok().filter(|_| digits.len() == 8)
    }
}
