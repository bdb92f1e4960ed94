//! Times whole control steps: `step PREDICTOR STATES.csv [witness|osqp|active-set]`.
//!
//! The states are bare rows of numbers. It prints the median nanoseconds of each over a few passes,
//! which removes the scheduler's interruptions and nothing of the step's own worst case.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use surefoot::{Backend, Controller, Options, Predictor};

const PASSES: usize = 5;

/// Not inlined, so that callgrind can count this function alone.
#[inline(never)]
fn measured_step(controller: &mut Controller, state: &[f64], deadline: Option<Instant>) {
    black_box(controller.step(state, deadline));
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [predictor, states, way @ ..] = &arguments[..] else {
        eprintln!("`make bench` runs this with a predictor and states");
        return Ok(());
    };
    let way = way.first().map(String::as_str);
    let mut options = Options::default();
    options.backend = match way {
        Some("osqp") => Backend::Osqp,
        Some("active-set") => Backend::ActiveSet,
        _ => Backend::Auto,
    };
    let mut controller = Controller::new(&Predictor::load(predictor)?, &options)?;
    let parse = |line: &str| line.split(',').map(str::parse).collect::<Result<Vec<f64>, _>>();
    let states = std::fs::read_to_string(states)?.lines().map(parse).collect::<Result<Vec<_>, _>>()?;

    let mut times = vec![[0; PASSES]; states.len()];
    for pass in 0..PASSES {
        for (state, times) in states.iter().zip(&mut times) {
            let began = Instant::now();
            measured_step(&mut controller, state, (way == Some("witness")).then_some(began));
            times[pass] = began.elapsed().as_nanos();
        }
    }
    for mut passes in times {
        passes.sort_unstable();
        println!("{}", passes[PASSES / 2]);
    }
    Ok(())
}
