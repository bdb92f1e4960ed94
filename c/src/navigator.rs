//! The calls on a vehicle's navigator.

use std::ffi::{c_char, c_int};

use surefoot_control::{Briefing, Map, Navigator, Pose, Readings};

use crate::boundary::{self, Guarded, Message, array};
use crate::codes::{SUREFOOT_ERROR_INPUT, SUREFOOT_ERROR_LENGTH, SUREFOOT_ERROR_NOT_FINITE, SUREFOOT_ERROR_NULL};
use crate::driver::Driver;
use crate::loops::{self, SurefootLoop};

/// Takes a vehicle's map and scans, and makes its route. A route takes milliseconds, so keep it off a real-time thread.
pub struct SurefootNavigator(Guarded<Guide>);

struct Guide {
    navigator: Navigator,
    /// For the loop if it is new. After that it is the one before, which is freed here.
    briefing: Briefing,
    is_new: bool,
    /// After a map that could not be used, scans alone would let the robot into what that was to keep it out of.
    lacks_map: bool,
}

/// One sweep of a lidar, in metres and radians.
#[repr(C)]
pub struct SurefootScan {
    /// Infinite for no return, minus that for one too near to measure, and NaN for no information.
    pub ranges: *const f32,
    pub beams: usize,
    /// Counter-clockwise from straight ahead of the vehicle.
    pub angle_min: f64,
    pub angle_increment: f64,
    /// A finite range outside these is no information.
    pub range_min: f64,
    pub range_max: f64,
    /// Where the lidar is on the vehicle.
    pub offset: [f64; 2],
    /// The vehicle's x, y and heading when the scan was taken.
    pub pose: [f64; 3],
}

/// For the loop of a vehicle. NULL on failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_open(
    control: *const SurefootLoop,
    error: *mut c_char,
    error_size: usize,
) -> *mut SurefootNavigator {
    // SAFETY: by the header's contract.
    let (driver, message) = unsafe { (loops::driver(control), Message::new(error, error_size)) };
    message.open(|| {
        let predictor = driver.ok_or("the loop is null")?.predictor.as_ref();
        let navigator = Navigator::new(predictor.ok_or("maps and scans are for a model with a `[vehicle]`")?);
        let navigator = navigator.map_err(|error| error.to_string())?;
        let guide = Guide { navigator, briefing: Briefing::default(), is_new: false, lacks_map: false };
        Ok(SurefootNavigator(Guarded::new(guide)))
    })
}

/// NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_close(navigator: *mut SurefootNavigator) {
    // SAFETY: by the header's contract.
    unsafe { boundary::close(navigator) }
}

/// Reads a YAML file of ROS's map_server. The mask `keep_out` is optional. After a failure the robot stands still until it has
/// a map. On success, `error` has the map's warnings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_load_map(
    navigator: *mut SurefootNavigator,
    path: *const c_char,
    keep_out: *const c_char,
    error: *mut c_char,
    error_size: usize,
) -> c_int {
    // SAFETY: by the header's contract.
    let (path, mask, message) =
        unsafe { (boundary::path(path), boundary::path(keep_out), Message::new(error, error_size)) };
    let load = || Ok(Map::load_masked(path.ok_or(SUREFOOT_ERROR_NULL)?, mask).map_err(|error| error.to_string()));
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, |guide| guide.take_map(load(), &message)) }
}

/// The same from the cells of an occupancy grid, row by row from the corner with the least coordinates. Only 0 is free.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_set_map(
    navigator: *mut SurefootNavigator,
    cells: *const i8,
    width: usize,
    height: usize,
    resolution: f64,
    origin_x: f64,
    origin_y: f64,
    error: *mut c_char,
    error_size: usize,
) -> c_int {
    // SAFETY: by the header's contract.
    let (cells, message) = unsafe { (array(cells, width.saturating_mul(height)), Message::new(error, error_size)) };
    let make = || Ok(Map::from_occupancy([origin_x, origin_y], resolution, width, cells?));
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, |guide| guide.take_map(make(), &message)) }
}

