//! Forecasts as arrays in flags and tables, and as recorded series.

use serde_json::Value;
use surefoot::{Model, Predictor};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;

use crate::support::Bench;

/// The best action is the present price, and `x` adds up the loads.
const MODEL: &str = "horizon = 3\nstates.x = { min = 0, max = 100 }\ninputs.u = { min = 0, max = 10 }
parameters.price = { min = 0, max = 10, forecast = true, signal = '9' }\nparameters.load = { min = 0, max = 5 }
parameters.open = { binary = true, signal = '1' }\ndynamics.next.x = 'x + load'\ncost.stage = '(u - price)^2 + open'
simulation = { steps = 50, start = { x = 0, load = 1 } }";

/// None of this depends on a tree.
fn bench(model: &str) -> Bench {
    let (bench, Model { problem, plant, successors, .. }) = (Bench::new(), Model::parse(model).unwrap());
    let contents = Contents { plant, successors, ..Contents::blank(problem, TOLERANCE) };
    Predictor::new(contents).unwrap().save(bench.path("p.tree")).unwrap();
    bench
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6),
        "{found:?}"
    );
}

fn planned(answer: &Value) -> [f64; 3] {
    ["u", "u_1", "u_2"].map(|name| answer["values"][name].as_f64().unwrap())
}

#[test]
fn solve_takes_a_forecast_as_an_array_in_a_flag_or_a_cell() {
    let bench = bench(MODEL);
    for state in [
        "x=0,price=[3,1,2],load=0,open=1",
        "0,[3,1,2],0,1",
        "0,3,1,2,0,1",
        "open=1,price=2,price_0=3,price_1=1,x=0,load=0",
    ] {
        assert_close(&planned(&bench.json(&format!("solve p.tree --state {state}"))), &[3.0, 1.0, 2.0]);
    }
    let answers = bench.answers("price,open,load,x\n\"[3, 1, 2]\",1,0,0\n\"[3. 1.\n 2.]\",1,0,0\n", "");
    assert_close(&[planned(&answers[0]), planned(&answers[1])].concat(), &[3.0, 1.0, 2.0, 3.0, 1.0, 2.0]);

    bench.write("short.csv", "price,open,load,x\n\"[3, 1]\",1,0,0\n");
    bench.write("level.csv", "price,open,load,x\n3,1,0,0\n");
    for (words, cause) in [
        ("--state x=0,price=[3,1],load=0,open=1", "--state: `price` has 2 values, but the model takes 3"),
        ("--state x=0,price=3,1,2", "write an array as NAME=[1,2,3]"),
        ("--state x=[0],price=3", "`x` is one number"),
        ("--state x=0,price=3", "it lacks `load`"),
        ("short.csv", "short.csv: line 2: `price` has 2 values"),
        ("level.csv", "level.csv: line 2: column `price`: `3` is not an array"),
    ] {
        let (status, message) = bench.failure(&format!("solve p.tree {words}"));
        assert!(status == 2 && message.contains(cause), "{message}");
    }
}

#[test]
fn a_recorded_series_gives_a_forecast_its_next_rows_and_the_last_holds() {
    let bench = bench(MODEL);
    bench.write("days.csv", "The price of a day\n\ntime;Load;price\n00:00;1;4\n00:15;2;5,5\n00:30;0;6\n00:45;3;7\n");
    bench.run("simulate p.tree --series days.csv --csv run.csv");
    assert_close(&bench.numbers("run.csv", "u"), &[4.0, 5.5, 6.0, 7.0]);
    assert_eq!(bench.numbers("run.csv", "price_2"), [6.0, 7.0, 7.0, 7.0, 7.0]);
    assert_eq!(bench.numbers("run.csv", "x"), [0.0, 1.0, 3.0, 3.0, 6.0]);
    assert_eq!(bench.numbers("run.csv", "open"), [1.0; 5]);

    bench.write("starts.csv", "x\n10\n");
    bench.run("simulate p.tree --series run.csv --starts starts.csv --steps 6 --csv again.csv");
    assert_eq!(bench.numbers("again.csv", "x"), [10.0, 11.0, 13.0, 13.0, 16.0, 19.0, 22.0]);
    assert_close(&bench.numbers("again.csv", "u"), &[4.0, 5.5, 6.0, 7.0, 7.0, 7.0]);
}

#[test]
fn a_bad_series_is_named_with_its_line_and_cause() {
    let bench = bench(MODEL);
    for (text, flags, cause) in [
        ("price,load\n1,2\n,2\n", "", "s.csv: line 3: column `price`: the cell is empty"),
        ("price\n1\nNaN\n", "", "s.csv: line 3: column `price`: `NaN` is not a finite number"),
        ("price,open\n1,0.5\n", "", "s.csv: line 2: column `open`: 0.5 is not whole"),
        ("time,cost\n0,1\n", "", "s.csv: line 1: the header has no column `price`"),
        ("day,price\n1,1\nTotal,1\n", "", "s.csv: line 3: the row labelled `Total` is no step"),
        ("price\n", "", "s.csv: it has no rows"),
        ("price\n1\n", " --signal price=2", "--series: `price` is given as a signal too"),
        ("price\n1\n", " --start price=2", "--start: `price` follows its series"),
        ("price\n1\n", " --csv s.csv", "input too"),
    ] {
        bench.write("s.csv", text);
        let (status, message) = bench.failure(&format!("simulate p.tree --series s.csv{flags}"));
        assert!(status == 2 && message.contains(cause), "{message}");
    }
    for (text, warning) in [
        ("price,laod\n1,2\n", "`laod` is ignored"),
        ("price\n1\n\n2\n", "line 3 is skipped"),
        ("price\n\n1\n", "line 2 is skipped"),
        ("price\n1\n", "s.csv has no column for load, open"),
    ] {
        bench.write("s.csv", text);
        let output = bench.command("simulate p.tree --series s.csv").output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains(warning), "{output:?}");
    }
}

#[test]
fn two_thousand_values_go_through_tables_and_are_shown_by_their_names() {
    let names: Vec<String> = (0..58).map(|number| format!("s{number}")).collect();
    let declared: String =
        names.iter().map(|name| format!("parameters.{name} = {{ min = 0, max = 1, forecast = true }}\n")).collect();
    let bench = bench(&format!(
        "horizon = 36\nstates.x = {{ min = -1, max = 1 }}\ninputs.u = {{ min = 0, max = 200 }}\n{declared}\
         dynamics.next.x = '0.5*x'\ncost.stage = 'u^2 - 2*u*({})'\nsimulation.steps = 1",
        names.join(" + ")
    ));
    bench.write("s.csv", &format!("{}\n{}\n{}\n", names.join(","), ["0.5"; 58].join(","), ["0.25"; 58].join(",")));
    bench.run("simulate p.tree --series s.csv --csv run.csv --plot run.svg");
    assert_close(&bench.numbers("run.csv", "u"), &[29.0, 14.5]);
    assert_close(&planned(&bench.answers(&bench.read("run.csv"), "")[0]), &[29.0, 14.5, 14.5]);
    let shown = bench.run("inspect p.tree --html page.html");
    assert!(shown.contains("parameter    s7_0 to s7_35 from 0 to 1\n") && shown.lines().count() < 100, "{shown}");
}
