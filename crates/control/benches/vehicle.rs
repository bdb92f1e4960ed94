//! A vehicle in the BARN worlds, on errands in buildings, through doors and among walkers.
//!
//! The arguments are a folder with the public maps, and the parts to run. `RUNS` limits the runs of each.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/vehicle/trip.rs"]
mod trip;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::{PI, TAU};
use std::path::Path;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Deadline, LastResorts, Loop, Map, Navigator, Options, SafeValue};
use surefoot_proof::free_space::Cell;
use surefoot_testing::world::{Floor, Point, World};
use trip::{MODEL, Trip, map_of, predictor, shy_model, small_model};

const DEADLINE: Option<Duration> = Some(Duration::from_millis(20));
const ARRIVED: f64 = 0.15;

fn runs(all: usize) -> usize {
    std::env::var("RUNS").map_or(all, |text| text.parse::<usize>().expect("RUNS").min(all))
}

#[derive(Default)]
struct Tally {
    runs: usize,
    arrived: usize,
    touched: usize,
    unproved: usize,
    times: Vec<Duration>,
}

impl Tally {
    fn add(&mut self, label: &str, trip: &Trip, has_arrived: bool, is_due: bool) {
        (self.runs, self.arrived) = (self.runs + 1, self.arrived + usize::from(has_arrived));
        (self.touched, self.unproved) = (self.touched + usize::from(trip.contacts > 0), self.unproved + trip.unproved);
        self.times.extend(&trip.step_times);
        if trip.contacts > 0 || is_due && !has_arrived {
            eprintln!(
                "{label}: at {:.2?} after {:.1} s, {} contacts, {:?}",
                trip.pose,
                trip.time,
                trip.contacts,
                trip.navigator.trouble()
            );
        }
    }

    fn print(mut self, label: &str, more: &str) {
        let Self { runs, arrived, touched, unproved, .. } = self;
        println!(
            "| {label} | {arrived} of {runs} | {touched} | {unproved} | {} | {more} |",
            quantiles(&mut self.times)
        );
    }
}

/// The median, the 99th percentile and the worst, in microseconds.
fn quantiles(times: &mut [Duration]) -> String {
    times.sort();
    let at =
        |share: f64| format!("{:.1}", 1e6 * times[((times.len() - 1) as f64 * share).ceil() as usize].as_secs_f64());
    [0.5, 0.99, 1.0].map(at).join(" | ")
}

/// Each with its number and the length of its reference path.
fn barn_worlds(folder: &Path) -> Vec<(u64, f64, World)> {
    let text = std::fs::read_to_string(folder.join("barn/worlds.txt")).expect("barn/worlds.txt");
    let lines: Vec<&str> = text.lines().filter(|line| !line.is_empty()).collect();
    let world = |lines: &[&str]| {
        let head: Vec<f64> = lines[0].split_whitespace().filter_map(|word| word.parse().ok()).collect();
        let post =
            |row: usize, column: usize| ([-4.425 + 0.15 * column as f64, 0.075 + 0.15 * (63 - row) as f64], 0.075);
        let rows = lines[1..].iter().enumerate();
        let posts = rows.flat_map(|(row, line)| line.match_indices('#').map(move |(column, _)| post(row, column)));
        (head[0] as u64, head[1], World { posts: posts.collect(), floor: None })
    };
    let all: Vec<_> = lines.chunks(65).map(world).collect();
    all.iter().step_by(all.len() / runs(all.len())).cloned().collect()
}

