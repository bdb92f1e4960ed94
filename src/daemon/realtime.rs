//! Scheduling and memory locking. Whatever is denied becomes a warning that says how to allow it.

use std::io;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::config::Realtime;

const PREFAULTED_STACK_BYTES: usize = 256 << 10;
const CAP_IPC_LOCK: u32 = 14;
const BITS: usize = libc::c_ulong::BITS as usize;
/// The share of a CPU that real-time threads get by default. Without a throttle, the kernel's own threads still
/// need the rest.
const USUAL_THROTTLE: f64 = 0.95;
/// Of what the throttle allows, spinning may use so much in the long run,
const STEADY_SHARE: f64 = 0.8;
/// and so much more at once. The rest is for solving, and for other real-time threads.
const BURST_SHARE: f64 = 0.1;

type CpuMask = [libc::c_ulong; libc::CPU_SETSIZE as usize / BITS];

/// What zenoh's threads inherit. They serve the whole process.
static NETWORK: OnceLock<Scheduling> = OnceLock::new();

fn checked(result: libc::c_int) -> io::Result<()> {
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn prefaults(settings: &Realtime) -> bool {
    settings.prefault.unwrap_or(settings.lock_memory)
}

/// Applies the settings to the calling thread, and returns what was denied.
pub fn prepare_control_thread(settings: &Realtime) -> Vec<String> {
    if prefaults(settings) {
        touch_stack();
    }
    // SAFETY: this option takes one integer and touches no memory. Without it an ordinary
    // thread's timers may fire 50 µs late.
    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, 1 as libc::c_ulong) };
    let affinity = if settings.cpus.is_empty() { Ok(()) } else { pin_to(&settings.cpus) };
    let priority = settings.priority.map_or(Ok(()), |priority| raise_priority("the control thread", priority));
    [affinity, priority].into_iter().filter_map(Result::err).collect()
}

#[inline(never)]
fn touch_stack() {
    std::hint::black_box(&mut [0u8; PREFAULTED_STACK_BYTES]);
}

/// For the thread that starts zenoh's. Returns what was denied.
pub fn prepare_network_thread(priority: Option<u8>) -> Result<(), String> {
    let raised = priority.map_or(Ok(()), |priority| raise_priority("zenoh", priority));
    NETWORK.get_or_init(Scheduling::of_this_thread);
    raised
}

/// Puts the calling thread, and every thread that it starts, under SCHED_FIFO.
fn raise_priority(who: &str, priority: u8) -> Result<(), String> {
    let parameters = libc::sched_param { sched_priority: priority.into() };
    // SAFETY: `parameters` outlives the call, which only reads it. 0 is the calling thread.
    checked(unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &parameters) }).map_err(|cause| {
        format!(
            "SCHED_FIFO priority {priority} was denied to {who}, which runs at normal priority: {cause}; \
             allow it with LimitRTPRIO={priority} or `ulimit -r {priority}`"
        )
    })
}

fn pin_to(cpus: &[u16]) -> Result<(), String> {
    let mut mask = CpuMask::default();
    for &cpu in cpus {
        mask[usize::from(cpu) / BITS] |= 1 << (usize::from(cpu) % BITS);
    }
    // SAFETY: a cpu_set_t is such an array of words, and the call reads only the size given.
    checked(unsafe { libc::sched_setaffinity(0, size_of_val(&mask), mask.as_ptr().cast()) }).map_err(|cause| {
        format!(
            "CPU affinity {cpus:?} was denied, so the control thread runs on any CPU: {cause}; \
             check that they exist and that this process may use them"
        )
    })
}

/// What a thread really has, whatever was asked for.
#[derive(Clone, Debug)]
struct Scheduling {
    /// Zero unless it is a real-time thread.
    priority: i32,
    cpus: Vec<usize>,
}

impl Scheduling {
    fn of_this_thread() -> Self {
        let (mut parameters, mut mask) = (libc::sched_param { sched_priority: 0 }, CpuMask::default());
        // SAFETY: each call writes only to the place that it is given, within its size. 0 is the calling thread.
        unsafe {
            libc::sched_getparam(0, &mut parameters);
            libc::sched_getaffinity(0, size_of_val(&mask), mask.as_mut_ptr().cast());
        }
        let cpus = (0..mask.len() * BITS).filter(|cpu| mask[cpu / BITS] >> (cpu % BITS) & 1 == 1).collect();
        Self { priority: parameters.sched_priority, cpus }
    }

    /// A real-time thread yields to none below it. The kernel moves another real-time thread to a free CPU at
    /// once, but may leave an ordinary one waiting.
    fn starves(&self, other: &Self) -> bool {
        let can_move = other.priority > 0 && other.cpus.len() > 1;
        self.priority > other.priority && !can_move && self.cpus.iter().any(|cpu| other.cpus.contains(cpu))
    }
}

