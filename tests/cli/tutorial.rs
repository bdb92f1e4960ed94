//! Follows docs/tutorial.md, and reads the example models of the other pages.

use std::path::Path;
use std::process::Command;

use crate::support::{Bench, SUREFOOT, free_endpoint, succeed};

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let opening = format!("{language}\n");
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(&opening)).collect()
}

#[test]
fn the_tutorial_leads_from_an_empty_folder_to_a_running_daemon() {
    let page = include_str!("../../docs/tutorial.md").replace("tcp/127.0.0.1:7447", &free_endpoint());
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
        assert!(output.contains(line), "the tutorial shows {line:?}, but its commands print\n{output}");
    }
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
