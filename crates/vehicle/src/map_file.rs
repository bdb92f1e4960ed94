//! Reads a map as ROS's map_server does from Jazzy on: a YAML file that names an image.

use std::io::Cursor;
use std::path::Path;

use image::{DynamicImage, ImageReader, Limits, Rgba};
use serde::Deserialize;
use surefoot_proof::Error;
use surefoot_proof::files::read_limited;
use surefoot_proof::free_space::MAX_CELLS;
use surefoot_proof::prelude::*;

use crate::map::Map;

const MAX_YAML_BYTES: u64 = 64 << 10;
const MAX_IMAGE_BYTES: u64 = 256 << 20;
/// What ROS's savers write for a cell that is unknown.
const UNKNOWN_GREY: u8 = 205;
const UNKNOWN: i8 = -1;

/// Other keys are ignored, as ROS does.
#[derive(Deserialize)]
struct Description {
    image: String,
    resolution: f64,
    origin: [f64; 3],
    negate: Negate,
    occupied_thresh: f64,
    free_thresh: f64,
    #[serde(default)]
    mode: Mode,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`negate` must be 0, 1, true or false")]
enum Negate {
    Flag(bool),
    Number(i64),
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Mode {
    #[default]
    #[serde(alias = "Trinary", alias = "TRINARY")]
    Trinary,
    #[serde(alias = "Scale", alias = "SCALE")]
    Scale,
    #[serde(alias = "Raw", alias = "RAW")]
    Raw,
}

impl Map {
    /// Reads a YAML file of ROS's map_server, and the PGM, PNG or BMP image that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let about = |cause: String| Error::in_file(path, cause);
        let description = Description::parse(&read_limited(path, MAX_YAML_BYTES)?).map_err(about)?;
        let image_path = path.parent().unwrap_or(Path::new("")).join(&description.image);
        let bytes = read_limited(&image_path, MAX_IMAGE_BYTES).map_err(|error| about(format!("its image: {error}")))?;
        let image = decode(&bytes).map_err(|cause| Error::in_file(&image_path, cause))?;
        let (width, image) = (image.width() as usize, image.into_rgba8());
        // The image's top row is the highest y.
        let values: Vec<i8> = image.rows().rev().flatten().map(|pixel| description.occupancy(grey(pixel))).collect();
        let [x, y, yaw] = description.origin;
        let mut map = Self::from_occupancy([x, y], description.resolution, width, &values).map_err(about)?;
        let unknown = Some(f64::from(UNKNOWN_GREY));
        if description.occupancy(unknown) == 0 && image.pixels().any(|pixel| grey(pixel) == unknown) {
            map.warnings.push(format!(
                "{}: its `free_thresh` of {} takes the grey of unknown cells for free; 0.196 keeps the robot out of them",
                path.display(),
                description.free_thresh
            ));
        }
        if yaw != 0.0 {
            map.warnings.push(format!("{}: the yaw of its `origin` is ignored, as in Nav2", path.display()));
        }
        Ok(map)
    }

    /// The same, [`keeping_out`](Self::keeping_out) of a `mask` if there is one.
    #[doc(hidden)]
    pub fn load_masked(path: &Path, mask: Option<&Path>) -> Result<Self, Error> {
        let map = Self::load(path)?;
        let Some(mask) = mask else { return Ok(map) };
        map.keeping_out(&Self::load(mask)?).map_err(|cause| Error::in_file(mask, cause))
    }
}

impl Description {
    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text =
            std::str::from_utf8(bytes).map_err(|_| "this is not text; a map is the YAML file that names an image")?;
        let own: Self =
            serde_yaml::from_str(text).map_err(|error| format!("this is no map of ROS's map_server: {error}"))?;
        let is_ordered = 0.0 <= own.free_thresh && own.free_thresh < own.occupied_thresh && own.occupied_thresh <= 1.0;
        if own.mode != Mode::Raw && !is_ordered {
            return Err("`free_thresh` must be under `occupied_thresh`, and both from 0 to 1".into());
        }
        Ok(own)
    }

    /// Of a grey from 0 to 255, or of a pixel that is not opaque.
    fn occupancy(&self, pixel: Option<f64>) -> i8 {
        let Some(grey) = pixel else { return UNKNOWN };
        let is_negated = !matches!(self.negate, Negate::Flag(false) | Negate::Number(0));
        let darkness = if is_negated { grey / 255.0 } else { 1.0 - grey / 255.0 };
        match self.mode {
            Mode::Raw if grey.round() <= 100.0 => grey.round() as i8,
            Mode::Raw => UNKNOWN,
            _ if darkness >= self.occupied_thresh => 100,
            _ if darkness <= self.free_thresh => 0,
            // A scale's values between the thresholds are not free either.
            _ => UNKNOWN,
        }
    }
}

fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    let damaged = |error: &dyn std::fmt::Display| format!("this is no whole PGM, PNG or BMP image: {error}");
    let reader = || ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(|error| damaged(&error));
    let (width, height) = reader()?.into_dimensions().map_err(|error| damaged(&error))?;
    if !(1..=MAX_CELLS as u64).contains(&(u64::from(width) * u64::from(height))) {
        return Err(format!("it has {width} by {height} pixels, and a map has 1 to {MAX_CELLS}"));
    }
    let (mut reader, mut limits) = (reader()?, Limits::default());
    limits.max_alloc = Some(MAX_IMAGE_BYTES);
    reader.limits(limits);
    reader.decode().map_err(|error| damaged(&error))
}

/// The mean of its colours, if it is opaque.
fn grey(&Rgba([red, green, blue, alpha]): &Rgba<u8>) -> Option<f64> {
    (alpha == u8::MAX).then(|| (f64::from(red) + f64::from(green) + f64::from(blue)) / 3.0)
}
