//! The page of `inspect --html`, in headless Chromium.

use std::process::Command;

use serde_json::Value;

use crate::support::{Bench, succeed};

/// Helpers for a probe: work a control, and read what is painted at shares of the plot's width and height.
const HELPERS: &str = "
    const set = (id, value, event) => { byId(id).value = value; byId(id).dispatchEvent(new Event(event)); };
    const spot = (x, y) => { const box = byId('canvas').getBoundingClientRect();
                             return [box.left + x * box.width, box.bottom - y * box.height]; };
    const painted = (x, y) => document.elementFromPoint(...spot(x, y)).getAttribute('class');
    const count = (selector) => document.querySelectorAll(selector).length;";

/// Opens the page of `file`, runs the body of a function in it, and gives what that returns.
fn probe(bench: &Bench, file: &str, body: &str) -> Value {
    bench.run(&format!("inspect {file} --html page.html"));
    probe_page(bench, body)
}

fn probe_page(bench: &Bench, body: &str) -> Value {
    let page = bench.read("page.html");
    assert!(!page.contains("http:") && !page.contains("https:") && !page.contains(" src="), "it is not self-contained");
    let script = format!(
        "<script>{HELPERS} document.body.textContent = '@@' + JSON.stringify((() => {{ {body} }})()) + '@@';</script>"
    );
    bench.write("probed.html", &page.replace("</body>", &format!("{script}</body>")));
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--no-sandbox", "--disable-gpu", "--window-size=1300,1000", "--dump-dom"]);
    // The page needs no network, so the browser gets none.
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    let dom = succeed(
        chromium.arg(format!("--user-data-dir={}", bench.path("profile").display())).arg(bench.path("probed.html")),
    );
    let answer = dom.split("@@").nth(1).unwrap_or_default().replace("&lt;", "<").replace("&gt;", ">");
    serde_json::from_str(&answer).unwrap_or_else(|_| panic!("the probe failed: {answer}"))
}

#[test]
fn a_long_forecast_has_one_slider_and_what_follows_it_is_still_an_axis() {
    let bench = Bench::new();
    bench.write(
        "model.toml",
        "horizon = 9\nstates.x = { min = 0, max = 1 }\ninputs.u = { min = 0, max = 1 }\ndynamics.next.x = '0.5*x'\n\
         parameters = { price = { min = 0, max = 1, forecast = true }, aim = { min = 0, max = 4 } }\n\
         cost.stage = 'u^2 + price*u - aim*u'\nsimulation = { steps = 2, start.aim = 3 }",
    );
    bench.run("resynth model.toml -o p.tree --budget 0 --gap 0");
    let found = probe(
        &bench,
        "p.tree",
        "set('up', 10, 'change'); set('slider-1', 0.25, 'input');
         return [count('#up option'), state.slice(1), document.querySelector('#paths .start').getAttribute('cy'),
                 [...document.querySelectorAll('.slider:not([hidden])')].map((row) => row.textContent)];",
    );
    let state = [0.25; 9].map(Value::from).into_iter().chain([3.into()]);
    assert_eq!(found, serde_json::json!([3, state.collect::<Value>(), "160", ["price_0 to price_8"]]));
}

#[test]
fn the_rovers_page_paints_what_the_controller_answers() {
    let bench = Bench::with_predictor("rover");
    let found = probe(
        &bench,
        "p.tree",
        "const grid = Array.from({ length: 400 }, (_, n) => [(n % 20 + 0.31) / 20, (Math.floor(n / 20) + 0.31) / 20]);
         const atRest = grid.map(([x, y]) => painted(x, y));
         set('slider-3', -0.038, 'input');
         const falling = grid.map(([x, y]) => painted(x, y));
         const [clientX, clientY] = spot(0.4, 0.45);
         byId('plot').dispatchEvent(new PointerEvent('pointermove', { clientX, clientY }));
         const found = { atRest, falling, pointer: byId('pointer').textContent, summary: byId('summary').textContent,
                         paths: count('#paths polyline'), obstacles: count('#obstacles polygon') };
         set('up', 2, 'change');
         set('layer', 'advice', 'change');
         return { ...found, labels: byId('axes').textContent, advised: count('#regions .advised'),
                  sliders: [...document.querySelectorAll('.slider:not([hidden])')].map((row) => row.textContent) };",
    );
    for (slice, vy) in [("atRest", 0.0), ("falling", -0.038)] {
        let at = |cell: usize| -1e-4 + 1.0002 * (cell as f64 + 0.31) / 20.0;
        bench.write(
            "grid.csv",
            &(0..400).map(|n| format!("{},{},0,{vy}\n", at(n % 20), at(n / 20))).collect::<String>(),
        );
        let answers = bench.run("solve p.tree grid.csv --json");
        let certified: Vec<bool> = answers.lines().map(|line| line.contains("\"certified\"")).collect();
        let proved: Vec<bool> = found[slice].as_array().unwrap().iter().map(|kind| kind == "proved").collect();
        assert_eq!(proved, certified, "{slice}");
    }
    assert_ne!(found["atRest"], found["falling"]);
    let text = |key: &str| found[key].as_str().unwrap();
    assert!(text("pointer").contains("vy = -0.038") && !text("pointer").contains("proved"), "{}", text("pointer"));
    assert!(text("summary").contains("leaves") && text("labels").ends_with("pxvx"));
    assert_eq!([&found["paths"], &found["obstacles"]], [12, 1]);
    assert_eq!(found["sliders"], serde_json::json!(["py", "vy"]));
    assert!(found["advised"].as_u64().unwrap() > 0);
}

