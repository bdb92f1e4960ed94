//! Runs the shards of a synthesis as a Slurm job array, and joins them.
//!
//! All state is in a folder beside the output and in Slurm's queue, so the same command picks a run up again.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::predictor::Contents;
use surefoot_proof::{Predictor, Verified, checker, files};
use surefoot_synth::SynthesisOptions;

use crate::cli::merge::join;

const SCRIPT: &str = include_str!("shard.sh");
const MOST_SUBMISSIONS: u32 = 4;
/// Polls come further apart as the run goes on, to spare the cluster's controller.
const POLLS: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(15));
/// How long the controller may be out of reach.
const PATIENCE: Duration = Duration::from_secs(120);
const NAP: Duration = Duration::from_millis(50);

pub struct Cluster<'a> {
    folder: PathBuf,
    /// The name of this run's jobs, and of no other's.
    name: String,
    shards: u32,
    sbatch_options: &'a [String],
    /// What the script is called with.
    arguments: Vec<OsString>,
}

impl<'a> Cluster<'a> {
    pub fn new(
        path: &Path,
        model: &Model,
        options: &SynthesisOptions,
        output: &Path,
        shards: u32,
        sbatch_options: &'a [String],
    ) -> Result<Self> {
        files::ensure_writable(output)?;
        // Before the folder is made, which would stand in the way of a smaller count.
        check_array_size(shards)?;
        let absolute = |path: &Path| std::path::absolute(path).map_err(|cause| Error::in_file(path, cause));
        let folder = PathBuf::from([absolute(output)?.as_os_str(), ".shards".as_ref()].join("".as_ref()));
        let program =
            std::env::current_exe().map_err(|cause| Error::Failed(format!("cannot find this program: {cause}")))?;
        let mut flags = vec![format!("--seed={}", options.seed), format!("--gap={}", options.gap)];
        flags.extend(options.resolution.map(|share| format!("--resolution={share}")));

        let mut identity =
            Contents { plant: model.plant.clone(), ..Contents::blank(model.problem.clone(), checker::TOLERANCE) };
        identity.provenance.method = format!("{shards} {flags:?} {folder:?}");
        let fingerprint = Predictor::new(identity)?.fingerprint();
        if std::fs::read_to_string(folder.join("run")).is_ok_and(|stored| stored != fingerprint) {
            return Err(Error::in_file(
                &folder,
                "it holds the shards of another model, seed, gap or count; remove it to start afresh",
            ));
        }
        std::fs::create_dir_all(&folder)
            .map_err(|cause| Error::in_file(&folder, format!("cannot make it: {cause}")))?;
        files::write_atomically(&folder.join("run"), fingerprint.as_bytes())?;
        files::write_atomically(&folder.join("shard.sh"), SCRIPT.as_bytes())?;

        let threads = options.jobs.map_or_else(String::new, |jobs| jobs.to_string());
        let mut arguments: Vec<OsString> =
            vec![shards.to_string().into(), threads.into(), program.into(), "resynth".into(), absolute(path)?.into()];
        arguments.extend(
            flags.into_iter().chain([format!("--budget={}", options.budget.as_secs_f64())]).map(OsString::from),
        );
        Ok(Self { folder, name: format!("surefoot-{}", &fingerprint[..12]), shards, sbatch_options, arguments })
    }

    fn file(&self, shard: u32, extension: &str) -> PathBuf {
        self.folder.join(format!("shard-{shard}.{extension}"))
    }

    /// Submits what is not done until all is, then merges, checks and saves.
    pub fn run(&self, output: &Path, interrupt: &AtomicBool) -> Result<Verified> {
        self.wait_for_shards(interrupt)?;
        let paths: Vec<PathBuf> = (1..=self.shards).map(|shard| self.file(shard, "tree")).collect();
        let verified = join(paths.iter().map(Predictor::load).collect::<Result<Vec<_>>>()?, &paths, output)?;
        // Shards that their budget cut short stay, for the same command to go on with.
        match verified.summary().finished {
            true => _ = std::fs::remove_dir_all(&self.folder),
            false => (1..=self.shards).for_each(|shard| _ = std::fs::remove_file(self.file(shard, "done"))),
        }
        Ok(verified)
    }

    fn wait_for_shards(&self, interrupt: &AtomicBool) -> Result<()> {
        let (began, mut submissions) = (Instant::now(), BTreeMap::<u32, u32>::new());
        let (mut last_line, mut last_heard) = (String::new(), None);
        loop {
            // The queue is read first: a shard that has left it has written whatever it will.
            match self.queue() {
                Ok(queue) => {
                    last_heard = Some(Instant::now());
                    let is_open =
                        |shard: &u32| !(self.file(*shard, "done").exists() && self.file(*shard, "tree").exists());
                    let open: BTreeSet<u32> = (1..=self.shards).filter(is_open).collect();
                    if open.is_empty() {
                        return Ok(());
                    }
                    let running =
                        open.iter().filter(|shard| queue.get(shard).is_some_and(|state| state == "RUNNING")).count();
                    let line = format!(
                        "{} of {} shards done, {running} running",
                        self.shards as usize - open.len(),
                        self.shards
                    );
                    if line != last_line {
                        progress!("{} s: {line}", began.elapsed().as_secs());
                        last_line = line;
                    }
                    self.submit(
                        open.into_iter().filter(|shard| !queue.contains_key(shard)).collect(),
                        &mut submissions,
                    )?;
                }
                Err(_) if last_heard.is_some_and(|heard| heard.elapsed() < PATIENCE) => {}
                Err(error) => return Err(error),
            }
            let due = Instant::now() + (began.elapsed() / 30).clamp(POLLS.0, POLLS.1);
            while Instant::now() < due {
                if interrupt.load(Ordering::Relaxed) {
                    return Err(self.cancel("interrupted"));
                }
                std::thread::sleep(NAP);
            }
        }
    }

