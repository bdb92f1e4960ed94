//! `surefoot resynth`.

mod slurm;

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};
use surefoot_control::Options;
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, Verified, checker, files};
use surefoot_report::timing::Trial;
use surefoot_report::{findings, first_plan};
use surefoot_synth::synthesis::{CartOptions, causes, in_pool, zones};
use surefoot_synth::{Event, Start, SynthesisError, SynthesisOptions, synthesise};

use super::flags::{non_negative, seconds, z3_worker};
use super::output::check_output;

/// With this share of the domain unproved, the constraints that cause it are named.
const MUCH_INFEASIBLE: f64 = 0.05;
const CAUSES_TIME: Duration = Duration::from_secs(5);
/// A deadline is looked for during one part in so many of the budget, and for this long at most.
const TIMING_PARTS: u32 = 10;
const TIMING_TIME: Duration = Duration::from_secs(8);

/// Synthesise and prove a predictor
#[derive(clap::Args)]
pub struct Args {
    /// The model's TOML file
    model: PathBuf,
    /// Where to write the predictor
    #[arg(short, long, value_name = "P.tree")]
    output: PathBuf,
    /// Stop after this long, and write what is proved so far
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = seconds)]
    budget: Duration,
    /// The same seed gives the same file, unless the budget cuts in
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Threads [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[arg(long, value_enum, default_value_t = Method::Cuts)]
    method: Method,
    /// Refine until the relative cost gap at sampled states is under this; 0 turns that off
    #[arg(long, default_value_t = 1e-4, value_parser = non_negative)]
    gap: f64,
    /// Go on until this share of the feasible states has a plan with no solver, even where that is dear
    #[arg(long, value_name = "SHARE", value_parser = surefoot_report::requirement::share)]
    coverage: Option<f64>,
    /// Keep the file within this size, by giving up what pays least
    #[arg(long, value_name = "MB", value_parser = non_negative)]
    max_megabytes: Option<f64>,
    #[command(flatten)]
    require: super::require::Args,
    /// Leave undecided what is smaller than this share of the domain (with cart: of each width)
    #[arg(long, value_name = "SHARE", value_parser = non_negative)]
    resolution: Option<f64>,
    /// Go on from the output file, or from the checkpoint beside it
    #[arg(long)]
    resume: bool,
    /// Reuse the leaves of an earlier predictor that still prove
    #[arg(long, value_name = "OLD.tree", conflicts_with_all = ["resume", "shard"])]
    from: Option<PathBuf>,
    /// Do part I of N, counted from 1, for `merge` to join
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<(u32, u32)>,
    /// Run N shards as a Slurm job array, each with the whole budget, and join them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024),
        conflicts_with_all = ["shard", "from", "method", "coverage", "max_megabytes"])]
    slurm: Option<u32>,
    /// An option for sbatch, such as --sbatch=--partition=long; repeat for more
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Make this file unless interrupted, for the run that submitted this shard to see
    #[arg(long, hide = true, requires = "shard")]
    done: Option<PathBuf>,
    #[command(flatten)]
    cart: CartArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    /// Oblique cuts where feasibility ends
    Cuts,
    /// The published method: CART trees that Z3 certifies
    Cart,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method cart")]
struct CartArgs {
    /// A feasible box, as name=min:max,name=min:max; repeat for more [default: the whole domain]
    #[arg(long = "zone", value_name = "RANGES")]
    zones: Vec<String>,
    /// Trees to build for each zone, of which the best is kept
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u64).range(1..))]
    replicas: u64,
    /// The greatest height of a zone's tree
    #[arg(long, value_name = "N", default_value_t = 24, value_parser = clap::value_parser!(u16).range(1..=500))]
    max_height: u16,
    /// The time that Z3 gets for one leaf
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    smt_timeout: Duration,
    /// By how much the rows that integers switch may be relaxed
    #[arg(long, default_value_t = checker::PUBLISHED_TOLERANCE, value_parser = non_negative)]
    tolerance: f64,
}

fn parse_shard(text: &str) -> Result<(u32, u32), String> {
    let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts.ok_or("expected I/N".into())
}

