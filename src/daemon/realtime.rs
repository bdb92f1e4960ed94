//! Scheduling and memory locking. Whatever is denied becomes a warning that says how to allow it.

use std::io;

use super::config::Realtime;

const PREFAULTED_STACK_BYTES: usize = 256 << 10;
const CAP_IPC_LOCK: u32 = 14;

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

/// Puts the calling thread, and every thread that it starts, under SCHED_FIFO.
pub fn raise_priority(who: &str, priority: u8) -> Result<(), String> {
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
    const BITS: usize = libc::c_ulong::BITS as usize;
    let mut mask: [libc::c_ulong; libc::CPU_SETSIZE as usize / BITS] = Default::default();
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
