//! Runs a computation in a process of its own, so that it can be stopped whatever it is doing. Z3
//! ignores interrupts for minutes on end while it works with algebraic numbers.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Dropping it kills the process.
pub struct Child {
    /// `None` once the process has been reaped, when its number may be another's.
    id: Option<libc::pid_t>,
    results: UnixStream,
}

impl Child {
    /// `work` may allocate, but must take no lock that another thread of this process uses. Its
    /// result must be small enough for a socket's buffer.
    pub fn start(work: impl FnOnce() -> Vec<u8>) -> io::Result<Self> {
        let (results, mut sender) = UnixStream::pair()?;
        results.set_nonblocking(true)?;
        // SAFETY: the child has only this thread. It runs `work`, which takes no lock but the
        // allocator's, and the C library resets that one in `fork`. It never returns to the caller.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                // SAFETY: takes no pointers. It makes the child die with a parent that is killed.
                #[cfg(target_os = "linux")]
                unsafe {
                    libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL)
                };
                let _ = catch_unwind(AssertUnwindSafe(|| sender.write_all(&work())));
                // SAFETY: ends the child at once, without running the parent's destructors.
                unsafe { libc::_exit(0) }
            }
            id => Ok(Self { id: Some(id), results }),
        }
    }

    /// The result, if the process has ended since the last call. It is empty after a crash.
    pub fn poll(&mut self) -> Option<Vec<u8>> {
        // SAFETY: the process is our own child, and a null status is allowed.
        if unsafe { libc::waitpid(self.id?, std::ptr::null_mut(), libc::WNOHANG) } == 0 {
            return None;
        }
        self.id = None;
        // Other children hold the socket open too, so this ends with "would block", not with its end.
        let mut bytes = Vec::new();
        let _ = self.results.read_to_end(&mut bytes);
        Some(bytes)
    }

    pub fn is_running(&self) -> bool {
        self.id.is_some()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            // SAFETY: the process is our own child and has not been reaped, so the number is still its.
            unsafe {
                libc::kill(id, libc::SIGKILL);
                libc::waitpid(id, std::ptr::null_mut(), 0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Child;

    #[test]
    fn a_child_gives_its_result_and_one_that_never_ends_can_be_dropped() {
        let mut stuck = Child::start(|| {
            std::thread::sleep(std::time::Duration::from_secs(3600));
            Vec::new()
        })
        .unwrap();
        let mut quick = Child::start(|| vec![1, 2, 3]).unwrap();
        assert_eq!(std::iter::repeat_with(|| quick.poll()).flatten().next(), Some(vec![1, 2, 3]));
        assert!(stuck.poll().is_none() && stuck.is_running());
    }
}
