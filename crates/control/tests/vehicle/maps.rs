//! Maps as ROS's map_server reads them.

use std::path::PathBuf;

use surefoot_control::Map;
use surefoot_proof::free_space::Cell::{self, Barred, Free, Wall};
use surefoot_testing::world::World;

use crate::trip::{MODEL, Trip, map_of, predictor};

const YAML: &str =
    "image: m.pgm\nresolution: 0.5\norigin: [-1.0, 2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
/// Its top row is black, unknown and white.
const IMAGE: &[u8] = b"P5\n# CREATOR: map_saver\n3 2\n255\n\x00\xcd\xfe\xfe\x64\x32";

fn load(description: &str, image: &[u8]) -> Result<Map, String> {
    let folder = tempfile::tempdir().unwrap();
    let path: PathBuf = folder.path().join("m.yaml");
    std::fs::write(&path, description).unwrap();
    std::fs::write(folder.path().join("m.pgm"), image).unwrap();
    Map::load(path).map_err(|error| error.to_string())
}

fn cells(description: &str, image: &[u8]) -> Vec<Cell> {
    load(description, image).unwrap().grid.cells().to_vec()
}

#[test]
fn greys_become_cells_from_the_bottom_row_up() {
    let map = load(YAML, IMAGE).unwrap();
    assert_eq!((map.grid.cells(), &map.warnings[..]), (&[Free, Barred, Wall, Wall, Barred, Free][..], &[][..]));
    assert_eq!(map.grid.at(map.grid.place_of([-0.9, 2.6])), Wall);
    for negate in ["negate: 1", "negate: true"] {
        assert_eq!(cells(&YAML.replace("negate: 0", negate), IMAGE), [Wall, Barred, Barred, Free, Wall, Wall]);
    }
    assert_eq!(cells(&format!("{YAML}mode: raw"), IMAGE), [Barred, Wall, Barred, Free, Barred, Barred]);
    assert_eq!(cells(&format!("{YAML}mode: scale"), IMAGE), map.grid.cells());
    assert_eq!(cells(YAML, b"P2 3 2 65535 0 52685 65278 65278 25700 12850 "), map.grid.cells());
    let clear = b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\xfe\xff\xfe\xfe";
    assert_eq!(cells(YAML, clear), [Free, Barred]);
}

#[test]
fn a_threshold_that_frees_unknown_cells_and_a_yaw_are_warned_of() {
    let map = load(&YAML.replace("0.196", "0.25").replace("2, 0]", "2, 0.3]"), IMAGE).unwrap();
    assert_eq!(map.grid.cells()[4], Free);
    assert!(map.warnings[0].contains("`free_thresh` of 0.25") && map.warnings[1].contains("yaw"));
}

#[test]
fn a_damaged_or_huge_map_is_refused_with_its_file_and_the_cause() {
    let changed = |old: &str, new: &str| YAML.replace(old, new);
    for (description, image, words) in [
        (changed("resolution: 0.5\n", ""), IMAGE, &["m.yaml", "`resolution`"][..]),
        (changed("0.5", "fine"), IMAGE, &["m.yaml", "line 2"]),
        (changed("0.5", "0"), IMAGE, &["m.yaml", "resolution must be"]),
        (changed("0.5", ".nan"), IMAGE, &["m.yaml", "resolution must be"]),
        (changed("-1.0", "1e300"), IMAGE, &["m.yaml", "within 10000 m"]),
        (changed("0.196", "0.9"), IMAGE, &["m.yaml", "`free_thresh` must be under"]),
        (changed("m.pgm", "gone.pgm"), IMAGE, &["m.yaml", "gone.pgm"]),
        (format!("{YAML}mode: binary"), IMAGE, &["m.yaml", "trinary"]),
        ("[".repeat(60_000), IMAGE, &["m.yaml"]),
        (YAML.into(), &IMAGE[..IMAGE.len() - 1], &["m.pgm", "no whole"]),
        (YAML.into(), b"", &["m.pgm", "no whole"]),
        (YAML.into(), b"P5 0 0 255 ", &["m.pgm"]),
        (YAML.into(), b"P5 60000 60000 255 ", &["m.pgm", "60000 by 60000"]),
    ] {
        let message = load(&description, image).unwrap_err();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn the_robot_goes_round_what_is_unknown_or_kept_out_of() {
    let World { floor: Some(plain), .. } = crate::rooms(3.8) else { panic!() };
    for is_masked in [false, true] {
        let mut floor = plain.clone();
        floor.fill([2.4, 3.6], [0.0, 2.8], -1);
        // The mask has coarser cells, and covers only a part of the map.
        let mask = Map::from_occupancy([2.4, 0.0], 0.4, 3, &[100; 21]).unwrap();
        let map = if is_masked { map_of(&plain).keeping_out(&mask).unwrap() } else { map_of(&floor) };
        let mut trip = Trip::new(
            &predictor(MODEL),
            World { posts: Vec::new(), floor: Some(floor) },
            [1.0, 1.0, 0.0],
            [5.0, 1.0],
            0,
        );
        trip.navigator.set_map(&map);
        assert!(trip.run(0.1, 15.0), "{:?}", trip.pose);
    }
}