fn barn(folder: &Path, label: &str, late: f64, is_random: bool) {
    let (predictor, mut tally, mut score) = (predictor(MODEL), Tally::default(), 0.0);
    for (number, length, world) in barn_worlds(folder) {
        let mut trip = Trip::new(&predictor, world, [-2.25, 3.0, 1.57], [-2.25, 13.0], number);
        (trip.deadline, trip.late) = (DEADLINE, late);
        let mut began = 0.0;
        while trip.distance_to_goal() > 1.0
            && trip.time - began < if is_random { 30.0 } else { 100.0 }
            && trip.time < 200.0
        {
            if (trip.pose[0] + 2.25).hypot(trip.pose[1] - 3.0) < 0.1 && !is_random {
                began = trip.time;
            }
            is_random.then(|| trip.want_anything());
            trip.step();
        }
        let has_arrived = trip.distance_to_goal() <= 1.0 && trip.contacts == 0;
        score += f64::from(has_arrived) * length / 2.0 / (trip.time - began).clamp(length, 4.0 * length);
        tally.add(&format!("world {number}"), &trip, has_arrived, !is_random);
    }
    let mean = score / tally.runs as f64;
    tally.print(label, &format!("score {mean:.4}"));
}

/// The length of the shortest way to each cell, for a disc.
fn distances(floor: &Floor, fits: &[bool], from: usize) -> Vec<f64> {
    let (mut lengths, mut front) = (vec![f64::INFINITY; fits.len()], BinaryHeap::from([Reverse((0u64, from))]));
    // With the knight's moves, a length is within 3% of the straight line's.
    let moves = (-2..=2i64).flat_map(|x| (-2..=2i64).map(move |y| (x, y))).filter(|(x, y)| x % 2 != 0 || y % 2 != 0);
    while let Some(Reverse((bits, index))) = front.pop() {
        if lengths[index].is_infinite() {
            lengths[index] = f64::from_bits(bits);
            for (x, y) in moves.clone() {
                let other = (index as i64 + y * floor.columns as i64 + x) as usize;
                if fits[other] && lengths[other].is_infinite() {
                    front.push(Reverse(((lengths[index] + floor.cell * (x as f64).hypot(y as f64)).to_bits(), other)));
                }
            }
        }
    }
    lengths
}

/// The cells where a disc touches nothing.
fn room_for(floor: &Floor, radius: f64) -> Vec<bool> {
    let reach = (radius / floor.cell).ceil() as i64 + 1;
    let gap = |cells: i64| (cells.abs() as f64 - 0.5).max(0.0) * floor.cell;
    let disc: Vec<(i64, i64)> = (-reach..=reach)
        .flat_map(|x| (-reach..=reach).map(move |y| (x, y)))
        .filter(|&(x, y)| gap(x).hypot(gap(y)) < radius)
        .collect();
    let fits = |[column, row]: [i64; 2]| disc.iter().all(|(x, y)| floor.value([column + x, row + y]) == 0);
    (0..floor.values.len()).map(|index| fits(floor.place(floor.middle(index)))).collect()
}

/// Between places where the robot can turn round, and which its circle can get between. The time allowed goes by the shortest
/// way for its width.
fn errands(folder: &Path, name: &str, has_lidar: bool) {
    let map = Map::load(folder.join(format!("{name}.yaml"))).expect(name);
    let value = |cell: &Cell| [0, 100, -1][*cell as usize];
    let (origin, cell, values) =
        (map.grid.origin(), map.grid.resolution(), map.grid.cells().iter().map(value).collect());
    let floor = Floor { origin, cell, columns: map.grid.size()[0], values };
    let (predictor, mut random) = (predictor(&small_model()), ChaCha8Rng::seed_from_u64(0));
    let [narrow, round, roomy] = [0.18, 0.28, 0.33].map(|radius| room_for(&floor, radius));
    let places: Vec<usize> = (0..roomy.len()).filter(|&index| roomy[index]).collect();
    let (mut tally, mut worst) = (Tally::default(), 0.0f64);
    while tally.runs < runs(100) {
        let [start, goal] = [0; 2].map(|_| places[random.random_range(0..places.len())]);
        if distances(&floor, &round, start)[goal].is_infinite() {
            continue;
        }
        let ([x, y], allowed) = (floor.middle(start), 5.0 + 1.6 * distances(&floor, &narrow, start)[goal] / 2.0);
        let (world, pose) =
            (World { posts: Vec::new(), floor: Some(floor.clone()) }, [x, y, random.random_range(-PI..PI)]);
        let mut trip = Trip::new(&predictor, world, pose, floor.middle(goal), tally.runs as u64).with_map();
        (trip.deadline, trip.has_lidar) = (DEADLINE, has_lidar);
        let has_arrived = trip.run(ARRIVED, allowed);
        worst = worst.max(trip.time / allowed);
        tally.add(&format!("{name} {} from {pose:.2?} to {:.2?}", tally.runs, trip.goal), &trip, has_arrived, true);
    }
    let label = format!("{name}, {}", if has_lidar { "map and scans" } else { "map alone" });
    tally.print(&label, &format!("at most {:.0}% of the time allowed", 100.0 * worst));
}

