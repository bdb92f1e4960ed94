//! Tables of states.

use std::cell::RefCell;
use std::io::{self, BufReader, Cursor, Read};

use proptest::prelude::*;
use surefoot_proof::error::Result;

use super::{assert_refused, damaged, seeded};
use crate::states::{Heading, StateReader, distinct_header};

fn reader(input: impl Read + 'static) -> StateReader {
    StateReader::new(Box::new(BufReader::new(input)), "in.csv", &["px".into(), "py".into()])
}

fn states(bytes: impl Into<Vec<u8>>) -> Result<Vec<Vec<f64>>> {
    reader(Cursor::new(bytes.into())).map(|row| Ok(row?.state)).collect()
}

/// How many states there are, and the warnings that reading them draws.
fn warnings(reader: StateReader) -> (usize, Vec<String>) {
    thread_local!(static HEARD: RefCell<Vec<String>> = RefCell::default());
    let rows = reader.with_warnings(&["u1".into()], |text| HEARD.with_borrow_mut(|heard| heard.push(text.into())));
    (rows.map(Result::unwrap).count(), HEARD.take())
}

#[test]
fn every_common_layout_gives_the_same_states() {
    for text in [
        "0.5,-2\n1e-3,4",
        "0,5;-2\n0,001;4\n",
        "py,note,px\n-2,\"a, \"\"b\"\"\nc\",0.5\n4,,0.001\n",
        "Run 3, Monday\n\nPX ; PY\n0,5 ; \u{2212}2\n;\n0,001;4\n",
        "sep=;\npx;py;\n0.5;-2;\n0.001;4;\n",
        ",theta_0,theta_1\n0,0.5,-2\n1,0.001,4\n",
        "px_0\tpy_0\r0.5\t-2\r0.001\t4\r",
        "# px py\n5.0e-01  -2\n# a pause\n1.0e-03   4\n",
        "\"px\",\"py\"\n\"0,5\",\"-2\"\n\"0,001\",\"4\"\n",
        "# py,px\n-2,0.5\n4,1e-3\n",
        "```csv\n0.5,-2\n1e-3,4\n```\n",
        "\"# py\",\"px\"\n\"-2\",\"0.5\"\n\"4\",\"1e-3\"\n",
        "py,# px\n-2,0.5\n4,1e-3\n",
        "# py,px\n-2 0.5\n4 1e-3\n",
        "# py px\n# by hand\n-2, 0.5\n4, 1e-3\n",
        "# t,py,px\n0,-2,0.5\n# t,py,px\n# a pause, then on\n1,4,1e-3\n",
        "# a,b,c,py,px\nu,v,w,-2,0.5\nu,v,w,4,1e-3\n",
        "# px and py of the rover\n# 1,2,3\npy,px\n-2,0.5\n4,1e-3\n",
        "# px and py of the rover\n0.5,-2\n1e-3,4\n",
        "# px,py\npy,px\n-2,0.5\n4,1e-3\n",
        "# px [m], py [m]\n0.5,-2\n1e-3,4\n",
        "#####\n#TODO!\n# 2024 10 3\n#N/A marks a gap\n0.5,-2\n  # why?\n\"# a, b\",\n1e-3,4\n",
        "px,py\n# m,m\n\u{a0}0.5,-2\u{a0}\n1e-3,4\n",
        "note,px,py\n#N/A,0.5,-2\nmax speed,1e-3,4\n",
    ] {
        assert_eq!(states(text), Ok(vec![vec![0.5, -2.0], vec![0.001, 4.0]]), "{text:?}");
        assert_eq!(warnings(reader(text.as_bytes())), (2, Vec::new()), "{text:?}");
    }
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, fragments) in [
        ("a,b\n1,2", &["in.csv: line 1", "no column `px`"][..]),
        ("px,pyy\n1,2", &["no column `py`", "it has `pyy`"]),
        ("px,py,px\n1,2,3", &["named twice"]),
        ("px,py\n0,5,0,7", &["line 2", "expected 2 values", "found 4"]),
        ("1,2\n\n3", &["line 3", "found 1"]),
        ("1,2,3", &["expected 2 values (px, py)"]),
        ("1,abc\n1,2", &["line 1", "column `py`", "`abc`"]),
        ("abc,1\n1,2", &["line 1"]),
        ("1,NaN", &["not a finite number"]),
        ("px,py\n#DIV/0!,2", &["`#DIV/0!`"]),
        ("px;py\n0,5;1.234", &["thousands separator"]),
        ("px,py\n\"1,234\",2", &["thousands separator"]),
        ("px,py\n\"1,2\n", &["never closed"]),
        ("#N/A,2\n1,2", &["line 1", "column `px`", "`#N/A` is a spreadsheet's error"]),
        ("#N/A;#N/A\n1;2", &["line 1", "`#N/A`"]),
        ("#N/A\n1,2", &["line 1", "`#N/A`"]),
        ("# run 3\n#DIV/0! 2\n1 2", &["line 2", "`#DIV/0!`"]),
        ("#WERT!\t2\n1\t2", &["line 1", "`#WERT!`"]),
        ("#####,2\n1,2", &["line 1", "`#####`"]),
        ("# px,py\n#REF!,2\n1,2", &["line 2", "`#REF!`"]),
        ("# a,b\n1,2", &["line 1", "no column `px`"]),
        ("# a b\n# by hand today\n1 2", &["line 1", "no column `px`"]),
        ("# speed,height\n1 2", &["line 1", "no column `px`"]),
        ("# py\n1,2", &["line 1", "no column `px`"]),
        ("# pyy, px\n1,2", &["line 1", "it has `pyy`"]),
        ("# py [m], px [m]\n1,2", &["line 1", "no column `px`"]),
        ("# t px py\n1 2", &["line 2", "expected 3 values"]),
        ("# px;py\n0,5", &["line 2", "expected 2 values"]),
        ("px,py\nm,[m/s]\n1,2", &["line 2", "`m`, `[m/s]` looks like a row of units"]),
        ("# px,py\nmin,1\n1,2", &["line 2", "row of units"]),
        ("px,py\n1,2\nTotal,2", &["line 3", "labelled `Total`"]),
        ("px;py\n1\u{a0}234,5;2", &["line 2", "column `px`", "no-break space (U+00A0)"]),
        ("1\u{202f}2\n1,2", &["line 1", "no-break space (U+202F)"]),
        ("py\u{a0}px\n1 2", &["line 1", "no-break space"]),
        ("px,py\n\u{200b}1,2", &["line 2", "invisible character (U+200B)"]),
        ("px,py\n'1,2", &["line 2", "`'1` is a quoted number"]),
        ("'1','2'\n1,2", &["line 1", "quoted number"]),
        ("px,py\n“-1”,“2”", &["quoted number"]),
        ("px,py\n=\"1\",2", &["quoted number"]),
        ("\"0.5,2\"\n1,2", &["line 1", "whole row is in quotes"]),
    ] {
        assert_refused(states(text), fragments);
    }
    assert_refused(reader(io::repeat(b'1')).next().unwrap(), &["over the limit"]);
}

