//! Agreement with other implementations of these formats is tested in tests/daemon.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn decoder(format: Format, fields: &[&str]) -> Decoder {
    let fields: Vec<String> = fields.iter().map(|&field| field.into()).collect();
    Decoder::new(format, vec!["p".into(), "v".into()], &fields).unwrap()
}

fn decode(decoder: &Decoder, payload: &[u8]) -> Result<[f64; 2], Defect> {
    let mut values = [0.0; 2];
    decoder.decode(payload, None, &mut values).map(|_| values).map_err(|rejection| rejection.defect)
}

fn odometry(values: [f64; 2]) -> Vec<u8> {
    let mut writer = cdr::Writer::start();
    [5, 6].into_iter().for_each(|part| writer.integer(part));
    ["odom", "base"].into_iter().for_each(|frame| writer.text(frame));
    let mut numbers = [0.0; 85];
    (numbers[0], numbers[6], numbers[43]) = (values[0], 1.0, values[1]);
    writer.finish_with(&numbers)
}

fn joints(values: [f64; 2]) -> Vec<u8> {
    let mut writer = cdr::Writer::start();
    [5, 6].into_iter().for_each(|part| writer.integer(part));
    writer.text("");
    writer.integer(2);
    ["knee", "hip"].into_iter().for_each(|joint| writer.text(joint));
    writer.integer(2);
    [writer.finish_with(&[values[1], values[0]]), vec![0; 8]].concat()
}