/// Takes the latest scan. From the first on, the robot moves only within what a recent one shows to be free. After a failure
/// nothing is known to be free.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_observe(
    navigator: *mut SurefootNavigator,
    scan: *const SurefootScan,
    error: *mut c_char,
    error_size: usize,
) -> c_int {
    // SAFETY: by the header's contract.
    let (scan, message) = unsafe { (scan.as_ref(), Message::new(error, error_size)) };
    let work = |guide: &mut Guide| {
        guide.navigator.lose_sight();
        let &SurefootScan { ranges, beams, angle_min, angle_increment, range_min, range_max, offset, pose } =
            scan.ok_or(SUREFOOT_ERROR_NULL)?;
        // SAFETY: by the header's contract.
        let ranges: &Vec<f64> = &unsafe { array(ranges, beams) }?.iter().map(|&range| range.into()).collect();
        let pose = Pose { x: pose[0], y: pose[1], heading: pose[2] };
        let readings = Readings { ranges, angle_min, angle_increment, range_min, range_max, offset, pose };
        let taken = guide.navigator.observe(&readings).inspect_err(|error| message.write(&error.to_string()));
        taken.map(|()| 0).or(Err(SUREFOOT_ERROR_INPUT))
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, work) }
}

/// With a speed and a turn rate, each step passes those on unless that would leave no way to stop. With a `length` of zero,
/// the vehicle drives to the state's goal. After a failure it stops.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_want(
    navigator: *mut SurefootNavigator,
    command: *const f64,
    length: usize,
) -> c_int {
    let work = |guide: &mut Guide| {
        guide.navigator.want(Some([0.0; 2]));
        // SAFETY: by the header's contract.
        match *unsafe { array(command, length) }? {
            [] => guide.navigator.want(None),
            [speed, turn] if speed.is_finite() && turn.is_finite() => guide.navigator.want(Some([speed, turn])),
            [_, _] => return Err(SUREFOOT_ERROR_NOT_FINITE),
            _ => return Err(SUREFOOT_ERROR_LENGTH),
        }
        Ok(0)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, work) }
}

/// The way to face at the goal. With NaN, any will do.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_face(navigator: *mut SurefootNavigator, heading: f64) -> c_int {
    let work = |guide: &mut Guide| {
        guide.navigator.face(Some(heading));
        Ok(0)
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, work) }
}

/// Once for each step, with its state. This makes or mends the route if that is due. It returns 1 if the robot cannot get to its
/// goal, and then writes why and where into `trouble`, which is optional.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_navigator_update(
    navigator: *mut SurefootNavigator,
    state: *const f64,
    states: usize,
    trouble: *mut c_char,
    trouble_size: usize,
) -> c_int {
    // SAFETY: by the header's contract.
    let (state, message) = unsafe { (array(state, states), Message::new(trouble, trouble_size)) };
    let work = |guide: &mut Guide| {
        (guide.briefing, guide.is_new) = (Briefing::default(), true);
        if guide.lacks_map || state.is_err() {
            // The loop would take the same scan for a new one when it came back.
            guide.navigator.lose_sight();
        }
        if guide.lacks_map {
            message.write("the robot stands still, since its last map could not be used");
            return Ok(1);
        }
        guide.briefing = guide.navigator.briefing(state?);
        Ok(guide.navigator.trouble().inspect(|trouble| message.write(&trouble.to_string())).is_some().into())
    };
    // SAFETY: the header's contract is passed on.
    unsafe { call(navigator, work) }
}

/// Gives the loop all that the navigator knew at its last update, unless it has had that. Until then a vehicle stands still.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn surefoot_loop_brief(control: *mut SurefootLoop, navigator: *mut SurefootNavigator) -> c_int {
    let hand_over = |driver: &mut Driver, guide: &mut Guide| {
        if std::mem::take(&mut guide.is_new) {
            driver.commander.runtime().brief(&mut guide.briefing);
        }
        Ok(0)
    };
    // SAFETY: the header's contract is passed on, for both handles.
    unsafe { loops::call(control, |driver| Ok(call(navigator, |guide| hand_over(driver, guide)))) }
}

impl Guide {
    fn take_map(&mut self, map: Result<Result<Map, String>, c_int>, message: &Message) -> Result<c_int, c_int> {
        self.lacks_map = true;
        let map = map?.inspect_err(|cause| message.write(cause)).or(Err(SUREFOOT_ERROR_INPUT))?;
        message.write(&map.warnings.join("; "));
        self.navigator.set_map(&map);
        self.lacks_map = false;
        Ok(0)
    }
}

unsafe fn call(navigator: *mut SurefootNavigator, work: impl FnOnce(&mut Guide) -> Result<c_int, c_int>) -> c_int {
    // SAFETY: the caller has promised a handle that is open, and that no other thread is using.
    unsafe { navigator.as_mut() }.map_or(SUREFOOT_ERROR_NULL, |navigator| navigator.0.call(work))
}