#[test]
fn any_number_of_comments_may_stand_above_and_below_the_header() {
    let comments = "# a line about the run\n".repeat(5000);
    for header in ["py,px", "# py,px"] {
        assert_eq!(states(format!("{comments}{header}\n{comments}1,2\n{comments}")), Ok(vec![vec![2.0, 1.0]]));
    }
    assert_eq!(states(format!("{comments}1,2")), Ok(vec![vec![1.0, 2.0]]));
    assert_refused(states(format!("# a,b\n{comments}1,2")), &["line 1:", "no column `px`"]);
}

#[test]
fn what_may_be_meant_otherwise_is_read_with_a_warning() {
    for (text, rows, fragment) in [
        ("name,px,py\na,1,2\nTotal,1,2", 2, "in.csv: line 3: the row labelled `Total`"),
        ("px,py,name\n1,2,a\n1,2,GRAND TOTAL:", 2, "`GRAND TOTAL:`"),
        (",px,py\nmean,1,2\nmean,1,2", 2, "line 2: the row labelled `mean`"),
        ("name,px,py\n# far,1,2\n#2,1,2", 2, "meant as a comment"),
        ("# speed height\n1 2", 1, "line 1: `# speed height` is taken for a comment"),
        ("# columns: py, then px\n1,2", 1, "the columns are read as px, py"),
        ("# px,py\n# py,px\n1,2", 1, "line 1: this is taken for a comment, and line 2 for the header"),
        ("# px,py\n1,2\n# py,px\n1,2", 2, "line 3: `# py,px` is taken for a comment"),
    ] {
        let (count, heard) = warnings(reader(text.as_bytes()));
        assert!(count == rows && heard.len() == 1 && heard[0].contains(fragment), "{text:?}: {count}, {heard:?}");
    }
}