fn every_format(values: [f64; 2]) -> Vec<(Decoder, Vec<u8>)> {
    vec![
        (decoder(Format::Json, &[]), format!(r#"{{"state":{{"v":{:e},"p":{:e}}}}}"#, values[1], values[0]).into()),
        (decoder(Format::Packed, &[]), packed::write(&values)),
        (decoder(Format::Zenoh, &[]), packed::write_counted(&values)),
        (decoder(Format::MultiArray, &[]), ros::write_array(&values)),
        (decoder(Format::MultiArray, &["data.2", "data.0"]), ros::write_array(&[values[1], 9.0, values[0]])),
        (decoder(Format::Odometry, &["pose.pose.position.x", "world_velocity.x"]), odometry(values)),
        (decoder(Format::JointState, &["position.hip", "position.knee"]), joints(values)),
    ]
}

#[test]
fn json_states_come_in_three_shapes() {
    let json = decoder(Format::Json, &[]);
    for text in ["[1, 2.5]", r#"{"seq":null,"state":[1,2.5],"x":{}}"#, r#"{"state":{"v":2.5,"note":"a","p":1}}"#] {
        assert_eq!(decode(&json, text.as_bytes()), Ok([1.0, 2.5]), "{text}");
    }
}

#[test]
fn bad_json_states_are_told_apart() {
    let json = decoder(Format::Json, &[]);
    let nested = "[".repeat(60_000);
    for text in ["", "[1,2]x", "[1,null]", "[1,NaN]", "[1,1e999]", "{}", r#"{"state":{"p":1,"p":1,"v":1}}"#, &nested] {
        assert_eq!(decode(&json, text.as_bytes()), Err(Defect::Malformed), "{text}");
    }
    for text in ["[]", "[1,2,3]", r#"{"state":{"p":1}}"#] {
        assert_eq!(decode(&json, text.as_bytes()), Err(Defect::WrongLength), "{text}");
    }
}

fn with_forecast(format: Format, names: &[&str]) -> Decoder {
    Decoder::new(format, names.iter().map(|&name| name.into()).collect(), &[]).unwrap()
}

#[test]
fn a_forecast_is_an_array_in_json() {
    let decoder = with_forecast(Format::Json, &["x", "p_0", "p_1", "y"]);
    let read = |state: &str| {
        let mut values = [0.0; 4];
        let outcome = decoder.decode(format!(r#"{{"state":{state}}}"#).as_bytes(), None, &mut values);
        outcome.map(|_| values).map_err(|rejection| format!("{}: {}", rejection.defect.as_str(), rejection.cause))
    };
    for state in ["[1,[2,3],4]", r#"{"y":4,"p":[2,3],"x":1}"#, r#"{"x":1,"p":"free","p_0":2,"p_1":3,"y":4}"#] {
        assert_eq!(read(state), Ok([1.0, 2.0, 3.0, 4.0]), "{state}");
    }
    for (state, words) in [
        ("[1,[2],4]", "wrong_length: `p` has 1 values, but the model takes 2"),
        ("[[1,2],3,4]", "malformed: value 1 is not a number"),
        (r#"{"x":1,"p":[2,3,3],"y":4}"#, "wrong_length: `p` has 3 values"),
        (r#"{"x":1,"p":2,"y":4}"#, "malformed: `p` is not an array of numbers"),
        (r#"{"x":1,"p":[2,null],"y":4}"#, "malformed: `p` is not an array of numbers"),
        (r#"{"x":1,"p":[2,3],"p_1":3,"y":4}"#, "given twice"),
        (r#"{"x":1,"y":4}"#, "it lacks `p`"),
        (r#"{"x":1,"p_0":2,"y":4}"#, "it lacks `p_1`"),
    ] {
        assert!(read(state).is_err_and(|cause| cause.contains(words)), "{state}: {:?}", read(state));
    }
}

#[test]
fn a_forecast_that_is_read_in_full_has_any_length_up_to_its_limit() {
    let json: fn(&[f64]) -> Vec<u8> = |values| json::write(&values);
    for (format, write) in [
        (Format::Json, json),
        (Format::Packed, packed::write),
        (Format::Zenoh, packed::write_counted),
        (Format::MultiArray, ros::write_array),
    ] {
        let whole = vec![Array { name: "p".into(), positions: 0..2 }];
        let decoder = with_forecast(format, &["p_0", "p_1"]).with_whole(whole, 4);
        let read = |values: &[f64], attachment: &[u8]| {
            decoder.decode_whole(&write(values), Some(attachment), &mut [0.0; 2]).ok().map(|(_, all)| all.concat())
        };
        for count in 0..6 {
            let values: Vec<f64> = (0..count).map(f64::from).collect();
            assert_eq!(read(&values, br#"{"stamp_ns":5}"#), (1..=4).contains(&count).then(|| values.clone()));
            assert_eq!(read(&values, b""), (2..=4).contains(&count).then_some(values));
        }
        assert_eq!(read(&[1.0, 2.0, f64::NAN], b""), None);
    }
}

#[test]
fn no_binary_format_lets_a_non_finite_number_through() {
    for number in [f64::NAN, f64::INFINITY] {
        for (decoder, payload) in every_format([0.5, number]).into_iter().skip(1) {
            assert_eq!(decode(&decoder, &payload), Err(Defect::NonFinite), "{decoder:?}");
        }
    }
}

#[test]
fn an_attachment_supplies_what_the_payload_lacks() {
    let header = |attachment: &[u8]| {
        decoder(Format::Json, &[]).decode(br#"{"seq":3,"state":[1,2]}"#, Some(attachment), &mut [0.0; 2]).unwrap()
    };
    assert_eq!(header(br#"{"seq":9,"stamp_ns":4}"#), Header { seq: Some(3), stamp_ns: Some(4), ..Header::default() });
    assert_eq!(header(&rmw_attachment(9, 4, [7; 16])).publisher, Some([7; 16]));
    assert_eq!(header(b"someone else's"), Header { seq: Some(3), ..Header::default() });
}

/// The header that `fields` give in a payload, and in an attachment.
fn headers(fields: &str) -> [Option<Header>; 2] {
    let read = |payload: &str, attachment: &str| {
        decoder(Format::Json, &[]).decode(payload.as_bytes(), Some(attachment.as_bytes()), &mut [0.0; 2]).ok()
    };
    [read(&format!(r#"{{{fields},"state":[1,2]}}"#), ""), read("[1,2]", &format!("{{{fields}}}"))]
}

#[test]
fn a_seq_or_a_stamp_may_be_written_as_a_float() {
    for (fields, seq, stamp_ns) in [
        (r#""seq":7.0,"stamp_ns":1.7e18"#, 7, 1_700_000_000_000_000_000),
        (r#""seq":1e3,"stamp_ns":299999999.99999994"#, 1000, 300_000_000),
        (r#""seq":18446744073709551615,"stamp_ns":1700000000000000001"#, u64::MAX, 1_700_000_000_000_000_001),
    ] {
        assert_eq!(
            headers(fields),
            [Some(Header { seq: Some(seq), stamp_ns: Some(stamp_ns), ..Header::default() }); 2]
        );
    }
    for fields in [r#""seq":-1"#, r#""stamp_ns":-0.5"#, r#""stamp_ns":2e19"#, r#""seq":"7""#] {
        assert_eq!(headers(fields), [None, Some(Header::default())], "{fields}");
    }
}

#[test]
fn a_stamp_of_zero_is_no_stamp() {
    for fields in [r#""stamp_ns":0"#, r#""stamp_ns":0.0"#] {
        assert_eq!(headers(fields), [Some(Header::default()); 2]);
    }
    for (decoder, mut payload) in every_format([0.25, -3.0]) {
        if matches!(decoder.layout, StateLayout::Odometry(_) | StateLayout::JointState(_)) {
            payload[4..12].fill(0);
        }
        for attachment in [br#"{"stamp_ns":0}"#.to_vec(), rmw_attachment(1, 0, [7; 16])] {
            assert_eq!(decoder.decode(&payload, Some(&attachment), &mut [0.0; 2]).unwrap().stamp_ns, None);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_format_keeps_every_bit(values in prop::array::uniform2(prop::num::f64::NORMAL)) {
        for (decoder, payload) in every_format(values) {
            prop_assert_eq!(decode(&decoder, &payload), Ok(values));
        }
    }

    #[test]
    fn a_truncated_message_is_refused(cut in any::<prop::sample::Index>()) {
        for (decoder, payload) in every_format([0.25, -3.0]) {
            prop_assert!(decode(&decoder, &payload[..cut.index(payload.len())]).is_err());
        }
    }

    #[test]
    fn a_damaged_message_is_refused_or_finite(damage in vec(any::<(prop::sample::Index, u8)>(), 1..6)) {
        for (decoder, mut payload) in every_format([0.25, -3.0]) {
            for (place, byte) in &damage {
                *place.get_mut(&mut payload) = *byte;
            }
            prop_assert!(decode(&decoder, &payload).iter().flatten().all(|value| value.is_finite()));
        }
    }

    #[test]
    fn a_count_of_any_length_is_read_back(count in 0..400usize) {
        let (written, mut read) = (vec![1.5; count], vec![0.0; count]);
        prop_assert_eq!(packed::read_counted(&packed::write_counted(&written), &mut read), Ok(()));
        prop_assert_eq!(read, written);
    }
}