/// The kernel stops real-time threads that have run for more than `share` of a `period`, until that is over.
#[derive(Clone, Copy)]
struct Throttle {
    share: f64,
    period: Duration,
}

impl Throttle {
    fn of_this_machine() -> Self {
        let read = |name: &str| {
            std::fs::read_to_string(format!("/proc/sys/kernel/sched_rt_{name}_us")).ok()?.trim().parse::<u32>().ok()
        };
        let period = read("period").unwrap_or(1_000_000);
        let share = read("runtime").map_or(1.0, |runtime| f64::from(runtime) / f64::from(period));
        Self { share: share.min(USUAL_THROTTLE), period: Duration::from_micros(period.into()) }
    }
}

/// Says how long the control thread may poll before it sleeps.
pub struct Spin {
    /// Whether the thread keeps zenoh's from their CPU while it runs.
    pub starves_network: bool,
    longest: Duration,
    /// `None` for an ordinary thread, which is not throttled.
    throttle: Option<Throttle>,
    /// The seconds that the thread may still run for.
    credit: f64,
    /// When that was worked out, and the thread's CPU time then.
    reckoned: Option<(Instant, Duration)>,
}

impl Spin {
    /// For the calling thread, once it has been prepared. With a warning if it must not spin at all.
    pub fn for_control_thread(settings: &Realtime) -> (Self, Option<String>) {
        let (wanted, control) = (Duration::from_micros(settings.spin_us.into()), Scheduling::of_this_thread());
        Self::new(wanted, &control, NETWORK.get().unwrap_or(&control), Throttle::of_this_machine())
    }

    fn new(wanted: Duration, control: &Scheduling, network: &Scheduling, throttle: Throttle) -> (Self, Option<String>) {
        let warning = (!wanted.is_zero() && control.starves(network)).then(|| {
            "`spin_us` is ignored, since under SCHED_FIFO it would keep zenoh's threads from their CPU; set \
             `network_priority` and leave them two CPUs, or give `cpus` one that the rest of the process does not use"
                .to_owned()
        });
        let longest = if warning.is_some() { Duration::ZERO } else { wanted };
        let throttle = (control.priority > 0 && !longest.is_zero()).then_some(throttle);
        (Self { starves_network: control.starves(network), longest, throttle, credit: 0.0, reckoned: None }, warning)
    }

    /// How long the calling thread may spin from now. It neither allocates nor waits.
    pub fn allowance(&mut self) -> Duration {
        self.allowance_at(|| (Instant::now(), read_clock(libc::CLOCK_THREAD_CPUTIME_ID)))
    }

    /// The throttle counts all that the thread does, so this goes by its CPU time.
    fn allowance_at(&mut self, clocks: impl FnOnce() -> (Instant, Duration)) -> Duration {
        let Some(Throttle { share, period }) = self.throttle else { return self.longest };
        let ((now, used), burst) = (clocks(), BURST_SHARE * share * period.as_secs_f64());
        let earned = self.reckoned.replace((now, used)).map_or(burst, |(then, used_then)| {
            STEADY_SHARE * share * (now - then).as_secs_f64() - used.saturating_sub(used_then).as_secs_f64()
        });
        self.credit = (self.credit + earned).clamp(-burst, burst);
        self.longest.min(Duration::from_secs_f64(self.credit.max(0.0)))
    }
}

/// Reads one of the system's clocks that `std` does not offer.
pub fn read_clock(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place for the one struct that the call writes.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Returns the heap that checking a proof needed to the system, and locks the rest if that is set.
pub fn settle_memory(settings: &Realtime) -> Result<(), String> {
    // SAFETY: munlockall takes no argument. Locked pages could not be returned.
    unsafe { libc::munlockall() };
    #[cfg(target_env = "gnu")]
    trim_heap();
    if !settings.lock_memory {
        return Ok(());
    }
    let denied = |cause: String| {
        format!(
            "locking memory was denied, so a page fault can delay a step: {cause}; \
             allow it with LimitMEMLOCK=infinity or `ulimit -l unlimited`"
        )
    };
    // Under a limit the lock could succeed now, and make a later allocation fail.
    if !may_lock_without_limit() {
        return Err(denied("locked memory is limited".into()));
    }
    // Pages are locked as they are touched, or the whole stack of each of zenoh's threads would be.
    // SAFETY: mlockall takes flags only, and changes no content of memory.
    let locked = checked(unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_FUTURE | libc::MCL_ONFAULT) });
    locked
        .and_then(|()| if prefaults(settings) { load_code() } else { Ok(()) })
        .map_err(|cause| denied(cause.to_string()))
}

