//! The predictor file: a magic, a format version, the payload's length, the payload in bincode, and
//! the SHA-256 of all that. Numbers in the frame are little-endian.

use std::path::Path;

use sha2::{Digest, Sha256};

use super::{Advice, Leaf, Predictor, Witness};
use crate::error::{Error, Result};
use crate::files;

const MAGIC: &[u8; 8] = b"SUREFOOT";
const VERSION: u32 = 1;
const HEADER: usize = MAGIC.len() + 4 + 8;
const CHECKSUM: usize = 32;
const MAX_BYTES: usize = 512 << 20;

impl Predictor {
    /// Reads a predictor file.
    ///
    /// # Errors
    /// [`Error::Input`] if the file is unreadable, damaged or not a predictor, and
    /// [`Error::Failed`] if it is intact but what it holds is malformed.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&files::read_limited(path, MAX_BYTES as u64)?).map_err(|error| error.about(path))
    }

    /// Decodes the content of a predictor file.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let payload = unframe(bytes).map_err(Error::Input)?;
        let undecodable = |cause: String| Error::Input(format!("the predictor cannot be decoded: {cause}"));
        // Bincode reserves room for a text before it reads it, so small files get a small limit.
        let decoded = if payload.len() < 1 << 20 {
            decode::<{ 16 << 20 }>(payload)
        } else {
            decode::<{ 4 * MAX_BYTES }>(payload)
        };
        let (predictor, used) = decoded.map_err(|cause| undecodable(cause.to_string()))?;
        if used != payload.len() {
            return Err(undecodable(format!("{} bytes are left over", payload.len() - used)));
        }
        predictor.validate().map_err(|cause| Error::Failed(format!("the predictor is malformed: {cause}")))?;
        Ok(predictor)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 8]].concat();
        let length = bincode::serde::encode_into_std_write(self, &mut bytes, bincode::config::standard())
            .expect("plain data always encodes to memory");
        bytes[HEADER - 8..HEADER].copy_from_slice(&(length as u64).to_le_bytes());
        bytes.extend(Sha256::digest(&bytes));
        bytes
    }

    #[cfg(feature = "synth")]
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let bytes = self.to_bytes();
        if bytes.len() > MAX_BYTES {
            return Err(Error::Failed(format!("the predictor is over the limit of {MAX_BYTES} bytes")).about(path));
        }
        files::write_atomically(path, &bytes)
    }

    /// The SHA-256 of the predictor's file, in hexadecimal, as `sha256sum` prints it.
    pub fn fingerprint(&self) -> String {
        format!("{:x}", Sha256::digest(self.to_bytes()))
    }

    /// Checks every index and length, and that every number is finite, so that nothing later has to.
    pub(crate) fn validate(&self) -> Result<(), String> {
        self.problem.validate()?;
        if !(self.tolerance >= 0.0 && self.tolerance.is_finite()) {
            return Err(format!("{} is not a tolerance", self.tolerance));
        }
        let (dimensions, variables) = (self.problem.parameters.len(), &self.problem.variables);
        let (integers, unknowns) = (self.problem.integers(), self.problem.unknowns().len());
        let fits = |numbers: &[f64], length: usize| numbers.len() == length && numbers.iter().all(|x| x.is_finite());
        let is_mode = |mode: &[i32]| {
            let within = |(&index, &value): (&usize, &i32)| {
                (variables[index].lower..=variables[index].upper).contains(&f64::from(value))
            };
            mode.len() == integers.len() && integers.iter().zip(mode).all(within)
        };
        let is_witness = |witness: &Witness| match witness {
            Witness::Affine { rule, multipliers } => {
                rule.len() == unknowns
                    && rule.iter().all(|row| fits(row, 1 + dimensions))
                    && multipliers.iter().all(|multiplier| multiplier.weight.is_finite())
            }
            Witness::Vertices(vertices) => {
                vertices.iter().all(|v| fits(&v.state, dimensions) && fits(&v.plan, unknowns))
            }
        };
        let is_leaf = |leaf: &Leaf| leaf.proof().is_none_or(|proof| is_mode(&proof.mode) && is_witness(&proof.witness));
        let is_advice = |advice: &Advice| {
            advice.hints().iter().all(|hint| {
                is_mode(&hint.mode)
                    && fits(&hint.state, dimensions)
                    && (hint.start.is_empty() || fits(&hint.start, variables.len()))
            })
        };
        self.proof.validate(dimensions)?;
        self.advice.validate(dimensions).map_err(|cause| format!("in the advice, {cause}"))?;
        if let Some((node, _)) = self.proof.leaves().find(|(_, leaf)| !is_leaf(leaf)) {
            return Err(format!("the leaf at node {node} has integers or a witness that do not fit the model"));
        }
        match self.advice.leaves().find(|(_, advice)| !is_advice(advice)) {
            Some((node, _)) => Err(format!("the advice at node {node} does not fit the model")),
            None => Ok(()),
        }
    }
}

fn decode<const LIMIT: usize>(payload: &[u8]) -> Result<(Predictor, usize), bincode::error::DecodeError> {
    bincode::serde::decode_from_slice(payload, bincode::config::standard().with_limit::<LIMIT>())
}

/// The payload of an intact file of a version that this program reads.
fn unframe(bytes: &[u8]) -> Result<&[u8], String> {
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err("this is not a Surefoot predictor; `surefoot resynth` makes one from a model".into());
    }
    let cut_short = || format!("the predictor is truncated after {} bytes", bytes.len());
    let (version, rest) = bytes.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(cut_short)?;
    let version = u32::from_le_bytes(*version);
    if version != VERSION {
        return Err(format!("the predictor has format version {version}, and this Surefoot reads version {VERSION}"));
    }
    let (length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let length = usize::try_from(u64::from_le_bytes(*length)).unwrap_or(usize::MAX);
    let (payload, checksum) =
        rest.split_at_checked(length).filter(|(_, end)| end.len() >= CHECKSUM).ok_or_else(cut_short)?;
    if checksum != &Sha256::digest(&bytes[..HEADER + length])[..] {
        return Err("the predictor is damaged: its checksum does not match".into());
    }
    Ok(payload)
}