#[test]
fn one_parameter_is_enough_and_names_stay_text() {
    let (bench, name) = (Bench::new(), "</script><img>");
    let mps = format!("ROWS\n N c\n L r\nCOLUMNS\n {name} r 1\n u c 1 r 1\nRHS\n s r 1\nBOUNDS\n UP s u 1\nENDATA\n");
    bench.write("m.mps", &mps);
    bench.write(
        "m.toml",
        &format!("file = 'm.mps'\nactions = ['u']\nparameters = [{{ name = '{name}', min = 0, max = 2 }}]"),
    );
    bench.run("resynth m.toml -o <b>.tree");
    let body =
        "return [painted(0.45, 0.5), painted(0.55, 0.5), byId('across').textContent, document.title, count('img, b')];";
    let found = probe(&bench, "<b>.tree", body);
    assert_eq!([&found[0], &found[1], &found[2]], ["proved", "infeasible", name]);
    assert!(found[3].as_str().unwrap().contains("<b>") && found[4] == 0, "{found}");
}

#[test]
fn a_discrete_parameter_is_drawn_as_strips_within_the_domain() {
    let bench = Bench::with_model(
        "actions = ['u']\nminimize = 'u^2'\nconstraints = ['u >= x + on']\ndomain = ['x >= 0.4*on']\n\
         parameters = { x = { min = 0, max = 2 }, on = { binary = true } }\nvariables.u = { min = 0, max = 2.2 }",
    );
    let found = probe(&bench, "p.tree", "return [0.4, 0.6].flatMap((y) => [0.1, 0.5, 0.7].map((x) => painted(x, y)));");
    assert_eq!(found, serde_json::json!(["proved", "proved", "proved", "outside", "proved", "infeasible"]));
}

#[test]
fn a_safe_set_is_drawn_in_the_slice_that_is_chosen() {
    // Beyond 2 no input can hold x, and beyond 1 none can against the load.
    let bench = crate::safe_set::with_set(
        "horizon = 3\n[states]\nx = { min = -4, max = 4 }\nloaded = { binary = true }
        [inputs]\nu = { min = -1, max = 1, integer = true }
        [dynamics.next]\nx = '1.5*x + u + 0.5*loaded'\nloaded = 'loaded'\n[cost]\nstage = 'x^2'",
    );
    let body = "const row = (y) => [0.1, 0.2, 0.5, 0.7, 0.8].map((x) => painted(x, y) === 'safe');
                return [row(0.25), row(0.75), describe([1.5, 0])[1], describe([1.5, 1])[1]];";
    let [unloaded, loaded] = [[false, false, true, true, false], [false, true, true, false, false]];
    assert_eq!(
        probe(&bench, "p.tree", body),
        serde_json::json!([unloaded, loaded, "in the safe set", "not in the safe set"])
    );
}

#[test]
fn a_vehicles_page_plays_its_run_from_the_start_to_the_goal() {
    let bench = crate::vehicle::with_maps(include_str!("../../config/vehicle.toml"));
    bench.run(&format!("simulate p.tree --map open.yaml {} --html page.html --plot runs.svg", crate::vehicle::ERRAND));
    let found = probe_page(
        &bench,
        "const middle = (id) => { const { x, y, width, height } = byId(id).getBBox();
                                  return [x + width / 2, y + height / 2].map(Math.round); };
         const first = middle('robot');
         set('seek', byId('seek').max, 'input');
         return [first, middle('robot'), middle('goal'), Math.round(byId('walls').getBBox().width)];",
    );
    assert_eq!(found, serde_json::json!([[1, 1], [7, 1], [7, 1], 8]));
    assert!(bench.read("runs.svg").matches("<rect").count() > 200);
}
