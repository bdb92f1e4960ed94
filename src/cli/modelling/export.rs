//! `export`: a model as an LP file, for other solvers.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::files;
use crate::problem::read;

#[derive(clap::Args)]
pub struct Arguments {
    /// The model, in any of its TOML forms
    model: PathBuf,
    /// Where to write it [default: standard output]
    #[arg(short, long, value_name = "FILE.lp")]
    output: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let problem = read::model(&arguments.model)?;
    let text = read::lp::write(&problem).map_err(|cause| Error::in_file(&arguments.model, cause))?;
    match &arguments.output {
        Some(path) => {
            super::check_output(path, &arguments.model)?;
            files::write_atomically(path, text.as_bytes())
        }
        None => say!("{}", text.trim_end()),
    }
}
