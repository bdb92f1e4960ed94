//! `surefoot resynth`.

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::values::{non_negative, seconds};
use crate::error::{Error, Result};
use crate::files;
use crate::predictor::{Predictor, Summary};
use crate::problem::{Problem, read};
use crate::proof;
use crate::synth::{self, Observer, Settings, blame, cart, shard};

/// With this share of the domain unproved, the constraints that cause it are named.
const MUCH_INFEASIBLE: f64 = 0.05;
const BLAME_TIME: Duration = Duration::from_secs(5);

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
    #[arg(long, default_value_t = proof::PUBLISHED_TOLERANCE, value_parser = non_negative)]
    tolerance: f64,
}

fn parse_shard(text: &str) -> Result<(u32, u32), String> {
    let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    let is_valid = |&(index, count): &(u32, u32)| (1..=count).contains(&index) && count <= shard::MAX_SHARDS;
    parts.filter(is_valid).ok_or(format!("expected I/N with I from 1 to N, and N at most {}", shard::MAX_SHARDS))
}

pub fn run(args: &Args) -> Result<()> {
    let began = Instant::now();
    let problem = read::model(&args.model)?;
    files::ensure_writable(&args.output)?;
    let checkpoint = PathBuf::from([args.output.as_os_str(), ".checkpoint".as_ref()].join("".as_ref()));
    let (settings, start) = (args.settings(&problem)?, args.start(&problem, &checkpoint)?);
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, NonZeroUsize::get).min(1024));
    let threads = threads.stack_size(32 << 20).build().map_err(|cause| Error::Failed(cause.to_string()))?;
    let interrupt = catch_interrupts()?;

    let reporter = Reporter { bar: ProgressBar::new_spinner(), began, next_line: AtomicU64::new(0), checkpoint };
    let predictor = threads.install(|| synth::synthesise(&problem, &settings, start, &interrupt, &reporter));
    reporter.bar.finish_and_clear();
    let predictor = predictor.map_err(|error| error.about(&args.model))?;
    predictor.save(&args.output)?;
    let _ = std::fs::remove_file(&reporter.checkpoint);

    let summary = Summary::of(&predictor);
    say!("{summary}")?;
    if !summary.finished && args.method == Method::Cuts && args.shard.is_none() {
        say!("             the same command with --resume goes on")?;
    }
    if predictor.advice.leaves().any(|(_, advice)| !advice.hints().is_empty()) {
        say!(
            "cost gap     refined toward {:e} at sampled states; the gap is sampled, not proved",
            predictor.origin.gap
        )?;
    }
    if predictor.tolerance > proof::TOLERANCE {
        say!("note         the daemon loads this only with max_tolerance = {:e}", predictor.tolerance)?;
    }
    if let Some((index, count)) = args.shard {
        say!("shard        {index} of {count}; `surefoot merge` joins the shards")?;
    } else if summary.proved_share < 1.0 - MUCH_INFEASIBLE && !interrupt.load(Ordering::Relaxed) {
        let left = args.budget.saturating_sub(began.elapsed()).min(BLAME_TIME);
        report_causes(&threads.install(|| causes_within(&predictor, left)))?;
    }
    say!("time         {:.3} s", began.elapsed().as_secs_f64())?;
    if interrupt.load(Ordering::Relaxed) {
        Err(Error::Failed("interrupted; what is proved so far is saved, and --resume goes on".into())
            .about(&args.output))
    } else if summary.proved_leaves == 0 && summary.finished {
        Err(Error::Failed("no part of the domain could be proved feasible".into()).about(&args.model))
    } else {
        Ok(())
    }
}

impl Args {
    fn settings(&self, problem: &Problem) -> Result<Settings> {
        let is_cart = self.method == Method::Cart;
        if is_cart && (self.resume || self.from.is_some() || self.shard.is_some()) {
            return Err(Error::Input("--resume, --from and --shard need --method cuts".into()));
        }
        if !is_cart && !self.cart.zones.is_empty() {
            return Err(Error::Input("--zone needs --method cart; the default method needs no zones".into()));
        }
        let zones = self.cart.zones.iter().map(|zone| cart::zones::parse(zone, problem));
        let cart = cart::Settings {
            zones: zones.collect::<Result<_, _>>().map_err(|cause| Error::Input(format!("--zone: {cause}")))?,
            replicas: self.cart.replicas,
            max_height: self.cart.max_height.into(),
            timeout: self.cart.smt_timeout,
            tolerance: self.cart.tolerance.max(proof::TOLERANCE),
        };
        let Self { budget, seed, gap, resolution, shard, .. } = *self;
        Ok(Settings { budget, seed, gap, resolution, shard, cart: is_cart.then_some(cart) })
    }

    /// The predictor to go on from, with its proof checked.
    fn start(&self, problem: &Problem, checkpoint: &Path) -> Result<Option<Predictor>> {
        let resumed = [checkpoint, &self.output].into_iter().find(|path| self.resume && path.exists());
        let Some(path) = resumed.or(self.from.as_deref()) else {
            if self.resume {
                eprintln!("there is nothing to resume in {}, so the synthesis starts afresh", self.output.display());
            }
            return Ok(None);
        };
        let old = Predictor::load(path)?;
        proof::check(&old, old.tolerance).map_err(|error| error.about(path))?;
        let names = |problem: &Problem| problem.names(&problem.parameters);
        if self.resume && old.problem != *problem {
            Err(Error::in_file(path, "it is for another model; --from reuses what still holds after an edit"))
        } else if self.resume && old.origin.shard != self.shard {
            Err(Error::in_file(path, "it was made with another --shard"))
        } else if names(&old.problem) != names(problem) {
            Err(Error::in_file(
                path,
                format!("its parameters ({}) are not the model's", names(&old.problem).join(", ")),
            ))
        } else {
            Ok(Some(old))
        }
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

fn causes_within(predictor: &Predictor, time: Duration) -> Vec<(String, f64)> {
    let (stop, (running, ended)) = (Arc::new(AtomicBool::new(false)), mpsc::channel::<()>());
    let flag = stop.clone();
    std::thread::spawn(move || {
        flag.store(ended.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout), Ordering::Relaxed)
    });
    let _running = running;
    blame::causes(predictor, &stop)
}

fn report_causes(causes: &[(String, f64)]) -> Result<()> {
    if !causes.is_empty() {
        say!("causes       of sampled infeasible states, this share would have a plan without:")?;
    }
    causes.iter().try_for_each(|(name, share)| say!("             {:3.0}% {}", 100.0 * share, name.escape_debug()))
}

/// Shows progress on standard error, and saves checkpoints.
struct Reporter {
    bar: ProgressBar,
    began: Instant,
    /// When the next line is due, in seconds, where there is no terminal to redraw.
    next_line: AtomicU64,
    checkpoint: PathBuf,
}

impl Observer for Reporter {
    fn progress(&self, stage: &str, leaves: usize, open_share: f64) {
        let seconds = self.began.elapsed().as_secs();
        let line =
            format!("{seconds} s, {stage}: {leaves} cells, {:.2}% of the domain still to do", 100.0 * open_share);
        if std::io::stderr().is_terminal() {
            self.bar.set_message(line);
        } else if seconds >= self.next_line.load(Ordering::Relaxed) {
            self.next_line.store(seconds + 2 + seconds / 10, Ordering::Relaxed);
            eprintln!("{line}");
        }
    }

    fn checkpoint(&self, predictor: &Predictor) {
        if let Err(error) = predictor.save(&self.checkpoint) {
            self.bar.suspend(|| eprintln!("warning: no checkpoint: {error}"));
        }
    }
}
