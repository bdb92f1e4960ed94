//! Format 2: a sequence of sections, each a tag of four bytes, a length, and a value in bincode.
//!
//! A reader refuses a file with an unknown tag that starts with a capital, and skips any other. So a
//! new proof is a new section, and what a tag holds never changes.

use alloc::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::mirror::Mirror;
use super::{closed_loop, curved, from_bincode, plant, recipe, safe_set, to_bincode, v1};
use crate::plant::{Motion, Plant};
use crate::predictor::Contents;
use crate::prelude::*;
use crate::problem::{Stages, Units};

type Tag = [u8; 4];

const PROBLEM: Tag = *b"PROB";
/// Left out if every variable is counted from zero.
const ORIGINS: Tag = *b"ZERO";
/// Those of the variables and of the rows. Left out if all are 1.
const UNITS: Tag = *b"UNIT";
/// Each variable's step and its follower. Left out if the names have to tell.
const STAGES: Tag = *b"stag";
/// The row tolerance, and the tree.
const PROOF: Tag = *b"TREE";
const ADVICE: Tag = *b"advc";
const PROVENANCE: Tag = *b"made";
const PLANT: Tag = *b"plnt";
/// Left out if it says nothing.
const MOTION: Tag = *b"move";
/// Left out if there are none. A reader that did not enforce them must refuse the file.
const INTERLOCKS: Tag = *b"LOCK";
/// The problem's definitions, and each regime's curved equations with the plant's angles. Left out if there are none.
const DEFINITIONS: Tag = *b"DEFS";
const CURVES: Tag = *b"CURV";
const BRAKES: Tag = *b"stop";
/// Its problem has no obstacles, so a reader that did not know it must refuse the file.
const VEHICLE: Tag = *b"VHCL";
/// A reader that did not know it would wait for values that the robot does not send.
const OBSERVER: Tag = *b"OBSV";
const COST_TERMS: Tag = *b"term";
const SUCCESSORS: Tag = *b"next";
const QUALITY: Tag = *b"gaps";
const SHIFT: Tag = *b"shft";
const CLOSED_LOOP: Tag = *b"loop";
/// It comes with a problem whose margins promise nothing, so a reader that did not know it must refuse the file.
const SAFE_SET: Tag = *b"SAFE";
const RECIPES: Tag = *b"rcps";
const COVERAGE: Tag = *b"covr";
const WARNINGS: Tag = *b"warn";
const MAX_SECTIONS: usize = 256;

pub fn encode(contents: &Contents) -> Vec<u8> {
    let mut payload = Vec::new();
    write_sections(contents, |tag, body| {
        payload.extend(tag.into_iter().chain((body.len() as u64).to_le_bytes()).chain(body));
    });
    payload
}

/// Whether there is a section that a reader must know, and that format 1 has no place for.
pub fn outgrows_format_1(contents: &Contents) -> bool {
    let mut is_more = false;
    write_sections(contents, |tag, _| is_more |= tag[0].is_ascii_uppercase() && ![PROBLEM, PROOF].contains(&tag));
    is_more
}

fn write_sections(contents: &Contents, mut write: impl FnMut(Tag, Vec<u8>)) {
    write(PROBLEM, to_bincode(&v1::Problem::of(&contents.problem)));
    if !contents.problem.origins.is_empty() {
        write(ORIGINS, to_bincode(&contents.problem.origins));
    }
    if contents.problem.units != Units::default() {
        write(UNITS, to_bincode(&(&contents.problem.units.variables, &contents.problem.units.rows)));
    }
    if let Some(stages) = &contents.problem.stated_stages.0 {
        write(STAGES, to_bincode(&(&stages.steps, &stages.followers)));
    }
    if !contents.problem.definitions.is_empty() {
        write(DEFINITIONS, to_bincode(&Vec::<curved::Definition>::of(&contents.problem.definitions)));
    }
    write(PROOF, to_bincode(&(contents.tolerance, v1::Tree::<v1::Leaf>::of(&contents.proof))));
    write(ADVICE, to_bincode(&v1::Tree::<v1::Advice>::of(&contents.advice)));
    write(PROVENANCE, to_bincode(&v1::Provenance::of(&contents.provenance)));
    write(SUCCESSORS, to_bincode(&contents.successors));
    if let Some(plant) = &contents.plant {
        write(PLANT, to_bincode(&plant::Plant::of(plant)));
        if plant.motion != Motion::default() {
            write(MOTION, to_bincode(&plant::Motion::of(&plant.motion)));
        }
        if plant.is_curved() {
            let equations: Vec<_> = plant.regimes.iter().map(|regime| regime.curved.clone()).collect();
            write(CURVES, to_bincode(&(Vec::<Option<curved::Equations>>::of(&equations), &plant.angles)));
        }
        if let Some(vehicle) = &plant.vehicle {
            write(VEHICLE, to_bincode(&curved::Vehicle::of(vehicle)));
        }
        if let Some(observer) = &plant.observer {
            write(OBSERVER, to_bincode(&plant::Observer::of(observer)));
        }
        if !plant.interlocks.is_empty() {
            write(INTERLOCKS, to_bincode(&plant.interlocks));
        }
    }
    if let Some(quality) = &contents.quality {
        write(QUALITY, to_bincode(&closed_loop::Quality::of(quality)));
    }
    if !contents.recipes.list.is_empty() {
        write(RECIPES, to_bincode(&recipe::Recipes::of(&contents.recipes)));
    }
    if let Some(coverage) = &contents.coverage {
        write(COVERAGE, to_bincode(&recipe::Coverage::of(coverage)));
    }
    write(SHIFT, to_bincode(&Vec::<closed_loop::Rule>::of(&contents.shift)));
    if let Some(verdict) = &contents.closed_loop {
        write(CLOSED_LOOP, to_bincode(&closed_loop::ClosedLoop::of(verdict)));
    }
    if let Some(set) = &contents.safe_set {
        write(SAFE_SET, to_bincode(&safe_set::SafeSet::of(set)));
    }
    if let Some(brakes) = &contents.brakes {
        write(BRAKES, to_bincode(&curved::Brakes::of(brakes)));
    }
    if !contents.cost_terms.is_empty() {
        write(COST_TERMS, to_bincode(&Vec::<plant::CostTerm>::of(&contents.cost_terms)));
    }
    if !contents.warnings.is_empty() {
        write(WARNINGS, to_bincode(&contents.warnings));
    }
}

