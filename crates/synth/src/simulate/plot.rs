//! An SVG of the runs in a plane, beside the first run over time.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use surefoot_model::simulated::{Face, SimulatedPlant};
use surefoot_proof::error::{Error, Result};
use surefoot_proof::problem::Problem;

use super::traces::{Point, Traces};

const PLANE: u32 = 560;
const TIME_WIDTH: u32 = 440;
const MAX_PANELS: usize = 8;
const PATH: RGBColor = RGBColor(120, 165, 205);
pub(crate) const FIRST_PATH: RGBColor = RGBColor(10, 70, 140);
const ACTION: RGBColor = RGBColor(190, 105, 10);
const OBSTACLE: RGBColor = RGBColor(95, 100, 108);
pub(crate) const TROUBLE: RGBColor = RGBColor(205, 35, 45);
const GOAL: RGBColor = RGBColor(20, 140, 70);
pub(crate) const STUCK: RGBColor = RGBColor(235, 125, 0);
pub(crate) const GRID: RGBColor = RGBColor(232, 234, 237);
pub(crate) const FONT: (&str, u32) = ("sans-serif", 15);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(crate) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// `axes` are positions among the parameters. Without them there is only the plot over time.
pub fn render(problem: &Problem, plant: &SimulatedPlant, traces: &Traces, axes: Option<[usize; 2]>) -> Result<String> {
    let mut svg = String::new();
    let plot = Plot { problem, plant, traces };
    plot.draw(&mut svg, axes).map_err(|cause| Error::Failed(format!("cannot draw the plot: {cause}")))?;
    Ok(svg)
}

struct Plot<'a> {
    problem: &'a Problem,
    plant: &'a SimulatedPlant,
    traces: &'a Traces,
}

impl Plot<'_> {
    fn draw(&self, svg: &mut String, axes: Option<[usize; 2]>) -> Drawn {
        let page = SVGBackend::with_string(svg, (PLANE + TIME_WIDTH, PLANE)).into_drawing_area();
        page.fill(&WHITE)?;
        let (plane, time) = page.split_horizontally(if axes.is_some() { PLANE } else { 0 });
        if let Some(first) = self.traces.runs.first().filter(|first| !first.is_empty()) {
            axes.map_or(Ok(()), |axes| self.plane(&plane, axes, &first[0].situation))?;
            self.over_time(&time, first)?;
        }
        page.present()
    }

    fn name(&self, position: usize) -> &str {
        &self.problem.variables[self.problem.parameters[position]].name
    }

    /// The obstacles are cut at `slice` in the parameters that are not on an axis.
    fn plane(&self, area: &Area, [x, y]: [usize; 2], slice: &[f64]) -> Drawn {
        let cells = || self.traces.cells.iter().filter(|_| [x, y] == [0, 1]);
        let [across, up] = [x, y].map(|axis| {
            let (lower, upper) = self.problem.user_bounds(self.problem.parameters[axis]);
            if self.plant.model.vehicle.is_some() {
                let visited = self.traces.runs.iter().flatten().map(|point| point.situation[axis]);
                let walls =
                    cells().filter(|(_, is_wall)| *is_wall).flat_map(|(corners, _)| corners.map(|corner| corner[axis]));
                return span(visited.chain(walls), 0.02);
            }
            // A run that escapes must not shrink the domain to a dot.
            let reach = upper - lower;
            let visited = self.traces.runs.iter().flatten().map(|point| point.situation[axis]);
            let near = visited.map(|value| value.clamp(lower - reach / 4.0, upper + reach / 4.0));
            span(near.chain([lower, upper]), 0.02)
        });
        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .x_label_area_size(40)
            .y_label_area_size(56)
            .build_cartesian_2d(across.clone(), up.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(GRID).label_style(FONT).axis_desc_style(FONT);
        mesh.x_label_formatter(&tick).y_label_formatter(&tick).x_desc(self.name(x)).y_desc(self.name(y)).draw()?;
        let frame = [(across.start, up.start), (across.end, up.start), (across.end, up.end), (across.start, up.end)];
        for obstacle in self.plant.obstacles() {
            let outline =
                obstacle.faces.iter().fold(frame.to_vec(), |outline, face| clip(&outline, face, [x, y], slice));
            chart.draw_series((outline.len() > 2).then(|| Polygon::new(outline, OBSTACLE)))?;
        }
        let within = |[x, y]: [f64; 2]| (x.clamp(across.start, across.end), y.clamp(up.start, up.end));
        let cell = |(corners, is_wall): &(_, bool)| {
            Rectangle::new(<[_; 2]>::map(*corners, within), if *is_wall { OBSTACLE } else { GRID }.filled())
        };
        chart.draw_series(cells().map(cell))?;
        let place = |point: &Point| within([point.situation[x], point.situation[y]]);
        for (run, points) in self.traces.runs.iter().enumerate().rev() {
            let colour = if run == 0 { FIRST_PATH } else { PATH };
            let mut pixels: Vec<_> = points.iter().map(place).collect();
            // Points are drawn on whole pixels, so close ones would only make the line ragged.
            let last = pixels.last().copied();
            pixels.dedup_by(|a, b| {
                let (a, b) = (chart.backend_coord(a), chart.backend_coord(b));
                (a.0 - b.0).abs() + (a.1 - b.1).abs() < 6
            });
            chart.draw_series(LineSeries::new(pixels.into_iter().chain(last), colour.stroke_width(2)))?;
            chart.draw_series(points.first().map(|start| Circle::new(place(start), 4, colour.filled())))?;
        }
        for end in self.traces.runs.iter().filter_map(|points| points.last()) {
            let goal = self.goal_near(&end.situation, [x, y], [across.end - across.start, up.end - up.start]);
            let goal = goal.filter(|goal| across.contains(&goal.0) && up.contains(&goal.1));
            chart.draw_series(goal.map(|goal| Circle::new(goal, 7, GOAL.stroke_width(2))))?;
            let is_stuck = self.plant.is_at_goal(&end.situation) == Some(false);
            chart.draw_series(is_stuck.then(|| TriangleMarker::new(place(end), 7, STUCK.filled())))?;
        }
        let faults = self.traces.runs.iter().filter_map(|points| points.iter().find(|point| point.troubled));
        chart.draw_series(faults.map(|point| Cross::new(place(point), 5, TROUBLE.stroke_width(2)))).map(drop)
    }

    /// Where the goal lies in the plane for a run that ends in `situation`, by a pattern search from there.
    fn goal_near(&self, situation: &[f64], [x, y]: [usize; 2], widths: [f64; 2]) -> Option<(f64, f64)> {
        const ROUNDS: usize = 200;
        let mut at = self.plant.at_target(situation).unwrap_or_else(|| situation.to_vec());
        let (mut least, mut share) = (self.plant.goal_excess(&at)?, 0.25);
        for _ in 0..ROUNDS {
            let moved = |(across, up): (i32, i32)| {
                let mut trial = at.clone();
                trial[x] += share * widths[0] * f64::from(across);
                trial[y] += share * widths[1] * f64::from(up);
                Some((self.plant.goal_excess(&trial)?, trial))
            };
            let around = (-1..=1).flat_map(|across| (-1..=1).map(move |up| (across, up))).filter_map(moved);
            match around.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| least > 0.0 && best.0 < least) {
                Some(best) => (least, at) = best,
                None => share /= 2.0,
            }
        }
        (least <= 0.0 || at != situation).then(|| (at[x], at[y]))
    }

    fn over_time(&self, area: &Area, run: &[Point]) -> Drawn {
        let time = |point: &Point| point.step as f64 * self.plant.model.time_step;
        let actions = self.problem.actions.iter().enumerate().take(MAX_PANELS / 2).map(|(position, &index)| {
            let held = run.windows(2).flat_map(|pair| [0, 1].map(|end| (time(&pair[end]), pair[0].action[position])));
            (self.problem.variables[index].name.as_str(), ACTION, held.collect::<Vec<_>>())
        });
        // The later values of a forecast are the same curve again.
        let present = (0..self.problem.parameters.len()).filter(|&at| self.plant.model.measurements[at].1 == 0);
        let parameters = present.take(MAX_PANELS - actions.len()).map(|position| {
            (
                self.name(position),
                FIRST_PATH,
                run.iter().map(|point| (time(point), point.situation[position])).collect(),
            )
        });
        let panels: Vec<_> = parameters.chain(actions).collect();
        const TIME_AXIS: u32 = 40;
        let height = (PLANE - TIME_AXIS - 20) / panels.len() as u32;
        let breaks: Vec<u32> = (1..panels.len() as u32).map(|panel| panel * height).collect();
        let areas = area.margin(8, 8, 0, 16).split_by_breakpoints([0u32; 0], breaks);
        for (position, ((name, colour, points), area)) in panels.iter().zip(areas).enumerate() {
            let mut chart = ChartBuilder::on(&area)
                .margin(6)
                .x_label_area_size(if position + 1 == panels.len() { TIME_AXIS } else { 0 })
                .y_label_area_size(72)
                .build_cartesian_2d(span(run.iter().map(time), 0.0), span(points.iter().map(|point| point.1), 0.08))?;
            let mut mesh = chart.configure_mesh();
            mesh.max_light_lines(0)
                .bold_line_style(GRID)
                .label_style(FONT)
                .axis_desc_style(FONT)
                .x_labels(6)
                .y_labels(4);
            mesh.x_label_formatter(&tick).y_label_formatter(&tick).x_desc("time").y_desc(*name).draw()?;
            chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
        }
        Ok(())
    }
}

