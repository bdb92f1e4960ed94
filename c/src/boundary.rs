//! Turns C's pointers into references, and panics into error codes. Each `unsafe` here rests on the header's contract.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use crate::codes::{SUREFOOT_ERROR_INTERNAL, SUREFOOT_ERROR_LENGTH, SUREFOOT_ERROR_NULL};

/// What a handle holds. After a panic it may be half changed, and is not used again.
pub struct Guarded<T> {
    inner: T,
    is_broken: bool,
}

impl<T> Guarded<T> {
    pub fn new(inner: T) -> Self {
        Self { inner, is_broken: false }
    }

    pub fn get(&self) -> Option<&T> {
        (!self.is_broken).then_some(&self.inner)
    }

    #[inline(always)]
    pub fn call(&mut self, work: impl FnOnce(&mut T) -> Result<c_int, c_int>) -> c_int {
        let done = (!self.is_broken).then(|| catch_unwind(AssertUnwindSafe(|| work(&mut self.inner))).ok()).flatten();
        self.is_broken = done.is_none();
        done.map_or(SUREFOOT_ERROR_INTERNAL, |result| result.unwrap_or_else(|code| code))
    }
}

fn check<T>(start: *const T, length: usize) -> Result<(), c_int> {
    match length {
        _ if start.is_null() => Err(SUREFOOT_ERROR_NULL),
        _ if length > isize::MAX as usize / size_of::<T>() => Err(SUREFOOT_ERROR_LENGTH),
        _ => Ok(()),
    }
}

/// An empty array may be null.
pub unsafe fn array<'a, T>(start: *const T, length: usize) -> Result<&'a [T], c_int> {
    if length == 0 {
        return Ok(&[]);
    }
    // SAFETY: the pointer is not null, and the caller has promised so many values there.
    check(start, length).map(|()| unsafe { std::slice::from_raw_parts(start, length) })
}

/// It takes no reference to the array, which may therefore be one that was read before.
pub unsafe fn write<T: Copy>(values: &[T], start: *mut T, length: usize) -> Result<(), c_int> {
    check_room(start, length, values.len())?;
    // SAFETY: the caller has promised room for so many values, and ours are not in it.
    unsafe { start.copy_from_nonoverlapping(values.as_ptr(), length) };
    Ok(())
}

pub fn check_room<T>(start: *mut T, length: usize, needed: usize) -> Result<(), c_int> {
    check(start, length)?;
    if length == needed { Ok(()) } else { Err(SUREFOOT_ERROR_LENGTH) }
}

pub unsafe fn path<'a>(text: *const c_char) -> Option<&'a Path> {
    // SAFETY: the pointer is not null, and the caller has promised a zero at the end.
    (!text.is_null()).then(|| OsStr::from_bytes(unsafe { CStr::from_ptr(text) }.to_bytes()).as_ref())
}

/// Where the caller wants a text.
pub struct Message(*mut c_char, usize);

impl Message {
    /// It is empty until something is written.
    pub unsafe fn new(start: *mut c_char, size: usize) -> Self {
        let message = Self(start, if start.is_null() { 0 } else { size });
        message.write("");
        message
    }

    /// As many whole characters as fit.
    pub fn write(&self, text: &str) {
        let Some(room) = self.1.checked_sub(1) else { return };
        let length = (0..=text.len().min(room)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        // SAFETY: `new` was promised the size, and the text with its zero is within that.
        unsafe {
            self.0.copy_from_nonoverlapping(text.as_ptr().cast(), length);
            self.0.add(length).write(0);
        }
    }

    /// A new handle, or null with the cause written here.
    pub fn open<T>(&self, make: impl FnOnce() -> Result<T, String>) -> *mut T {
        let made = catch_unwind(AssertUnwindSafe(make)).unwrap_or_else(|_| Err("a fault of the library's own".into()));
        made.inspect_err(|cause| self.write(cause)).map_or(std::ptr::null_mut(), |made| Box::into_raw(made.into()))
    }
}

pub unsafe fn close<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: `Message::open` made it from a box, and the caller has promised that it is closed only once.
        let owned = unsafe { Box::from_raw(handle) };
        _ = catch_unwind(AssertUnwindSafe(|| drop(owned)));
    }
}