    /// After any other error the jobs run on, and the same command finds them.
    fn cancel(&self, cause: &str) -> Error {
        Error::Failed(match answer(slurm("scancel").args(["--me", "--name", &self.name])) {
            Ok(_) => format!("{cause}; the jobs are cancelled, and the same command goes on"),
            Err(error) => format!("{cause}; the jobs named {} may still run, since {error}", self.name),
        })
    }

    /// The state of each shard that is waiting or running.
    fn queue(&self) -> Result<BTreeMap<u32, String>> {
        let listing = answer(slurm("squeue").args([
            // Without it, jobs in a hidden partition are not listed.
            "--all",
            "--me",
            "--noheader",
            "--array",
            "--format=%K %T",
            "--name",
            &self.name,
        ]))?;
        let entry =
            |line: &str| line.split_once(' ').and_then(|(shard, state)| Some((shard.parse().ok()?, state.into())));
        Ok(listing.lines().filter_map(entry).collect())
    }

    fn submit(&self, shards: Vec<u32>, submissions: &mut BTreeMap<u32, u32>) -> Result<()> {
        for &shard in &shards {
            let count = submissions.entry(shard).or_default();
            if *count == MOST_SUBMISSIONS {
                let log = self.file(shard, "log");
                return Err(self.cancel(&format!("shard {shard} failed {count} times (see {})", log.display())));
            } else if *count > 0 {
                progress!("shard {shard} ended early, and is resumed");
            }
            *count += 1;
        }
        if shards.is_empty() {
            return Ok(());
        }
        let mut sbatch = slurm("sbatch");
        // Ours come last, so that they win.
        sbatch.args(self.sbatch_options).arg("--chdir").arg(&self.folder).args(["--job-name", &self.name]);
        let array: Vec<String> = shards.iter().map(u32::to_string).collect();
        sbatch.arg("--output").arg(log_pattern(&self.folder)).args(["--open-mode=append", "--array", &array.join(",")]);
        answer(sbatch.arg(self.folder.join("shard.sh")).args(&self.arguments)).map(drop)
    }
}

/// Where Slurm says why it ended a job, such as for its time limit: in the shard's log, if that can be named.
///
/// Slurm reads the whole path as a pattern, even the folder of a relative one. A backslash turns patterns off.
fn log_pattern(folder: &Path) -> PathBuf {
    let bytes = folder.as_os_str().as_bytes();
    let (special, name) = if bytes.contains(&b'\\') { (b'\\', "slurm.log") } else { (b'%', "shard-%a.log") };
    let escaped = bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == special)));
    PathBuf::from(OsString::from_vec(escaped.collect())).join(name)
}

/// sbatch's own refusal names neither the limit nor the remedy. It still comes if the limits cannot be read.
fn check_array_size(shards: u32) -> Result<()> {
    let config = answer(slurm("scontrol").args(["show", "config"])).unwrap_or_default().replace(' ', "");
    // An index must be below MaxArraySize, and ours begin at 1.
    let limits = [("MaxArraySize", 1), ("max_array_tasks", 0)].into_iter().filter_map(|(name, unused)| {
        let value = config.split(['\n', ',']).find_map(|setting| setting.split_once(&format!("{name}=")))?.1;
        let value: u32 = value.parse().ok()?;
        Some((value.saturating_sub(unused), name, value))
    });
    match limits.min().filter(|&(most, ..)| shards > most) {
        None => Ok(()),
        Some((most, name, value)) => Err(Error::Input(format!(
            "--slurm {shards}: this cluster's {name} is {value}, which allows at most {most} shards; \
             use fewer with more CPUs each, or run each with --shard and join them with `surefoot merge`"
        ))),
    }
}

/// A command of Slurm's, without the variables that would hide our jobs from it or pass another job's CPUs on.
fn slurm(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let starts = |start: &&str| name.as_bytes().starts_with(start.as_bytes());
        if ["SQUEUE_", "SCANCEL_", "SLURM_CPUS_PER_TASK"].iter().any(starts) {
            command.env_remove(name);
        }
    }
    command
}

fn answer(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| Error::Failed(format!("cannot run `{program}`, which --slurm needs: {cause}")))?;
    let [text, complaint] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).trim().to_owned());
    if output.status.success() { Ok(text) } else { Err(Error::Failed(format!("`{program}` failed: {complaint}"))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_never_read_as_a_pattern() {
        assert_eq!(log_pattern("/a%j".as_ref()), Path::new("/a%%j/shard-%a.log"));
        assert_eq!(log_pattern(r"/b\c%j".as_ref()), Path::new(r"/b\\c%j/slurm.log"));
    }
}
