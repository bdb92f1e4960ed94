//! Reading with a size limit, and writing atomically.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::error::{Error, Result};

/// Reads a whole file, or refuses it as soon as it proves longer than `limit` bytes.
pub fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |cause: io::Error| Error::in_file(path, format!("cannot read it: {cause}"));
    let too_long = || Error::in_file(path, format!("it is over the limit of {limit} bytes"));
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
#[cfg(feature = "synth")]
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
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
    write().map_err(|cause| Error::Failed(format!("{}: cannot write it: {cause}", path.display())))
}

/// Fails now if `path` could not be written later, so that long work is not lost at its end.
#[cfg(feature = "synth")]
pub fn ensure_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::in_file(path, "cannot write it: it is a folder"));
    }
    match draft_beside(path) {
        Ok(_) => Ok(()),
        Err(cause) => Err(Error::in_file(path, format!("cannot write it: {}", cause.kind()))),
    }
}

#[cfg(feature = "synth")]
fn draft_beside(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    use std::os::unix::fs::PermissionsExt;
    // The umask narrows this, as for any new file.
    tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o666)).tempfile_in(folder_of(path))
}

#[cfg(feature = "synth")]
fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
