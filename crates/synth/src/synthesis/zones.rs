//! The boxes into which the user parts the domain by hand.

use surefoot_proof::predictor::{Cut, Domain, Tree};
use surefoot_proof::problem::Problem;

/// The least and the most of each parameter.
pub type Zone = Vec<(f64, f64)>;

/// Reads `name=min:max,name=min:max`. A parameter that is left out keeps its whole range.
pub fn parse(text: &str, problem: &Problem) -> Result<Zone, String> {
    let (domain, names) = (Domain::of(problem), problem.names(&problem.parameters));
    let mut zone: Zone = domain.lower.iter().copied().zip(domain.upper.iter().copied()).collect();
    for part in text.split(',') {
        let malformed = || format!("`{part}` is not of the form name=min:max");
        let (name, range) = part.split_once('=').ok_or_else(malformed)?;
        let axis = names.iter().position(|known| known == name.trim());
        let axis = axis.ok_or_else(|| format!("`{name}` is not a parameter; they are {}", names.join(", ")))?;
        let (least, most) = range.split_once(':').ok_or_else(malformed)?;
        let [least, most] = [least, most].map(|end| end.trim().parse::<f64>().ok().filter(|end| end.is_finite()));
        let (least, most) = least.zip(most).ok_or_else(malformed)?;
        let own = |value: f64| problem.own_value(problem.parameters[axis], value);
        zone[axis] = (own(least).max(zone[axis].0), own(most).min(zone[axis].1));
        if domain.discrete[axis] || zone[axis].0 >= zone[axis].1 {
            return Err(format!("`{part}` must be a range within the domain of a continuous parameter"));
        }
    }
    Ok(zone)
}

/// Parts `whole` along the walls of the zones. A leaf holds its box if that lies within a zone.
pub fn partition(whole: &Zone, zones: &[Zone]) -> Tree<Option<Zone>> {
    let overlaps = |zone: &&Zone| zone.iter().zip(whole).all(|(a, b)| a == b || (a.0 < b.1 && b.0 < a.1));
    let Some(zone) = zones.iter().find(overlaps) else { return Tree::leaf(None) };
    let mut walls = zone.iter().enumerate().flat_map(|(axis, &(least, most))| [(axis, least), (axis, most)]);
    let Some((axis, wall)) = walls.find(|&(axis, wall)| whole[axis].0 < wall && wall < whole[axis].1) else {
        return Tree::leaf(Some(whole.clone()));
    };
    let (mut inside, mut outside) = (whole.clone(), whole.clone());
    (inside[axis].1, outside[axis].0) = (wall, wall);
    Tree::split(Cut::axis(whole.len(), axis, wall), partition(&inside, zones), partition(&outside, zones))
}
