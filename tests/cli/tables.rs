//! Tables of states as the commands read and write them.

use serde_json::Value;

use crate::support::Bench;

const FORECAST: &str = r#"
horizon = 3
states.x = { min = 0, max = 10 }
inputs.u = { min = -2, max = 2 }
parameters.floor = { min = 0, max = 10, forecast = true }
dynamics.next.x = "x + u"
cost.stage = "u^2 + (x - floor)^2"
"#;

const CLASHING: &str = r#"
horizon = 2
states = { time = { min = 0, max = 10 }, x = { min = 0, max = 10 }, x_measured = { min = 0, max = 10 } }
inputs = { status = { min = -1, max = 1 }, objective = { min = -1, max = 1 } }
dynamics.next = { time = "time + status", x = "x + objective", x_measured = "0.5*x_measured + 1" }
cost.stage = "(time - 5)^2 + (x - 5)^2 + status^2 + objective^2"
"#;

/// The exit status, standard output and standard error.
fn outcome(bench: &Bench, words: &str) -> (i32, String, String) {
    let output = bench.command(words).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_command_warns_of_a_lookalike_column_and_a_total_but_not_of_our_own_columns() {
    let bench = Bench::with_model(FORECAST);
    bench.write("in.csv", "name,x,floor_0,floor_1,floor_2,floor_3,optimum\na,1,0,0,0,7,6\nSum,1,0,0,0,7,6\n");
    bench.run("simulate p.tree --steps 3 --csv run.csv");
    for command in ["solve p.tree", "evaluate p.tree --training 5", "simulate p.tree --steps 1 --starts"] {
        let (status, _, message) = outcome(&bench, &format!("{command} in.csv"));
        let warnings: Vec<&str> = message.lines().collect();
        assert!(status == 0 && warnings.len() == 2, "{command}: {message}");
        assert!(warnings[0].starts_with("warning: in.csv: line 1: the column `floor_3` is ignored"), "{message}");
        assert!(warnings[1].starts_with("warning: in.csv: line 3: the row labelled `Sum`"), "{message}");
        let (status, _, message) = outcome(&bench, &format!("{command} run.csv"));
        assert_eq!((status, &message[..]), (0, ""), "{command}");
    }
}

#[test]
fn variables_named_as_our_columns_give_no_duplicate_and_read_back() {
    let bench = Bench::with_model(CLASHING);
    bench.run("simulate p.tree --steps 2 --start time=7,x=3,x_measured=4 --csv run.csv");
    assert_eq!(
        bench.read("run.csv").lines().next().unwrap(),
        "run,step,surefoot_time,time,x,x_measured,time_measured,surefoot_x_measured,x_measured_measured,\
         status,objective,surefoot_status,violation,stage_cost"
    );
    let (_, table, message) = outcome(&bench, "solve p.tree run.csv");
    assert!(table.starts_with("surefoot_status,status,objective,surefoot_objective,solve_ns\n"), "{table}");
    assert_eq!(message, "");
    bench.run("simulate p.tree --steps 2 --starts run.csv --csv again.csv");
    assert_eq!(["time", "x", "x_measured"].map(|name| bench.numbers("again.csv", name)[0]), [7.0, 3.0, 4.0]);
}

#[test]
fn a_bad_row_of_a_loop_gets_safe_and_breaks_the_proof_but_not_the_run() {
    let bench = Bench::with_predictor("rover");
    bench.run("simulate p.tree --steps 5 --start px=0.6,py=0.8 --csv run.csv");
    let columns = ["px", "py", "vx", "vy"].map(|name| bench.column("run.csv", name));
    let row = |step: usize| columns.each_ref().map(|column| &column[step][..]).join(",") + ",\n";
    let answers = |bad: &str| {
        bench.write("in.csv", &format!("px,py,vx,vy,deadline_us\n{}{}{bad}{}{}", row(0), row(1), row(2), row(3)));
        let (status, answers, message) = outcome(&bench, "solve p.tree in.csv --loop --json");
        (status, lines(&answers), message)
    };
    let (status, unbroken, _) = answers("");
    assert!(status == 0 && unbroken[2]["proof"] == "loop");
    for bad in ["#N/A,0.8,0,0,\n", "0.6,0.8\n", "\"0.6,0.8,0,0,\n", "0.6,0.8,0,0,soon\n", "0.6,\0,0,0,\n"] {
        let (status, answers, message) = answers(bad);
        assert!(status == 2 && message.contains("in.csv: line 4") && message.contains("1 of 5 rows"), "{message}");
        let is_safe: Vec<bool> = answers.iter().map(|answer| answer["status"] == "safe").collect();
        let is_proved: Vec<bool> = answers.iter().map(|answer| answer["proof"] == "loop").collect();
        assert_eq!(is_safe, [false, false, true, false, false], "{bad:?}");
        assert_eq!(is_proved, [false, true, false, false, true], "{bad:?}");
    }
    // Without --loop the first bad row is the end, as is a bad header with it.
    assert_eq!(lines(&outcome(&bench, "solve p.tree in.csv --json").1).len(), 2);
    bench.write("in.csv", "a,b,c,d\n0.6,0.8,0,0\n");
    assert!(matches!(outcome(&bench, "solve p.tree in.csv --loop --json"), (2, answers, _) if answers.is_empty()));
}
