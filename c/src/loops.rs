//! The calls on a loop.

use std::ffi::{c_char, c_int};

use surefoot_control::Predictor;
use surefoot_proof::free_space::Delays;

use crate::boundary::{self, Guarded, Message, array, check_room, write};
use crate::codes::{SUREFOOT_ERROR_INPUT, SUREFOOT_ERROR_NO_PLAN, SUREFOOT_ERROR_NOT_FINITE, SUREFOOT_ERROR_NULL};
use crate::driver::{Driver, SurefootAnswer};
use crate::options::{Allowance, SurefootOptions, surefoot_options_default};

/// Answers the consecutive states of one run. Each call that writes an action is one step of the model.
pub struct SurefootLoop(pub(crate) Guarded<Driver>);

/// The values that are measured.
pub const SUREFOOT_STATE: c_int = 0;
/// The values that are sent.
pub const SUREFOOT_ACTION: c_int = 1;
/// All variables of the model.
pub const SUREFOOT_PLAN: c_int = 2;

/// Loads a predictor and checks its proof. NULL on failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_open(
    path: *const c_char,
    error: *mut c_char,
    error_size: usize,
) -> *mut SurefootLoop {
    // SAFETY: the header's contract is passed on.
    unsafe { surefoot_loop_open_with(path, std::ptr::null(), error, error_size) }
}

/// The same with `options`, which are optional.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_open_with(
    path: *const c_char,
    options: *const SurefootOptions,
    error: *mut c_char,
    error_size: usize,
) -> *mut SurefootLoop {
    // SAFETY: by the header's contract.
    let (path, message) = unsafe { (boundary::path(path), Message::new(error, error_size)) };
    message.open(|| {
        let path = path.ok_or("the path is null")?;
        let predictor = Predictor::load(path).map_err(|error| error.to_string())?;
        // SAFETY: the header's contract is passed on.
        unsafe { make(predictor, options) }.map_err(|cause| format!("{}: {cause}", path.display()))
    })
}

/// The same from the bytes of the file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_open_bytes(
    bytes: *const u8,
    size: usize,
    options: *const SurefootOptions,
    error: *mut c_char,
    error_size: usize,
) -> *mut SurefootLoop {
    // SAFETY: by the header's contract.
    let (bytes, message) = unsafe { (array(bytes, size), Message::new(error, error_size)) };
    message.open(|| {
        let predictor = Predictor::from_bytes(bytes.or(Err("the bytes are null, or too many"))?);
        // SAFETY: the header's contract is passed on.
        unsafe { make(predictor.map_err(|error| error.to_string())?, options) }
    })
}

unsafe fn make(predictor: Predictor, options: *const SurefootOptions) -> Result<SurefootLoop, String> {
    // SAFETY: by the header's contract, for the options and for the arrays that they point to.
    let (options, tolerance, safe) = unsafe {
        let own = options.as_ref().copied().unwrap_or_else(|| surefoot_options_default());
        (own, array(own.sensor_tolerance, own.sensor_tolerance_length), array(own.safe, own.safe_length))
    };
    let arrays = [tolerance.or(Err("`sensor_tolerance` is null"))?, safe.or(Err("`safe` is null"))?];
    Ok(SurefootLoop(Guarded::new(Driver::new(predictor, &options, arrays)?)))
}

/// NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_close(control: *mut SurefootLoop) {
    // SAFETY: by the header's contract.
    unsafe { boundary::close(control) }
}

/// Answers the state that was measured one step after the last, and returns `SUREFOOT_CERTIFIED` or another status. The
/// solvers stop `deadline_us` after the call. A state may leave out what has no sensor, then the histories too, and then the
/// previous inputs too.
///
/// With a state that is null, of the wrong length or not finite, it returns an error, and does as
/// `surefoot_loop_step_without_state`. If `action` is null or of the wrong length, nothing happens at all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_step(
    control: *mut SurefootLoop,
    state: *const f64,
    states: usize,
    deadline_us: i64,
    action: *mut f64,
    actions: usize,
) -> c_int {
    // SAFETY: the header's contract is passed on.
    unsafe { step(control, (state, states), Allowance::Microseconds(deadline_us), (action, actions)) }
}

/// The same with a budget of the solvers' iterations in place of a deadline. The same calls then give the same bits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_step_budget(
    control: *mut SurefootLoop,
    state: *const f64,
    states: usize,
    iterations: u64,
    action: *mut f64,
    actions: usize,
) -> c_int {
    // SAFETY: the header's contract is passed on.
    unsafe { step(control, (state, states), Allowance::Iterations(iterations), (action, actions)) }
}

