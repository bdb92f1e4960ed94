//! Follows docs/tutorial.md, and reads the example models of the other pages.

use std::path::Path;
use std::process::Command;

use crate::support::{Bench, SUREFOOT, free_endpoint, succeed};

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let opening = format!("{language}\n");
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(&opening)).collect()
}

/// Runs a page's commands, which must print what it shows.
fn follow(page: &str) -> Bench {
    let page = page.replace("tcp/127.0.0.1:7447", &free_endpoint());
    let bench = Bench::new();
    // Each file names itself in its first line.
    for file in blocks(&page, "toml") {
        bench.write(file.lines().next().unwrap().trim_start_matches("# "), file);
    }
    let script = format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{}", blocks(&page, "sh").concat());
    let path = format!("{}:{}", Path::new(SUREFOOT).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let output = succeed(
        Command::new("bash")
            .args(["-e", "-o", "pipefail", "-c", &script])
            .env("PATH", path)
            .current_dir(bench.path("")),
    );
    for line in blocks(&page, "text").concat().lines() {
        assert!(output.contains(line), "the page shows {line:?}, but its commands print\n{output}");
    }
    bench
}

#[test]
fn the_pumping_station_runs_as_its_page_says() {
    let bench = follow(include_str!("../../docs/pumping-station.md"));
    assert!(bench.read("errors.svg").contains("error of level"));
    assert!(
        bench.read("station.prom").contains("surefoot_received_total{daemon=\"station\",key=\"station/state\"} 48\n")
    );
    bench.run("simulate station.tree --config station.daemon.toml --csv run.csv --signal inflow=0.09 --start level=3");
    for pump in ["p1", "p2"] {
        let starts: Vec<bool> = bench.numbers("run.csv", pump).windows(2).map(|pair| pair[1] > pair[0]).collect();
        let most = starts.windows(12).map(|hour| hour.iter().filter(|start| **start).count()).max();
        assert!(most <= Some(2) && (pump == "p2" || most > Some(0)), "{pump}: {most:?}");
    }
}

#[test]
fn the_tutorial_leads_from_an_empty_folder_to_a_running_daemon() {
    let bench = follow(include_str!("../../docs/tutorial.md"));
    assert!(bench.read("cart.svg").contains("<polyline") && bench.read("cart.html").contains("speed"));
}

#[test]
fn the_whole_models_in_the_manual_are_valid() {
    let pages = [include_str!("../../docs/models.md"), include_str!("../../docs/control-models.md")];
    let whole = |block: &&str| block.contains("[variables]") || block.contains("[states]") && block.contains("[cost]");
    let models: Vec<&str> = pages.iter().flat_map(|page| blocks(page, "toml")).filter(whole).collect();
    assert_eq!(models.len(), 2);
    for model in models {
        let bench = Bench::new();
        bench.write("m.toml", model);
        bench.run("resynth m.toml -o p.tree --gap 0 --budget 2");
    }
}