pub fn decode(payload: &[u8]) -> Result<Contents, String> {
    let mut sections = Sections::of(payload)?;
    let mut problem = sections.require::<v1::Problem>(PROBLEM)?;
    problem.origins = sections.take::<Vec<f64>>(ORIGINS)?.unwrap_or_default();
    (problem.units.variables, problem.units.rows) = sections.take::<(Vec<f64>, Vec<f64>)>(UNITS)?.unwrap_or_default();
    let stages = sections.take::<(Vec<usize>, Vec<Option<usize>>)>(STAGES)?;
    problem.stated_stages.0 = stages.map(|(steps, followers)| Stages { steps, followers });
    problem.definitions = sections.take::<Vec<curved::Definition>>(DEFINITIONS)?.unwrap_or_default();
    let (tolerance, proof) = sections.require::<(f64, v1::Tree<v1::Leaf>)>(PROOF)?;
    let blank = Contents::blank(problem, tolerance);
    let contents = Contents {
        proof,
        advice: sections.take::<v1::Tree<v1::Advice>>(ADVICE)?.unwrap_or(blank.advice),
        provenance: sections.take::<v1::Provenance>(PROVENANCE)?.unwrap_or_default(),
        successors: sections.take::<Vec<Option<usize>>>(SUCCESSORS)?.unwrap_or_default(),
        plant: decode_plant(&mut sections)?,
        recipes: sections.take::<recipe::Recipes>(RECIPES)?.unwrap_or_default(),
        coverage: sections.take::<recipe::Coverage>(COVERAGE)?,
        quality: sections.take::<closed_loop::Quality>(QUALITY)?,
        shift: sections.take::<Vec<closed_loop::Rule>>(SHIFT)?.unwrap_or_default(),
        closed_loop: sections.take::<closed_loop::ClosedLoop>(CLOSED_LOOP)?,
        safe_set: sections.take::<safe_set::SafeSet>(SAFE_SET)?,
        brakes: sections.take::<curved::Brakes>(BRAKES)?,
        cost_terms: sections.take::<Vec<plant::CostTerm>>(COST_TERMS)?.unwrap_or_default(),
        warnings: sections.take::<Vec<String>>(WARNINGS)?.unwrap_or_default(),
        ..blank
    };
    match sections.0.into_keys().find(|tag| tag[0].is_ascii_uppercase()) {
        Some(tag) => Err(format!("its section `{}` needs a later Surefoot", tag.escape_ascii())),
        None => Ok(contents),
    }
}

fn decode_plant(sections: &mut Sections) -> Result<Option<Plant>, String> {
    let motion = sections.take::<plant::Motion>(MOTION)?.unwrap_or_default();
    let interlocks = sections.take::<Vec<usize>>(INTERLOCKS)?.unwrap_or_default();
    let (equations, angles) =
        sections.take::<(Vec<Option<curved::Equations>>, Vec<usize>)>(CURVES)?.unwrap_or_default();
    let Some(mut plant) = sections.take::<plant::Plant>(PLANT)? else { return Ok(None) };
    if ![0, plant.regimes.len()].contains(&equations.len()) {
        return Err("its curved equations do not fit the plant".into());
    }
    plant.regimes.iter_mut().zip(equations).for_each(|(regime, curved)| regime.curved = curved);
    let (vehicle, observer) = (sections.take::<curved::Vehicle>(VEHICLE)?, sections.take::<plant::Observer>(OBSERVER)?);
    Ok(Some(Plant { motion, interlocks, angles, vehicle, observer, ..plant }))
}

/// The sections that have not been read yet.
struct Sections<'a>(BTreeMap<Tag, &'a [u8]>);

impl<'a> Sections<'a> {
    fn of(mut payload: &'a [u8]) -> Result<Self, String> {
        let mut sections = BTreeMap::new();
        while !payload.is_empty() {
            let section = payload.split_first_chunk().and_then(|(tag, rest)| {
                let (length, rest) = rest.split_first_chunk()?;
                Some((*tag, rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?))
            });
            let (tag, (body, rest)): (Tag, _) = section.ok_or("its last section is cut short")?;
            if sections.insert(tag, body).is_some() {
                return Err(format!("it has the section `{}` twice", tag.escape_ascii()));
            }
            if sections.len() > MAX_SECTIONS {
                return Err(format!("it is over the limit of {MAX_SECTIONS} sections"));
            }
            payload = rest;
        }
        Ok(Self(sections))
    }

    fn take<T: Mirror + DeserializeOwned>(&mut self, tag: Tag) -> Result<Option<T::Live>, String> {
        let decoded = self.0.remove(&tag).map(from_bincode::<T>).transpose();
        Ok(decoded.map_err(|cause| format!("in the section `{}`, {cause}", tag.escape_ascii()))?.map(T::to_live))
    }

    fn require<T: Mirror + DeserializeOwned>(&mut self, tag: Tag) -> Result<T::Live, String> {
        self.take::<T>(tag)?.ok_or_else(|| format!("it lacks the section `{}`", tag.escape_ascii()))
    }
}