unsafe fn step(
    control: *mut SurefootLoop,
    (state, states): (*const f64, usize),
    allowance: Allowance,
    (action, actions): (*mut f64, usize),
) -> c_int {
    let work = |driver: &mut Driver| {
        check_room(action, actions, driver.action.len())?;
        // SAFETY: by the header's contract. The state is not read once the action is written, so they may overlap.
        let stepped = match unsafe { array(state, states) } {
            Ok(state) => allowance.spend(driver.clock, driver.unstoppable, |deadline| driver.step(state, deadline)),
            Err(code) => {
                driver.step_without_state();
                Err(code)
            }
        };
        // SAFETY: by the header's contract.
        unsafe { write(&driver.action, action, actions) }.and(stepped).map(|()| driver.answer.status)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// For a step in which no state has come. Writes the next action of the last plan with `play_out`, or else the safe action
/// as far as interlocks and minimum times allow, and returns `SUREFOOT_HELD` or `SUREFOOT_SAFE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_step_without_state(
    control: *mut SurefootLoop,
    action: *mut f64,
    actions: usize,
) -> c_int {
    let work = |driver: &mut Driver| {
        check_room(action, actions, driver.action.len())?;
        driver.step_without_state();
        // SAFETY: by the header's contract.
        unsafe { write(&driver.action, action, actions) }.map(|()| driver.answer.status)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// Plans for the state that is expected next, for up to `time_us`. The next step starts from that plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_prepare(control: *mut SurefootLoop, time_us: i64) -> c_int {
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, |driver| prepare(driver, Allowance::Microseconds(time_us))) }
}

/// The same with a budget of the solvers' iterations.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_prepare_budget(control: *mut SurefootLoop, iterations: u64) -> c_int {
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, |driver| prepare(driver, Allowance::Iterations(iterations))) }
}

fn prepare(driver: &mut Driver, allowance: Allowance) -> Result<c_int, c_int> {
    allowance.spend(driver.clock, driver.unstoppable, |deadline| driver.commander.runtime().prepare(deadline));
    Ok(0)
}

/// Says that the robot has not followed the last action, or not in time. The next state then lacks the proof of the run, and
/// so do those after it until the estimates have settled again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_interrupt(control: *mut SurefootLoop) -> c_int {
    let work = |driver: &mut Driver| {
        driver.interrupt();
        Ok(0)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// Makes a vehicle's check allow for its timing from the next step on. In seconds: the age of the pose when a step is called,
/// the most from then until its command is in force, and the most by which the time between calls is off. Each is 0 at first,
/// and with one that is negative or over 10 the robot brakes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_allow_delays(
    control: *mut SurefootLoop,
    pose: f64,
    command: f64,
    step: f64,
) -> c_int {
    let work = |driver: &mut Driver| {
        let (lookout, _) = driver.commander.runtime().vehicle().ok_or(SUREFOOT_ERROR_INPUT)?;
        lookout.state_delays(Delays { pose, command, step });
        [pose, command, step].iter().all(|delay| delay.is_finite()).then_some(0).ok_or(SUREFOOT_ERROR_NOT_FINITE)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// Begins a new run. It forgets the last plan and the actions, and takes what has no sensor to be within its `first`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_reset(control: *mut SurefootLoop) -> c_int {
    let work = |driver: &mut Driver| {
        driver.reset();
        Ok(0)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// Writes what stands behind the last action.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_answer(control: *mut SurefootLoop, answer: *mut SurefootAnswer) -> c_int {
    // SAFETY: by the header's contract.
    unsafe { call(control, |driver| write(&[driver.answer], answer, 1).map(|()| 0)) }
}

/// Writes each variable of the plan that the last action came from, and returns which of its steps that was. What the action
/// of a safe set or of a way to stop leaves open is NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_plan(control: *mut SurefootLoop, values: *mut f64, length: usize) -> c_int {
    let work = |driver: &mut Driver| {
        let (plan, step) = driver.commander.plan_in_effect().ok_or(SUREFOOT_ERROR_NO_PLAN)?;
        // SAFETY: by the header's contract.
        unsafe { write(plan, values, length) }.map(|()| step as c_int)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(control, work) }
}

/// Whether the whole run is proved, and not only single steps.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_is_proved(control: *const SurefootLoop) -> bool {
    // SAFETY: the header's contract is passed on.
    unsafe { driver(control) }.is_some_and(|driver| driver.is_run_proved)
}

/// How many values a `SUREFOOT_STATE`, a `SUREFOOT_ACTION` or a `SUREFOOT_PLAN` has. Zero on failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_size(control: *const SurefootLoop, kind: c_int) -> usize {
    // SAFETY: the header's contract is passed on.
    unsafe { driver(control) }.and_then(|driver| driver.names.get(kind as usize)).map_or(0, Vec::len)
}

/// The name of one of those, which lasts until the loop is closed. NULL if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_name(control: *const SurefootLoop, kind: c_int, index: usize) -> *const c_char {
    // SAFETY: the header's contract is passed on.
    let name = unsafe { driver(control) }.and_then(|driver| driver.names.get(kind as usize)?.get(index));
    name.map_or(std::ptr::null(), |name| name.as_ptr())
}

pub unsafe fn driver<'a>(control: *const SurefootLoop) -> Option<&'a Driver> {
    // SAFETY: the caller has promised a handle that is open, and that no other thread is using.
    unsafe { control.as_ref() }?.0.get()
}

#[inline(always)]
pub unsafe fn call(control: *mut SurefootLoop, work: impl FnOnce(&mut Driver) -> Result<c_int, c_int>) -> c_int {
    // SAFETY: the caller has promised a handle that is open, and that no other thread is using.
    unsafe { control.as_mut() }.map_or(SUREFOOT_ERROR_NULL, |control| control.0.call(work))
}