#[test]
fn an_ignored_column_that_looks_like_a_parameters_is_reported() {
    let heard = |others: &str| {
        let parameters = ["T", "u2", "floor_0", "floor_1", "u_previous"].map(String::from);
        let text = format!("T,u2,floor_0,floor_1,{others}\n1,2,3,4{}", ",5".repeat(others.split(',').count()));
        let reader = StateReader::new(Box::new(Cursor::new(text)), "in.csv", &parameters).with_column("deadline_us");
        warnings(reader.with_defaults(vec![None, None, None, None, Some(0.0)])).1.join("\n")
    };
    assert_eq!(
        heard("floor_2"),
        "in.csv: line 1: the column `floor_2` is ignored, though it looks like the parameter `floor_1`"
    );
    for (others, meant) in [
        ("floor,Floor[2]", "`floor`, `Floor[2]` are ignored"),
        ("T_1", "`T`"),
        ("u_previos", "`u_previous`, which the table lacks"),
        ("u_prev", "`u_previous`"),
        ("previous_u", "`u_previous`"),
        ("deadline_ms", "the optional column `deadline_us`"),
    ] {
        assert!(heard(others).contains(meant), "{others}: {}", heard(others));
    }
    assert_eq!(heard("t,u1,note,optimum,reference_cost,deadline_us,run,step,time,T_measured,surefoot_status"), "");
}

#[test]
fn past_bad_rows_each_row_gives_one_state_or_one_error() {
    let outline = |text: &'static str| -> String {
        let rows = reader(text.as_bytes()).past_bad_rows();
        rows.map(|row| row.map_or("!".into(), |row| row.state[0].to_string())).collect()
    };
    for (text, expected) in [
        ("1,0\nabc,0\n2\n\"3,0\n4,0\n5\0\0,0\n6,0", "1!!!4!6"),
        ("#N/A\n1;0\n2;0", "!12"),
        ("abc,0\n1,0", "!1"),
        ("px,py,note\n1,0,\"open\n2,0,\n3,0,", "!23"),
        ("a,b\n1,0\n2,0", "!"),
    ] {
        assert_eq!(outline(text), expected, "{text:?}");
    }
    assert_eq!(reader(b"1,2\n".chain(io::repeat(0))).past_bad_rows().count(), 3);
}

#[test]
fn a_variable_keeps_its_name_and_our_own_column_gives_way() {
    let [own, variable] = [Heading::Own, Heading::Variable];
    let headings = [(own, "time"), (own, "x_measured"), (variable, "time"), (variable, "surefoot_time"), (own, "run")];
    assert_eq!(
        distinct_header(headings.map(|(kind, name)| kind(name.into()))),
        ["surefoot_surefoot_time", "x_measured", "time", "surefoot_time", "run"]
    );
}

#[test]
fn a_row_is_given_without_reading_past_its_line() {
    struct Stalled;
    impl Read for Stalled {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("a pipe would block here")
        }
    }
    for text in ["1,2\n", "# px,py\n1,2\n", "px,py,optimum\r\n1,2,7\r\n"] {
        let row = reader(text.as_bytes().chain(Stalled)).with_column("optimum").next().unwrap().unwrap();
        assert_eq!((row.state, row.extras), (vec![1.0, 2.0], vec![text.contains('7').then(|| "7".into())]));
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn states_survive_any_delimiter_and_encoding(
        rows in prop::collection::vec(prop::collection::vec(prop::num::f64::NORMAL, 2), 1..5),
        (delimiter, mark) in prop::sample::select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")][..]),
        ending in prop::sample::select(&["\n", "\r\n", "\r", "\n\n"][..]),
        [header, order_mark, wide] in any::<[bool; 3]>(),
    ) {
        let lines = rows.iter().map(|row| format!("{:e} {:e}", row[0], row[1]).replace('.', mark));
        let lines: Vec<String> = header.then(|| "px py".into()).into_iter().chain(lines).collect();
        let text = if order_mark { "\u{feff}" } else { "" }.to_owned() + &lines.join(ending).replace(' ', delimiter);
        let bytes: Vec<u8> = if wide { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into() };
        prop_assert_eq!(states(bytes), Ok(rows));
    }

    #[test]
    fn a_damaged_table_gives_whole_finite_states_or_a_place(
        text in damaged("title\npx,py,note\n0.5,1,a\n2,3e1,\"b\"\n", &["", ",", ";", "\"", "\n", "inf", "\0", "é", "#", " "]),
    ) {
        match states(text) {
            Ok(rows) => prop_assert!(rows.iter().all(|row| row.len() == 2 && row.iter().all(|value| value.is_finite()))),
            Err(error) => prop_assert!(error.to_string().starts_with("in.csv: line "), "{error}"),
        }
    }
}
