//! `surefoot run`

use std::path::PathBuf;
use std::time::Duration;

use surefoot_control::Guarantee;
use surefoot_model::names::listed;
use surefoot_proof::error::Result;

use super::flags::seconds;
use crate::daemon::policy::proof_in_words;
use crate::daemon::{self, Setup, logging};

#[derive(clap::Args)]
pub struct Args {
    /// The daemon's config
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Check the config and the predictor's proof, then exit
    #[arg(long)]
    check: bool,
    /// Also run the predictor here for about so long, warm and cold, and say whether it keeps time [default: 30]
    #[arg(long, value_name = "SECONDS", requires = "check", num_args = 0..=1, default_missing_value = "30", value_parser = seconds)]
    time: Option<Duration>,
}

pub fn run(args: &Args) -> Result<()> {
    // The one thing that this part of zenoh warns of at start is that gossip is off, as we mean it to be.
    let _log = logging::start("warn,surefoot=info,zenoh::net::routing::hat::peer=error");
    if !args.check {
        return daemon::run(&args.config);
    }
    let setup = Setup::load(&args.config)?;
    setup.warn_of_hazards();
    let (policy, require) = (&setup.pilot.policy, &setup.config.control.require);
    let verdict = match policy.proof() {
        Some(Guarantee::Loop) => "and the proof holds",
        Some(_) => "and the proof holds, but only of single steps",
        None => "but the predictor proves nothing",
    };
    let unproved = |reason: &String| format!("not proved: {}", reason.escape_debug());
    let mut lines = vec![
        format!("{}: the config is valid {verdict}", args.config.display()),
        format!("predictor  {}", policy.fingerprint),
        format!("proof      {}", proof_in_words(policy.proof())),
        format!("loop       {}", policy.unproved_loop.as_ref().map_or("proved".into(), unproved)),
    ];
    lines.extend(require.iter().map(|requirement| format!("requires   {requirement}")));
    lines.push(match setup.wiring.rules.step {
        Some(step) => format!(
            "timing     the model's time_step needs a state every {step:?}, within {}%",
            100.0 * setup.config.control.timing_tolerance
        ),
        None => "timing     not checked, since the length of a step is unknown; set [control] `step_ms`".into(),
    });
    for inlet in &setup.wiring.inlets {
        lines.push(format!("reads      {} from {}", listed(inlet.decoder.names()), inlet.address.key));
        let moved: Vec<&str> = inlet.decoder.whole().iter().map(|forecast| &forecast.name[..]).collect();
        let step = setup.wiring.rules.step.filter(|_| !moved.is_empty());
        lines.extend(step.map(|step| format!("moves      {} along by one value every {step:?}", moved.join(", "))));
    }
    for listener in setup.wiring.listeners() {
        lines.push(format!("reads      {} from {}", listener.subject.noun(), listener.address.key));
    }
    if let Some((map, file)) = setup.maps.map.as_ref().zip(setup.config.map.as_ref().and_then(|map| map.file.as_ref()))
    {
        let ([columns, rows], cell) = (map.grid.size(), map.grid.resolution());
        lines.push(format!("map        {columns} by {rows} cells of {cell} m, from {}", file.display()));
    }
    let filled: Vec<&str> =
        setup.wiring.rules.remembered.iter().map(|entry| &setup.wiring.parameter_names[entry.position][..]).collect();
    lines.extend((!filled.is_empty()).then(|| format!("fills in   {}", filled.join(", "))));
    let estimated: Vec<&str> =
        policy.estimates().iter().map(|&(position, _)| &policy.parameter_names[position][..]).collect();
    lines.extend((!estimated.is_empty()).then(|| format!("estimates  {}", estimated.join(", "))));
    lines.extend(setup.history.as_ref().map(|file| format!("history    kept in {}", file.path().display())));
    lines.push(format!("sends      {} to {}", setup.wiring.output_names.join(", "), setup.wiring.outlet.key));
    say!("{}", lines.join("\n"))?;
    args.time.map_or(Ok(()), |time| say!("{}", super::timing::measure(&setup, time)?.join("\n")))
}
