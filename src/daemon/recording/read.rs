//! Streams the steps out of recordings, also out of one that is cut short or damaged.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use mcap::records::Record;
use surefoot_proof::error::{Error, Result};

use super::TUNING_KEY;
use super::outlook::{Part, Recalled};
use super::scan::{Findings, Refusal, scan};
use super::step::{READABLE_SCHEMAS, Step};
use crate::daemon::policy::Tuning;

pub enum Item {
    /// The settings under which the steps that follow were recorded.
    Tuning(Tuning),
    /// `sequence` counts the steps of one run of the daemon from 1.
    /// A vehicle's step that was solved has an `outlook`.
    Step { sequence: u32, time_ns: u64, step: Box<Step>, outlook: Option<Box<Recalled>> },
}

/// What reading a file has shown of it.
pub enum Integrity {
    Whole,
    /// It was not closed, and has no step after this byte.
    Cut {
        at: u64,
    },
    /// It was cut before it said what it holds.
    Empty,
    /// Some or all of it could not be read, for this cause.
    Damaged(String),
}

/// The file itself, or a folder's recordings in order.
pub fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    let failed = |cause| Error::in_file(path, unreadable(&cause));
    if !path.metadata().map_err(failed)?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let listed = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = listed.map_err(failed)?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "mcap"));
    files.sort();
    if files.is_empty() { Err(Error::in_file(path, "the folder holds no .mcap file")) } else { Ok(files) }
}

fn unreadable(cause: &io::Error) -> String {
    let is_denied = cause.kind() == io::ErrorKind::PermissionDenied;
    let advice = "; only root can read what the systemd unit records, so copy that out with `sudo tar`";
    format!("cannot read it: {cause}{}", if is_denied { advice } else { "" })
}

/// Passes each item that can be read to `visit`, and fails only if that does.
pub fn read(path: &Path, mut visit: impl FnMut(Item) -> Result<()>) -> Result<Integrity> {
    let (mut reader, mut outcome) = (Reader::default(), Ok(()));
    let take = |record: Record<'_>| {
        outcome = reader.item(record)?.map_or(Ok(()), &mut visit);
        if outcome.is_ok() { Ok(()) } else { Err(Refusal::Stop) }
    };
    let findings = File::open(path).and_then(|file| scan(BufReader::new(file), take));
    outcome?;
    let is_recording = reader.channels.values().any(|&content| content == Some(Content::Steps));
    Ok(match findings {
        Err(cause) => Integrity::Damaged(unreadable(&cause)),
        Ok(Findings { damage: Some(damage), .. }) => Integrity::Damaged(damage),
        Ok(Findings { cut_at: Some(_), .. }) if reader.channels.is_empty() => Integrity::Empty,
        Ok(_) if !is_recording => Integrity::Damaged(format!(
            "it holds no {} messages, so it is no recording of this daemon",
            READABLE_SCHEMAS.join(" or ")
        )),
        Ok(Findings { cut_at, .. }) => cut_at.map_or(Integrity::Whole, |at| Integrity::Cut { at }),
    })
}

#[derive(Default)]
struct Reader {
    schemas: HashMap<u16, Content>,
    /// `None` for one of another program's, in a file that was merged with others.
    channels: HashMap<u16, Option<Content>>,
    /// What the next step goes by, and the step that this was last said of.
    recalled: Recalled,
    briefed: Option<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Steps,
    Outlook(Part),
}

impl Reader {
    fn item(&mut self, record: Record<'_>) -> Result<Option<Item>, String> {
        match record {
            Record::Schema { header, .. } => {
                let steps = READABLE_SCHEMAS.contains(&header.name.as_str()).then_some(Content::Steps);
                let content = steps.or(Part::of_schema(&header.name).map(Content::Outlook));
                self.schemas.extend(content.map(|content| (header.id, content)));
                Ok(None)
            }
            Record::Channel(channel) if !self.channels.contains_key(&channel.id) => {
                let content = self.schemas.get(&channel.schema_id).copied();
                let tuning = (content == Some(Content::Steps)).then(|| {
                    let text = channel.metadata.get(TUNING_KEY).map_or("", String::as_str);
                    serde_json::from_str(text).map_err(|cause| format!("its control settings are unreadable: {cause}"))
                });
                let tuning = tuning.transpose()?;
                self.channels.insert(channel.id, content);
                Ok(tuning.map(Item::Tuning))
            }
            Record::Message { header, data } => match (self.channels.get(&header.channel_id), header.sequence) {
                (None, sequence) => Err(format!("message {sequence} is of no known channel")),
                (Some(None), _) => Ok(None),
                (Some(Some(Content::Outlook(part))), sequence) => {
                    let taken = self.recalled.take(*part, &data);
                    self.briefed = (*part == Part::Briefing && taken.is_ok()).then_some(sequence);
                    taken.map(|()| None).map_err(|cause| format!("message {sequence} is no {}: {cause}", part.name()))
                }
                (Some(Some(Content::Steps)), sequence) => {
                    let outlook = (self.briefed.take() == Some(sequence)).then(|| self.recalled.clone().into());
                    serde_json::from_slice(&data)
                        .map(|step| Some(Item::Step { sequence, time_ns: header.log_time, step, outlook }))
                        .map_err(|cause| format!("message {sequence} is no step: {cause}"))
                }
            },
            _ => Ok(None),
        }
    }
}
