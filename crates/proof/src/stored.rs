//! A predictor as the bytes of its file, and one whose proof has been checked.

use alloc::sync::Arc;
use core::fmt;
#[cfg(feature = "std")]
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::checker::{self, Budget, VerifyError};
use crate::error::{Error, Result};
#[cfg(feature = "std")]
use crate::files::{self, FileError};
use crate::format::{self, v1};
use crate::predictor::{ClosedLoop, Contents, Summary};
use crate::prelude::*;
use crate::run_proof::{Estimator, FreeWay, KeptSet, RunProof, ShiftedPlan, WayToStop};

/// A model with its proof, as `surefoot resynth` writes it. Loading one does not check the proof;
/// [`Self::verify`] does, and so does making a controller. Cloning is cheap.
///
/// With serde it takes the form of format 1, which has no room for what later formats add. One that needs origins, units,
/// smooth formulas, an observer, interlocks, a safe set or a vehicle is wrapped in that form whole. [`Self::as_bytes`] always
/// keeps everything.
#[derive(Clone)]
pub struct Predictor(Arc<File>);

struct File {
    bytes: Vec<u8>,
    version: u32,
    contents: Contents,
}

/// A predictor whose proofs the checker has accepted. Only [`Predictor::verify`] makes one.
#[derive(Clone, Debug)]
pub struct Verified {
    predictor: Predictor,
    proved_leaves: usize,
}

impl Predictor {
    /// Reads a predictor file of any released format.
    ///
    /// # Errors
    /// [`Error::Input`] if the file is unreadable, damaged or not a predictor, and
    /// [`Error::Failed`] if it is intact but what it holds is malformed.
    #[cfg(feature = "std")]
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::decode(files::read_limited(path, format::MAX_BYTES as u64)?).map_err(|error| error.about(path))
    }

    /// Decodes the content of a predictor file.
    ///
    /// # Errors
    /// [`Error::Input`] if it is damaged or not a predictor, and [`Error::Failed`] if what it holds is malformed.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::decode(bytes.to_vec())
    }

    fn decode(bytes: Vec<u8>) -> Result<Self> {
        let (version, contents) = format::decode(&bytes).map_err(Error::Input)?;
        contents.validate().map_err(VerifyError::Malformed)?;
        Ok(Self(Arc::new(File { bytes, version, contents })))
    }

    /// In the newest format.
    #[doc(hidden)]
    pub fn new(contents: Contents) -> Result<Self, VerifyError> {
        contents.validate().map_err(VerifyError::Malformed)?;
        Ok(Self(Arc::new(File { bytes: format::encode(&contents), version: format::VERSION, contents })))
    }

    #[doc(hidden)]
    pub fn contents(&self) -> &Contents {
        &self.0.contents
    }

    /// The content of its file, exactly as it was read or made.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The format of its file.
    pub fn format_version(&self) -> u32 {
        self.0.version
    }

    /// Writes its file atomically: after a crash, `path` holds either its old content or the new.
    #[cfg(feature = "std")]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        use format::MAX_BYTES;
        if self.as_bytes().len() > MAX_BYTES {
            let cause = std::io::Error::other(format!("the predictor is over the limit of {MAX_BYTES} bytes"));
            return Err(FileError::NotWritten { path: path.as_ref().into(), cause });
        }
        files::write_atomically(path.as_ref(), self.as_bytes())
    }

    /// The SHA-256 of the predictor's file, in hexadecimal, as `sha256sum` prints it.
    pub fn fingerprint(&self) -> String {
        format!("{:x}", Sha256::digest(self.as_bytes()))
    }

    /// Checks every proof. A proof to a row tolerance above `max_tolerance` is refused; the usual one is 1e-7.
    pub fn verify(&self, max_tolerance: f64) -> Result<Verified, VerifyError> {
        let budget = Budget::for_file(self.as_bytes().len());
        Ok(Verified { proved_leaves: checker::check(self.contents(), max_tolerance, budget)?, predictor: self.clone() })
    }
}

impl Verified {
    /// What was checked.
    pub fn predictor(&self) -> &Predictor {
        &self.predictor
    }

    /// How many leaves were proved.
    pub fn proved_leaves(&self) -> usize {
        self.proved_leaves
    }

    /// Whether the closed loop is proved, or else why not.
    pub fn closed_loop(&self) -> Result<(), &str> {
        let contents = self.predictor.contents();
        match &contents.closed_loop {
            _ if contents.safe_set.is_some() || contents.brakes.is_some() || contents.vehicle().is_some() => Ok(()),
            Some(ClosedLoop::Certificate(_)) => Ok(()),
            Some(ClosedLoop::Unproved(reason)) => Err(reason),
            None if contents.plant.is_none() && contents.control_source.is_none() => {
                Err("the model describes no plant")
            }
            None => Err("the predictor was made without looking for a proof; `resynth --resume` adds one"),
        }
    }

    /// The proof of the whole run, ready for a first step, if there is one.
    #[doc(hidden)]
    pub fn run_proof(&self) -> Option<Box<dyn RunProof>> {
        let contents = self.predictor.contents();
        if let Some((vehicle, plant)) = contents.vehicle().zip(contents.plant.as_ref()) {
            return Some(Box::new(FreeWay::new(&contents.problem, vehicle, plant.time_step)));
        }
        if let Some((set, plant)) = contents.safe_set.as_ref().zip(contents.plant.as_ref()) {
            return Some(Box::new(KeptSet::new(contents, plant, set)?));
        }
        if let Some((brakes, plant)) = contents.brakes.as_ref().zip(contents.plant.as_ref()) {
            return Some(Box::new(WayToStop::new(contents, plant, brakes)?));
        }
        match contents.closed_loop.as_ref()? {
            ClosedLoop::Certificate(certificate) => Some(Box::new(ShiftedPlan::new(contents, certificate))),
            ClosedLoop::Unproved(_) => None,
        }
    }

    /// What estimates the values that have no sensor, if there are any.
    #[doc(hidden)]
    pub fn estimator(&self) -> Option<Estimator> {
        Estimator::new(self.predictor.contents().plant.as_ref()?)
    }

    /// What the proof covers.
    pub fn summary(&self) -> Summary {
        Summary::of(self.predictor.contents())
    }
}

impl PartialEq for Predictor {
    fn eq(&self, other: &Self) -> bool {
        self.contents() == other.contents()
    }
}

impl fmt::Debug for Predictor {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Predictor").field(&self.fingerprint()).finish()
    }
}

impl Serialize for Predictor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if format::v2::outgrows_format_1(self.contents()) {
            return v1::Predictor::wrapping(self.as_bytes()).serialize(serializer);
        }
        v1::Predictor::of(self.contents()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Predictor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let form = v1::Predictor::deserialize(deserializer)?;
        let bytes = form.wrapped().unwrap_or_else(|| format::frame(1, &format::to_bincode(&form)));
        Self::decode(bytes).map_err(serde::de::Error::custom)
    }
}