fn doors() {
    let (predictor, mut floor, mut tally) =
        (predictor(&small_model()), Floor::room([6.0, 4.0], 0.05), Tally::default());
    floor.fill([2.9, 3.1], [0.0, 4.0], 100);
    floor.fill([2.9, 3.1], [1.7, 2.3], 0);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for seed in 0..runs(100) as u64 {
        let [from, to]: [Point; 2] =
            [0.5, 3.5].map(|left| [left + random.random_range(0.0..2.0), random.random_range(0.5..3.5)]);
        let world = World { posts: Vec::new(), floor: Some(floor.clone()) };
        let mut trip = Trip::new(&predictor, world, [from[0], from[1], random.random_range(-PI..PI)], to, seed);
        trip = if seed % 2 == 0 { trip.with_map() } else { trip };
        trip.deadline = DEADLINE;
        let has_arrived = trip.run(ARRIVED, 15.0);
        tally.add(&format!("door {seed}"), &trip, has_arrived, true);
    }
    tally.print("a door of 0.6 m, half without the map", "within 15 s");
}

fn hall() {
    let (predictor, mut tally, mut times) = (predictor(&shy_model()), Tally::default(), Vec::new());
    for seed in 0..runs(100) as u64 {
        let world = World { posts: Vec::new(), floor: Some(Floor::room([20.0, 10.0], 0.05)) };
        let mut trip = Trip::new(&predictor, world, [1.5, 5.0, 0.0], [18.5, 5.0], seed).with_map();
        trip.deadline = DEADLINE;
        trip.add_walkers(8, [20.0, 10.0]);
        let has_arrived = trip.run(ARRIVED, 60.0);
        times.push(trip.time);
        tally.add(&format!("hall {seed}"), &trip, has_arrived, true);
    }
    times.sort_by(f64::total_cmp);
    tally.print(
        "a hall with 8 walkers",
        &format!("median {:.1} s, slowest {:.1} s", times[times.len() / 2], times[times.len() - 1]),
    );
}