pub fn run(args: &Args) -> Result<()> {
    let began = Instant::now();
    let model = Model::load(&args.model)?;
    check_output(&args.output, &args.model)?;
    let (options, interrupt) = (args.options(&model)?, catch_interrupts()?);
    let verified = match args.slurm {
        Some(shards) => slurm::Cluster::new(&args.model, &model, &options, &args.output, shards, &args.sbatch)?
            .run(&args.output, &interrupt)?,
        None => synthesise_here(args, &model, &options, &interrupt, began)?,
    };
    if let Some(marker) = args.done.as_ref().filter(|_| !interrupt.load(Ordering::Relaxed)) {
        files::write_atomically(marker, &[])?;
    }

    let (predictor, summary) = (verified.predictor().contents(), verified.summary());
    say!("{}", findings::lines(&verified))?;
    if !summary.finished && args.method == Method::Cuts && args.shard.is_none() {
        say!("note         the same command with --resume goes on")?;
    }
    if predictor.tolerance > checker::TOLERANCE {
        say!("note         the daemon loads this only with max_tolerance = {:e}", predictor.tolerance)?;
    }
    if let Some((index, count)) = args.shard {
        say!("shard        {index} of {count}; `surefoot merge` joins the shards")?;
    } else if summary.proved_share < 1.0 - MUCH_INFEASIBLE && !interrupt.load(Ordering::Relaxed) {
        let left = args.budget.saturating_sub(began.elapsed()).min(CAUSES_TIME);
        report_causes(&in_pool(args.jobs, || causes::of_infeasibility(predictor, left))?)?;
    }
    if args.shard.is_none()
        && !args.budget.is_zero()
        && predictor.vehicle().is_none()
        && !interrupt.load(Ordering::Relaxed)
    {
        // A model that is too large to solve has been told so above.
        if let Ok(mut trial) =
            Trial::new(&verified, &Options::for_study(), (args.budget / TIMING_PARTS).min(TIMING_TIME), None)
        {
            say!("deadline     {}", trial.recommendation())?;
        }
    }
    say!("time         {:.3} s", began.elapsed().as_secs_f64())?;
    if interrupt.load(Ordering::Relaxed) {
        Err(Error::Failed("interrupted; what is proved so far is saved, and --resume goes on".into())
            .about(&args.output))
    } else if let Some(reason) = verified.closed_loop().err().filter(|reason| reason.starts_with(first_plan::NONE)) {
        Err(Error::Failed(reason.replace(char::is_control, " ")).about(&args.model))
    } else if summary.proved_leaves == 0
        && summary.finished
        // With more time, recipes might yet be found.
        && began.elapsed() < args.budget
        && predictor.recipes.list.is_empty()
        && findings::grows_trees(&verified)
        && verified.closed_loop().is_err()
    {
        Err(Error::Failed("no part of the domain could be proved feasible".into()).about(&args.model))
    } else {
        args.require.check(&verified).map_err(|error| error.about(&args.output))
    }
}

fn synthesise_here(
    args: &Args,
    model: &Model,
    options: &SynthesisOptions,
    interrupt: &AtomicBool,
    began: Instant,
) -> Result<Verified> {
    let reporter =
        Reporter { bar: ProgressBar::new_spinner(), began, next_line: AtomicU64::new(0), output: &args.output };
    let verified = synthesise(model, options, interrupt, |event| reporter.show(event));
    reporter.bar.finish_and_clear();
    verified.map_err(|error| match (&error, &args.from) {
        (SynthesisError::Model(_) | SynthesisError::Refused(_), _) => Error::from(error).about(&args.model),
        (SynthesisError::Start(_), Some(old)) => Error::from(error).about(old),
        _ => error.into(),
    })
}

impl Args {
    fn options(&self, model: &Model) -> Result<SynthesisOptions> {
        let is_cart = self.method == Method::Cart;
        if !is_cart && !self.cart.zones.is_empty() {
            return Err(Error::Input("--zone needs --method cart; the default method needs no zones".into()));
        }
        let zones = self.cart.zones.iter().map(|zone| zones::parse(zone, &model.problem));
        let cart = CartOptions {
            zones: zones.collect::<Result<_, _>>().map_err(|cause| Error::Input(format!("--zone: {cause}")))?,
            replicas: self.cart.replicas,
            max_height: self.cart.max_height.into(),
            timeout: self.cart.smt_timeout,
            tolerance: self.cart.tolerance.max(checker::TOLERANCE),
        };
        let mut options = SynthesisOptions::default();
        (options.budget, options.seed, options.jobs, options.gap) = (self.budget, self.seed, self.jobs, self.gap);
        (options.resolution, options.shard, options.cart) = (self.resolution, self.shard, is_cart.then_some(cart));
        (options.coverage, options.max_bytes) = (self.coverage, self.max_megabytes.map(|size| (1e6 * size) as usize));
        (options.output, options.z3_worker) = (Some(self.output.clone()), z3_worker());
        options.start = match &self.from {
            Some(old) => Start::Reuse(Predictor::load(old)?),
            None if self.resume => Start::ResumeOutput,
            None => Start::Afresh,
        };
        Ok(options)
    }
}

/// The first Ctrl-C raises the flag, and a second ends the process.
fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, flag.clone())
            .and_then(|_| signal_hook::flag::register(signal, flag.clone()))
            .map_err(|cause| Error::Failed(format!("cannot catch Ctrl-C: {cause}")))?;
    }
    Ok(flag)
}

fn report_causes(causes: &[(String, f64)]) -> Result<()> {
    if !causes.is_empty() {
        say!("causes       of sampled infeasible states, this share would have a plan without:")?;
    }
    causes.iter().try_for_each(|(name, share)| say!("             {:3.0}% {}", 100.0 * share, name.escape_debug()))
}

/// Shows progress on standard error.
struct Reporter<'a> {
    bar: ProgressBar,
    began: Instant,
    /// When the next line is due, in seconds, where there is no terminal to redraw.
    next_line: AtomicU64,
    output: &'a Path,
}

impl Reporter<'_> {
    fn show(&self, event: Event) {
        match event {
            Event::Progress { stage, cells, open_share, .. } => self.progress(stage, cells, open_share),
            Event::NothingToResume => {
                progress!("there is nothing to resume in {}, so the synthesis starts afresh", self.output.display());
            }
            Event::NoCheckpoint(error) => self.bar.suspend(|| progress!("warning: no checkpoint: {error}")),
            _ => {}
        }
    }

    fn progress(&self, stage: &str, cells: usize, open_share: f64) {
        let seconds = self.began.elapsed().as_secs();
        let line = format!("{seconds} s, {stage}: {cells} cells, {:.2}% of the domain still to do", 100.0 * open_share);
        if std::io::stderr().is_terminal() {
            self.bar.set_message(line);
        } else if seconds >= self.next_line.load(Ordering::Relaxed) {
            self.next_line.store(seconds + 2 + seconds / 10, Ordering::Relaxed);
            progress!("{line}");
        }
    }
}
