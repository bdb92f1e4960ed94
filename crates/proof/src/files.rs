//! Reading with a size limit, and writing atomically.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::prelude::*;

/// Why a file could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum FileError {
    /// The system refused to read it.
    #[error("{}: cannot read it: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    /// It is longer than Surefoot reads.
    #[error("{}: it is over the limit of {limit} bytes", path.display())]
    TooLong { path: PathBuf, limit: u64 },
    /// It could not be written, which was found out before the work began.
    #[error("{}: cannot write it: {cause}", path.display())]
    Unwritable { path: PathBuf, cause: String },
    /// Writing failed, and whatever the path held before is still there.
    #[error("{}: cannot write it: {cause}", path.display())]
    NotWritten { path: PathBuf, cause: io::Error },
}

impl Error {
    #[doc(hidden)]
    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    /// The same error, with the file that it concerns named first.
    #[doc(hidden)]
    pub fn about(self, path: &Path) -> Self {
        match self {
            Self::Input(cause) => Self::in_file(path, cause),
            Self::Failed(cause) => Self::Failed(format!("{}: {cause}", path.display())),
        }
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        match error {
            FileError::NotWritten { .. } => Self::Failed(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

/// Reads a whole file, or refuses it as soon as it proves longer than `limit` bytes.
pub fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let unreadable = |cause: io::Error| FileError::Unreadable { path: path.into(), cause };
    let too_long = || FileError::TooLong { path: path.into(), limit };
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    if length > limit {
        return Err(too_long());
    }
    // Pipes and devices report no length, so the read is capped too.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(too_long());
    }
    Ok(bytes)
}

/// After a crash or a power cut, `path` holds either its old content or all of `bytes`.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let write = || -> io::Result<()> {
        // A rename would replace the device or pipe itself.
        if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return std::fs::write(path, bytes);
        }
        let mut draft = draft_beside(path)?;
        io::Write::write_all(&mut draft, bytes)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        File::open(folder_of(path))?.sync_all()
    };
    write().map_err(|cause| FileError::NotWritten { path: path.into(), cause })
}

/// Fails now if `path` could not be written later, so that long work is not lost at its end.
pub fn ensure_writable(path: &Path) -> Result<(), FileError> {
    let unwritable = |cause: String| FileError::Unwritable { path: path.into(), cause };
    if path.is_dir() {
        return Err(unwritable("it is a folder".into()));
    }
    draft_beside(path).map(drop).map_err(|cause| unwritable(cause.kind().to_string()))
}

fn draft_beside(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    use std::os::unix::fs::PermissionsExt;
    // The umask narrows this, as for any new file.
    tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o666)).tempfile_in(folder_of(path))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