/// The test of one command, at the states of real runs, with the first of its commands and with random others.
fn check(folder: &Path) {
    println!("\n| one test against 720 beams | median µs | p99 | worst |\n|---|---|---|---|");
    let room = |size: Point| Some(Floor::room(size, 0.03));
    let worlds = barn_worlds(folder);
    for (label, model, floor) in [
        ("BARN, no map", MODEL.into(), None),
        ("and a map of 12 by 20 m", MODEL.into(), room([12.0, 20.0])),
        ("and a map of 100 by 100 m", MODEL.into(), room([100.0, 100.0])),
        ("BARN, with `intruder_speed`", shy_model(), None),
    ] {
        let (predictor, mut times) = (predictor(&model), Vec::new());
        let map = floor.map(|floor| map_of(&Floor { origin: [-8.0, -2.0], ..floor }));
        for (number, _, world) in worlds.iter().step_by(worlds.len().div_ceil(10)) {
            let mut trip =
                Trip::new(&trip::predictor(MODEL), world.clone(), [-2.25, 3.0, 1.57], [-2.25, 13.0], *number);
            let resorts =
                LastResorts { hold_steps: 0, step: None, plays_out: false, safe: vec![SafeValue::Number(0.0); 2] };
            let mut tester = Loop::new(&predictor, &Options::default()).unwrap().with_last_resorts(None, &[], resorts);
            let mut navigator = Navigator::new(&predictor).unwrap();
            map.iter().for_each(|map| navigator.set_map(map));
            navigator.want(Some([0.0; 2]));
            while trip.distance_to_goal() > 1.0 && trip.time < 30.0 {
                let (previous, mut state) = (trip.action, [0.0; 7]);
                trip.step_with(|own, readings| {
                    [own, &mut navigator].into_iter().for_each(|own| own.observe(&readings).unwrap());
                    state =
                        [readings.pose.x, readings.pose.y, readings.pose.heading, 0.0, 0.0, previous[0], previous[1]];
                });
                tester.runtime().brief(&mut navigator.briefing(&state));
                tester.runtime().step(&state, Deadline::Passed);
                tester.runtime().step(&state, Deadline::Passed);
                let (lookout, _) = tester.runtime().vehicle().unwrap();
                let others = [0; 8].map(|_| {
                    [0, 1].map(|part| previous[part] + trip.vehicle.changes[part] * trip.random.random_range(-1.0..1.0))
                });
                for command in others.into_iter().chain([trip.action]) {
                    // The least of three leaves out the host's own work.
                    let once = |_| {
                        let began = Instant::now();
                        std::hint::black_box(lookout.has_room(command, 0.0));
                        began.elapsed()
                    };
                    times.push([0; 3].map(once).into_iter().min().unwrap());
                }
            }
        }
        println!("| {label} | {} |", quantiles(&mut times));
    }
}

fn large_map() {
    let (mut floor, folder) = (Floor::room([50.0, 30.0], 0.03), tempfile::tempdir().unwrap());
    (1..12).for_each(|shelf| floor.fill([4.0 * shelf as f64, 4.0 * shelf as f64 + 1.0], [2.0, 28.0], 100));
    let (columns, rows) = (floor.columns, floor.values.len() / floor.columns);
    let greys = floor.values.iter().map(|&value| if value == 0 { 254 } else { 0 });
    std::fs::write(
        folder.path().join("m.pgm"),
        format!("P5 {columns} {rows} 255 ").bytes().chain(greys).collect::<Vec<u8>>(),
    )
    .unwrap();
    let description =
        "{image: m.pgm, resolution: 0.03, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196}";
    std::fs::write(folder.path().join("m.yaml"), description).unwrap();
    let (mut navigator, began) = (Navigator::new(&predictor(MODEL)).unwrap(), Instant::now());
    navigator.set_map(&Map::load(folder.path().join("m.yaml")).unwrap());
    let loaded = began.elapsed();
    navigator.briefing(&[1.0, 1.0, TAU, 49.0, 29.0, 0.0, 0.0]);
    assert_eq!(navigator.trouble(), None);
    println!(
        "\nA map of 50 by 30 m at 3 cm loads in {loaded:.2?}, and a route across it takes {:.2?}.",
        began.elapsed() - loaded
    );
}

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let (folder, parts) = words.split_first().expect("give the folder of the maps");
    let (folder, has) = (Path::new(folder), |part: &str| parts.is_empty() || parts.iter().any(|own| own == part));
    println!(
        "| set-up | arrived | runs with contact | later steps unproved | median step µs | p99 | worst | |\n|---|---|---|---|---|---|---|---|"
    );
    has("barn").then(|| barn(folder, "BARN", 0.0, false));
    has("late").then(|| barn(folder, "BARN, no time at half of the steps", 0.5, false));
    has("random").then(|| barn(folder, "BARN, random commands for 30 s", 0.0, true));
    for name in ["depot", "tb3_sandbox", "office"].into_iter().filter(|_| has("errands")) {
        [true, false].into_iter().for_each(|has_lidar| errands(folder, name, has_lidar));
    }
    has("doors").then(doors);
    has("hall").then(hall);
    has("check").then(|| check(folder));
    has("map").then(large_map);
}
