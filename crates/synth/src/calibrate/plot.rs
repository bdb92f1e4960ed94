//! An SVG of each state's surprises, with what the stated bounds allow.

use plotters::prelude::*;
use surefoot_proof::error::{Error, Result};

use super::{Calibration, StateErrors};
use crate::simulate::plot::{Drawn, FIRST_PATH, FONT, GRID, STUCK, TROUBLE, span, tick};

const WIDTH: u32 = 1000;
const PANEL: u32 = 190;
/// A longer run is drawn by the least and the most of each stretch.
const MOST_STRETCHES: usize = 1000;

impl Calibration {
    pub fn plot(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|cause| Error::Failed(format!("cannot draw the plot: {cause}")))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let panels = self.states.len().max(1);
        let page = SVGBackend::with_string(svg, (WIDTH, PANEL * panels as u32)).into_drawing_area();
        page.fill(&WHITE)?;
        for (StateErrors { name, surprises, allowed, exceeded, .. }, area) in
            self.states.iter().zip(page.split_evenly((panels, 1)))
        {
            let across = span(surprises.iter().map(|&(step, _)| step as f64), 0.01);
            let up = span(surprises.iter().map(|&(_, surprise)| surprise).chain([-allowed, *allowed]), 0.08);
            let mut chart = ChartBuilder::on(&area)
                .margin(8)
                .x_label_area_size(40)
                .y_label_area_size(84)
                .build_cartesian_2d(across.clone(), up)?;
            let mut mesh = chart.configure_mesh();
            mesh.max_light_lines(0).bold_line_style(GRID).label_style(FONT).axis_desc_style(FONT).y_labels(5);
            mesh.x_label_formatter(&tick)
                .y_label_formatter(&tick)
                .x_desc("step")
                .y_desc(format!("error of {name}"))
                .draw()?;
            for edge in [-allowed, *allowed] {
                chart
                    .draw_series(LineSeries::new([(across.start, edge), (across.end, edge)], STUCK.stroke_width(2)))?;
            }
            for stretch in surprises.chunks(surprises.len().div_ceil(MOST_STRETCHES).max(1)) {
                let by_size = |a: &&(u64, f64), b: &&(u64, f64)| a.1.total_cmp(&b.1);
                let ends = stretch.iter().min_by(by_size).into_iter().chain(stretch.iter().max_by(by_size));
                let colour = if stretch.iter().any(|(step, _)| exceeded.binary_search(step).is_ok()) {
                    TROUBLE
                } else {
                    FIRST_PATH
                };
                chart.draw_series(
                    ends.map(|&(step, surprise)| Circle::new((step as f64, surprise), 2, colour.filled())),
                )?;
            }
        }
        page.present()
    }
}