pub(crate) fn tick(value: &f64) -> String {
    let rounded = format!("{value:.9e}").parse().unwrap_or(*value) + 0.0;
    match rounded.abs() {
        size if size < 1e-15 => "0".into(),
        size if (1e-3..1e6).contains(&size) => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// A range around `values` that is never empty, with a share of `padding` at each end.
pub(crate) fn span(values: impl Iterator<Item = f64>, padding: f64) -> Range<f64> {
    const LARGEST: f64 = 1e100;
    let ends = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    let (low, high) = values.map(|value| value.clamp(-LARGEST, LARGEST)).fold((LARGEST, -LARGEST), ends);
    match high - low {
        width if width < 0.0 => 0.0..1.0,
        width if width > 1e-12 + 1e-9 * high.abs() => low - padding * width..high + padding * width,
        _ => low - 0.1 * low.abs().max(1.0)..high + 0.1 * high.abs().max(1.0),
    }
}

/// The part of a convex outline that lies within `face`.
fn clip(outline: &[(f64, f64)], face: &Face, [x, y]: [usize; 2], slice: &[f64]) -> Vec<(f64, f64)> {
    let off_axis = (0..slice.len()).filter(|&axis| axis != x && axis != y).map(|axis| face.normal[axis] * slice[axis]);
    let limit = face.offset - off_axis.sum::<f64>();
    let excess = |point: (f64, f64)| face.normal[x] * point.0 + face.normal[y] * point.1 - limit;
    let mut kept = Vec::new();
    for (&from, &to) in outline.iter().zip(outline.iter().cycle().skip(1)) {
        let (before, after) = (excess(from), excess(to));
        kept.extend((before <= 0.0).then_some(from));
        if (before <= 0.0) != (after <= 0.0) {
            let share = before / (before - after);
            kept.push((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)));
        }
    }
    kept
}
