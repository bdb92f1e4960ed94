//! The plant's sections of format 2. Frozen.

use core::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::mirror::Mirror;
use super::v1::{Condition, Expression, Polynomial, Variable};
use crate::plant::{self, MAX_LOGIC_DEPTH};
use crate::predictor;
use crate::prelude::*;

stored_struct! {
    Plant = plant::Plant {
        horizon: usize,
        time_step: f64,
        layout: Layout,
        variables: Vec<Variable>,
        origins: Vec<f64>,
        measured: Vec<(f64, f64)>,
        noise: Vec<f64>,
        disturbance: Vec<f64>,
        parameter_steps: Vec<Option<f64>>,
        measurements: Vec<(Role, usize)>,
        regimes: Vec<Regime>,
        dead_zones: Vec<DeadZone>,
        requirements: Vec<Requirement>,
        stage_cost: Quantity,
        scenario: Scenario,
    } apart motion, interlocks, angles, vehicle, observer
}
stored_struct! { Observer = plant::Observer { tracked: Vec<Tracked>, gain: Vec<Vec<f64>>, settling: (usize, usize) } }
stored_struct! { Tracked = plant::Tracked { role: Role, first: Option<(f64, f64)>, change: Option<f64>, error: f64 } }
stored_struct! { CostTerm = predictor::CostTerm { text: String, value: Quantity, is_terminal: bool } }
stored_struct! {
    Motion = plant::Motion { derivatives: Vec<Vec<Option<Polynomial>>>, histories: usize, drive: Option<Drive> }
}
stored_struct! {
    Drive = plant::Drive {
        position: (usize, usize),
        velocity: (usize, usize),
        look_ahead: f64,
        heading_noise: f64,
        hold_error: f64,
    }
}
stored_struct! { Layout = plant::Layout { states: usize, inputs: usize, parameters: usize } }
stored_enum! {
    Role = plant::Role {
        State(position: usize),
        Input(position: usize),
        Parameter(position: usize),
        PreviousInput(position: usize),
        NextState(position: usize),
        NextParameter(position: usize),
    }
}
stored_struct! { Regime = plant::Regime { guard: Logic, next: Vec<Polynomial> } apart curved }
stored_struct! { DeadZone = plant::DeadZone { inputs: Vec<usize>, radius: f64 } }
stored_struct! {
    Requirement = plant::Requirement { label: String, kind: Kind, logic: Logic, penalty: Option<[f64; 2]>, steps: Steps }
}
stored_enum! { Kind = plant::Kind { General, Obstacle, DeadZone, Terminal } }
stored_struct! {
    Quantity = plant::Quantity { polynomial: Polynomial, magnitudes: Vec<(f64, Polynomial)>, smooth: Expression }
}
stored_struct! {
    Scenario = plant::Scenario {
        steps: Option<usize>,
        start: Vec<(usize, f64)>,
        clearance: f64,
        goal: Option<Logic>,
        signals: Vec<Option<Quantity>>,
        constants: Vec<(String, f64)>,
        definitions: Vec<(String, String)>,
    }
}

/// The first and the last.
#[derive(Serialize, Deserialize)]
pub struct Steps(usize, usize);

impl Mirror for Steps {
    type Live = RangeInclusive<usize>;

    fn to_live(self) -> Self::Live {
        self.0..=self.1
    }

    fn of(live: &Self::Live) -> Self {
        Self(*live.start(), *live.end())
    }
}

/// In postfix order, so that no file can make the decoder recurse.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "Vec<Token>")]
pub struct Logic(Vec<Token>);

#[derive(Serialize, Deserialize)]
enum Token {
    AtMost(Polynomial),
    Equal(Polynomial),
    Literal(Condition),
    /// Of so many parts before it.
    All(usize),
    Any(usize),
    Curved(Expression),
}

impl TryFrom<Vec<Token>> for Logic {
    type Error = &'static str;

    fn try_from(tokens: Vec<Token>) -> Result<Self, Self::Error> {
        let mut depths = Vec::new();
        for token in &tokens {
            let parts = if let Token::All(count) | Token::Any(count) = token { *count } else { 0 };
            let first = depths.len().checked_sub(parts).ok_or("a condition lacks a part")?;
            let depth = depths.drain(first..).max().unwrap_or(0) + 1;
            depths.push((depth <= MAX_LOGIC_DEPTH).then_some(depth).ok_or("a condition is nested too deep")?);
        }
        if depths.len() == 1 { Ok(Self(tokens)) } else { Err("a condition is not one formula") }
    }
}

impl Mirror for Logic {
    type Live = plant::Logic;

    #[expect(clippy::expect_used, reason = "no step reads a file")]
    fn to_live(self) -> Self::Live {
        let mut parts = Vec::new();
        for token in self.0 {
            let part = match token {
                Token::AtMost(body) => plant::Logic::AtMost(body.to_live()),
                Token::Equal(body) => plant::Logic::Equal(body.to_live()),
                Token::Curved(body) => plant::Logic::Curved(body.to_live()),
                Token::Literal(literal) => plant::Logic::Literal(literal.to_live()),
                Token::All(count) => plant::Logic::All(parts.split_off(parts.len() - count)),
                Token::Any(count) => plant::Logic::Any(parts.split_off(parts.len() - count)),
            };
            parts.push(part);
        }
        parts.pop().expect("decoding made sure that this is one formula")
    }

    fn of(live: &Self::Live) -> Self {
        let (parts, last) = match live {
            plant::Logic::AtMost(body) => (&[][..], Token::AtMost(Mirror::of(body))),
            plant::Logic::Equal(body) => (&[][..], Token::Equal(Mirror::of(body))),
            plant::Logic::Curved(body) => (&[][..], Token::Curved(Mirror::of(body))),
            plant::Logic::Literal(literal) => (&[][..], Token::Literal(Mirror::of(literal))),
            plant::Logic::All(parts) => (&parts[..], Token::All(parts.len())),
            plant::Logic::Any(parts) => (&parts[..], Token::Any(parts.len())),
        };
        Self(parts.iter().flat_map(|part| Self::of(part).0).chain([last]).collect())
    }
}
