//! Flags and parsers that several commands share.

use surefoot_control::Map;
use surefoot_control::Options;
use surefoot_proof::Error;

#[derive(clap::Args)]
pub struct Leniency {
    /// Accept a proof, and witnesses, that hold only to this row tolerance
    #[arg(long, value_parser = non_negative)]
    max_tolerance: Option<f64>,
}

impl Leniency {
    pub fn options(&self) -> Options {
        let Some(max_tolerance) = self.max_tolerance else { return Options::for_study() };
        let mut options = Options::default();
        options.max_tolerance = max_tolerance;
        options
    }
}

/// A finite number that is not negative.
pub fn non_negative(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| "expected a number that is not negative".into())
}

pub fn seconds(text: &str) -> Result<std::time::Duration, String> {
    // A century stands in for anything longer, which the clock could not add.
    non_negative(text).map(|seconds| std::time::Duration::from_secs_f64(seconds.min(3e9)))
}

/// This program, which runs Z3 in further processes of itself. The path stays good if the file is replaced.
#[cfg(feature = "synth")]
pub fn z3_worker() -> Option<std::path::PathBuf> {
    Some(std::path::PathBuf::from("/proc/self/exe")).filter(|path| path.exists()).or(std::env::current_exe().ok())
}

/// What a vehicle is told of its building.
#[derive(clap::Args)]
pub struct Maps {
    /// A vehicle's map: a YAML file of ROS's map_server
    #[arg(long, value_name = "FILE.yaml")]
    pub map: Option<std::path::PathBuf>,
    /// A mask of the same kind, whose cells that are not free are kept out of
    #[arg(long, value_name = "FILE.yaml", requires = "map")]
    pub keep_out: Option<std::path::PathBuf>,
}

impl Maps {
    pub fn load(&self) -> Result<Option<Map>, Error> {
        let map = self.map.as_ref().map(|path| Map::load_masked(path, self.keep_out.as_deref())).transpose()?;
        map.iter().flat_map(|map| &map.warnings).for_each(|warning| super::output::warn(warning));
        Ok(map)
    }
}