#[cfg(target_env = "gnu")]
fn trim_heap() {
    // SAFETY: these calls take plain integers, and release only memory that the allocator holds free.
    unsafe {
        // glibc raises both thresholds when a predictor is freed, and would then keep each reload's heap.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 64 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 128 << 10);
        libc::malloc_trim(0);
    }
}

/// Brings in all code, so that a rare branch does not wait for the disk.
fn load_code() -> io::Result<()> {
    let range = |line: &str| {
        let (start, end) = line.split_once(" r-xp ").filter(|(_, file)| file.contains('/'))?.0.split_once('-')?;
        usize::from_str_radix(start, 16).ok().zip(usize::from_str_radix(end, 16).ok())
    };
    for (start, end) in std::fs::read_to_string("/proc/self/maps")?.lines().filter_map(range) {
        // SAFETY: mlock changes no content of memory, and fails on a range that is not mapped.
        checked(unsafe { libc::mlock(std::ptr::without_provenance(start), end - start) })?;
    }
    Ok(())
}

fn may_lock_without_limit() -> bool {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a valid place for the one struct that the call writes.
    let known = unsafe { libc::getrlimit(libc::RLIMIT_MEMLOCK, &mut limit) } == 0;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let capabilities =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("CapEff:")?.trim(), 16).ok());
    (known && limit.rlim_cur == libc::RLIM_INFINITY) || capabilities.is_some_and(|bits| bits >> CAP_IPC_LOCK & 1 == 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn spin(
        wanted: Duration,
        control: (i32, &[usize]),
        network: (i32, &[usize]),
        share: f64,
    ) -> (Spin, Option<String>) {
        let scheduling = |(priority, cpus): (i32, &[usize])| Scheduling { priority, cpus: cpus.into() };
        Spin::new(wanted, &scheduling(control), &scheduling(network), Throttle { share, period: 1000 * MS })
    }

    /// The ms that the thread runs for in its busiest second, if states come `gap` ms apart and take 1 ms to solve.
    fn busiest_second(mut spin: Spin, gap: u32) -> u128 {
        let (start, mut used) = (Instant::now(), vec![Duration::ZERO]);
        for step in 0..10_000 / gap {
            let solved = used[step as usize] + MS;
            let spun = spin.allowance_at(|| (start + (step * gap + 1) * MS, solved)).min((gap - 1) * MS);
            used.push(solved + spun);
        }
        let second = (1000 / gap) as usize;
        used.windows(second + 1).map(|window| (window[second] - window[0]).as_millis()).max().unwrap()
    }

    #[test]
    fn spinning_is_off_with_a_warning_where_it_would_starve_zenoh() {
        for (control, network, spins) in [
            ((0, &[0][..]), (0, &[0][..]), true),
            ((50, &[0]), (0, &[0]), false),
            ((50, &[0]), (40, &[0]), false),
            ((50, &[1]), (0, &[0, 1]), false),
            ((50, &[0]), (50, &[0]), true),
            ((50, &[1]), (40, &[0, 1]), true),
            ((50, &[1]), (0, &[0]), true),
        ] {
            let (mut spin, warning) = spin(MS, control, network, 0.95);
            let allowed = spin.allowance_at(|| (Instant::now(), Duration::ZERO));
            assert_eq!((allowed, warning.is_none()), (MS * spins.into(), spins), "{control:?} {network:?}");
        }
        assert_eq!(spin(Duration::ZERO, (50, &[0]), (0, &[0]), 0.95).1, None);
    }

    #[test]
    fn a_real_time_thread_spins_for_most_of_what_the_throttle_allows_but_never_meets_it() {
        for (share, gap) in [(0.95, 5), (0.95, 100), (0.5, 10)] {
            let busy = busiest_second(spin(100 * MS, (50, &[1]), (0, &[0]), share).0, gap) as f64 / 1000.0;
            assert!((0.7 * share..0.95 * share).contains(&busy), "{busy} of {share}");
        }
    }

    #[test]
    fn a_short_spin_or_an_ordinary_thread_is_not_limited() {
        assert_eq!(busiest_second(spin(2 * MS, (50, &[1]), (0, &[0]), 0.95).0, 10), 300);
        assert_eq!(busiest_second(spin(100 * MS, (0, &[0]), (0, &[0]), 0.95).0, 10), 1000);
    }

    #[test]
    fn the_scheduling_is_that_which_the_thread_has() {
        let cpu = Scheduling::of_this_thread().cpus[0];
        let pinned = std::thread::spawn(move || pin_to(&[cpu as u16]).map(|()| Scheduling::of_this_thread().cpus));
        assert_eq!(pinned.join().unwrap(), Ok(vec![cpu]));
    }
}
