//! Dynamics and constraints that are not linear: angles, domains, stiffness and limits.

use std::f64::consts::TAU;

use super::assert_refused;
use crate::Model;

const PENDULUM: &str = "horizon = 5\ntime_step = 0.1
    [states]\nangle = { min = '-pi', max = 'pi' }\nrate = { min = -8, max = 8 }\n[inputs]\ntorque = { min = -2, max = 2 }
    [dynamics.derivative]\nangle = 'rate'\nrate = 'torque - 9.81*sin(angle)'\n[cost]\nstage = 'cos(angle) + torque^2'";

const TANK: &str =
    "horizon = 5\ntime_step = 1\n[states]\nlevel = { min = 0.1, max = 4 }\n[inputs]\nfeed = { min = 0, max = 1 }
    [dynamics.derivative]\nlevel = 'feed - 0.2*sqrt(level)'\n[cost]\nstage = '(level - 2)^2'";

fn after(text: &str, situation: &[f64], action: f64) -> Vec<f64> {
    let (plant, mut situation) = (Model::parse(text).unwrap().plant.unwrap(), situation.to_vec());
    plant.advance(&mut situation, &[action], &mut vec![0.0; plant.variables.len()]);
    situation
}

fn warnings(text: &str) -> String {
    Model::parse(text).unwrap().warnings.join("\n")
}

#[test]
fn a_tank_drains_by_torricellis_law() {
    assert!((after(TANK, &[4.0], 0.0)[0] - 1.9f64.powi(2)).abs() < 1e-7);
}

#[test]
fn an_angle_wraps_unless_something_tells_one_turn_from_the_next() {
    let limited = PENDULUM.replace("cos(angle) +", "angle^2 +");
    let [wrapped, plain] = [PENDULUM, &limited].map(|text| after(text, &[3.0, 5.0], 0.0)[0]);
    assert!(plain > 3.4 && (plain - TAU - wrapped).abs() < 1e-9, "{plain} and {wrapped}");
    assert_eq!(warnings(PENDULUM), "");
    assert!(warnings(&limited).contains("`angle` does not wrap, and its bounds are limits, since the cost"));
    assert!(warnings(&format!("{PENDULUM}\n[constraints]\ncable = 'angle <= 2'")).contains("since `cable`"));
    assert!(
        warnings(&format!("{PENDULUM}\n[constraints]\nfar = 'tanh(20*(angle - 12)) <= 0'")).contains("does not wrap")
    );
    let tethered = PENDULUM.replace("min = '-pi', max = 'pi'", "min = -4, max = 4, measured = ['-pi', 'pi']");
    assert_eq!(Model::parse(&tethered).unwrap().plant.unwrap().variables[0].upper, 4.0);
}

#[test]
fn a_formula_that_can_leave_its_domain_is_named() {
    assert_eq!(warnings(TANK), "");
    for (old, new, words) in [
        (
            "min = 0.1",
            "min = -1",
            "in the equation of `level`, the argument of a root may be negative within the bounds of `level`",
        ),
        ("sqrt(level)", "log(level - feed)", "the argument of `log` may not be above zero"),
        ("sqrt(level)", "tan(level)", "`tan` or a division by a cosine may be infinite"),
        ("[cost]", "[constraints]\nratio = 'level/feed <= 9'\n[cost]", "in `ratio`, a divisor may be zero"),
    ] {
        let found = warnings(&TANK.replace(old, new));
        assert!(found.contains(words), "{found}");
    }
}

#[test]
fn a_stiff_plant_gets_more_substeps_or_a_warning() {
    let settling = |rate: &str| TANK.replace("feed - 0.2*sqrt(level)", &format!("{rate}*(exp(feed) - level)"));
    assert!((after(&settling("20"), &[4.0], 0.0)[0] - 1.0).abs() < 1e-6);
    // One substep would overshoot out of the root's domain.
    let overshooting = TANK.replace("min = 0.1", "min = 1.1").replace("feed - 0.2*sqrt(level)", "60*(1 - sqrt(level))");
    assert!((after(&overshooting, &[4.0], 0.0)[0] - 1.0).abs() < 1e-6);
    assert!(warnings(&settling("40")).contains("the dynamics are stiff"));
    assert!(warnings(&settling("400")).contains("do not integrate them accurately"));
}

#[test]
fn a_week_of_three_forecasts_fits_and_more_is_refused() {
    let week = |signals: usize| {
        let names: Vec<String> = (0..signals).map(|signal| format!("p{signal}")).collect();
        let declared: String =
            names.iter().map(|name| format!("{name} = {{ min = 0, max = 1, forecast = true }}\n")).collect();
        Model::parse(&format!(
            "horizon = 672\n[states]\nx = {{ min = 0, max = 9 }}\n[inputs]\nu = {{ min = -1, max = 1 }}\n[parameters]\n{declared}
            [dynamics.next]\nx = 'x + u'\n[cost]\nstage = '({})*u'",
            names.join(" + ")
        ))
    };
    assert_eq!(week(3).unwrap().problem.parameters.len(), 1 + 3 * 672);
    assert_refused(week(4), &["2100"]);
}
