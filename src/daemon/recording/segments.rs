//! Numbered MCAP files, of which the oldest are deleted to stay within a size.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use mcap::McapResult;
use serde_json::{Value, json};

use super::outlook::{self, Written};
use super::queue::Message;
use super::segment::{Channel, Segment, sync_entry};
use super::step::SCHEMA;
use super::{TUNING_KEY, repair};
use crate::daemon::config::{Config, Recording};
use crate::daemon::policy::Tuning;

/// The budget is spent in this many files, so that deleting one keeps most of the history.
const FILES: u64 = 8;
const MAX_FILE_BYTES: u64 = 64_000_000;

pub struct Segments {
    folder: PathBuf,
    name: String,
    budget: u64,
    channels: Vec<Channel>,
    open: Option<Segment>,
    /// The map and the scan that the open file has last had, and the size of its first map.
    written: Written,
    first_map_bytes: u64,
    /// The steps in the files before the open one.
    written_before: u64,
    /// Files that may lack their end. Each new file shows that the disk has room, and is a time to try them again.
    left_open: Vec<PathBuf>,
}

impl Segments {
    pub fn new(settings: &Recording, config: &Config, tuning: &Tuning, schema: &Value) -> Self {
        let steps = Channel {
            topic: format!("/surefoot/{}/step", config.name),
            schema_name: SCHEMA,
            schema: schema.to_string(),
            metadata: [(TUNING_KEY.into(), json!(tuning).to_string())].into(),
        };
        let is_vehicle = config.map.is_some() || config.scan.is_some();
        Self {
            folder: settings.folder.clone(),
            name: config.name.clone(),
            budget: u64::from(settings.max_megabytes) * 1_000_000,
            channels: [steps].into_iter().chain(outlook::channels(&config.name).filter(|_| is_vehicle)).collect(),
            open: None,
            written: Written::default(),
            first_map_bytes: 0,
            written_before: 0,
            left_open: Vec::new(),
        }
    }

    /// It falls when someone deletes the open file.
    pub fn written(&self) -> u64 {
        self.written_before + self.open.as_ref().map_or(0, |segment| segment.flushed)
    }

    /// After an error, the next call begins a new file.
    pub fn append(&mut self, messages: impl Iterator<Item = Message>, is_last: bool) -> Result<(), String> {
        let outcome = self.write(messages).and_then(|()| if is_last { self.close() } else { Ok(()) });
        outcome.map_err(|cause| {
            self.abandon();
            let source = cause.source().map(|source| format!(": {source}")).unwrap_or_default();
            format!("{}: {cause}{source}", self.folder.display())
        })
    }

    /// Closes the files that an earlier run of this daemon left open.
    pub fn repair_earlier(&mut self) {
        self.left_open = self.own_files().unwrap_or_default().into_iter().map(|(.., path)| path).collect();
        self.repair();
    }

    fn repair(&mut self) {
        self.left_open.retain(|path| match repair::close(path) {
            Ok(true) => {
                tracing::info!("closed {}, which was left open", path.display());
                false
            }
            Ok(false) => false,
            Err(cause) => {
                tracing::warn!("cannot close {}, so it stays as it is: {cause}", path.display());
                // More room may help, but nothing helps a damaged file.
                cause.kind() != io::ErrorKind::InvalidData
            }
        });
    }

    fn file_bytes(&self) -> u64 {
        (self.budget / FILES).min(MAX_FILE_BYTES)
    }

    fn write(&mut self, messages: impl Iterator<Item = Message>) -> McapResult<()> {
        if self.open.as_ref().is_some_and(|segment| !segment.is_in_place()) {
            self.close()?;
        }
        for Message { sequence, time_ns, step, outlook } in messages {
            let encode = |written: &mut Written| {
                let mut all = outlook.as_ref().map_or_else(Vec::new, |outlook| written.news(outlook));
                all.push((0, step.to_json()));
                all
            };
            let mut message = encode(&mut self.written);
            // Each file needs the map, so one that is larger than a file must not end every file at once.
            let limit = self.file_bytes().max(2 * self.first_map_bytes);
            if self.open.as_ref().is_some_and(|segment| segment.size_with(&message) > limit) {
                self.close()?;
                message = encode(&mut self.written);
            }
            if self.first_map_bytes == 0 {
                self.first_map_bytes = outlook::map_bytes(&message);
            }
            let segment = match &mut self.open {
                Some(segment) => segment,
                None => self.open.insert(self.begin()?),
            };
            segment.write(sequence, time_ns, &message)?;
        }
        let Some(segment) = &mut self.open else { return Ok(()) };
        let is_new = segment.flushed == 0;
        segment.flush()?;
        if is_new {
            self.repair();
        }
        Ok(())
    }

    fn begin(&self) -> McapResult<Segment> {
        let missing: Vec<&Path> =
            self.folder.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists()).collect();
        fs::create_dir_all(&self.folder)?;
        missing.into_iter().for_each(sync_entry);
        Segment::create(self.folder.join(format!("{}-{:08}.mcap", self.name, self.make_room()?)), &self.channels)
    }

    fn close(&mut self) -> McapResult<()> {
        self.open.as_mut().map_or(Ok(()), Segment::finish)?;
        self.release();
        Ok(())
    }

    fn abandon(&mut self) {
        let Some(segment) = self.release() else { return };
        if segment.flushed == 0 {
            // A full disk must not collect one empty file for each try.
            _ = fs::remove_file(&segment.path);
        } else {
            self.left_open.push(segment.path.clone());
        }
        segment.abandon();
    }

    /// Takes the open file, and counts its steps if they still exist.
    fn release(&mut self) -> Option<Segment> {
        (self.written, self.first_map_bytes) = Default::default();
        let segment = self.open.take()?;
        if segment.is_deleted() {
            tracing::warn!("{} was deleted, and its {} steps are lost", segment.path.display(), segment.flushed);
        } else {
            self.written_before += segment.flushed;
        }
        Some(segment)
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
