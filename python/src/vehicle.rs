//! A vehicle's maps and scans, from Python.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use surefoot_control::{Map, Navigator, Pose, Readings};

use crate::errors::{raised, refusal};
use crate::waiting::patiently;

/// Passes its warnings on.
pub fn load_map(py: Python, map: Option<PathBuf>, keep_out: Option<PathBuf>) -> PyResult<Option<Map>> {
    let Some(path) = map else {
        return keep_out.map_or(Ok(None), |_| Err(refusal("keep_out: it needs a `map`")));
    };
    let map = patiently(py, move |_| Map::load_masked(&path, keep_out.as_deref()))?;
    for warning in &map.warnings {
        py.import("warnings")?.call_method1("warn", (warning, py.get_type::<PyUserWarning>()))?;
    }
    Ok(Some(map))
}

/// Whatever is wrong with the scan, the last one no longer counts.
pub fn observe(navigator: &mut Navigator, given: &Bound<PyTuple>, named: Option<&Bound<PyDict>>) -> PyResult<()> {
    navigator.lose_sight();
    let checked = given.py().import("surefoot._states")?.call_method("scan", given, named)?;
    let (ranges, [angle_min, angle_increment, range_min, range_max], offset, [x, y, heading]): (
        PyReadonlyArray1<f64>,
        _,
        _,
        _,
    ) = checked.extract()?;
    let (ranges, pose) = (ranges.as_slice()?, Pose { x, y, heading });
    navigator
        .observe(&Readings { ranges, angle_min, angle_increment, range_min, range_max, offset, pose })
        .map_err(raised)
}
