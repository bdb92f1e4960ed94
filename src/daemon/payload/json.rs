//! JSON states, read straight into their place.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};
use surefoot_model::names::{Array, Names};

use super::destination::Destination;
use super::{Defect, Header, Rejection};

/// A parser's message may quote the payload, which must not fill the log.
const MAX_CAUSE_CHARACTERS: usize = 160;
const TWICE: &str = "a parameter is given twice";

pub fn write(message: &impl Serialize) -> Vec<u8> {
    // Only a map with keys that are not text can fail, and no message has one.
    serde_json::to_vec(message).unwrap_or_default()
}

pub fn read_state(payload: &[u8], into: &mut Destination) -> Result<Header, Rejection> {
    let mut parser = serde_json::Deserializer::from_slice(without_byte_order_mark(payload));
    let parsed = parser.deserialize_any(Envelope(State(into)));
    let (header, complete) = parsed.and_then(|parsed| parser.end().map(|()| parsed)).map_err(malformed)?;
    complete.map(|()| header)
}

pub fn read<T: de::DeserializeOwned>(payload: &[u8]) -> Result<T, Rejection> {
    serde_json::from_slice(without_byte_order_mark(payload)).map_err(malformed)
}

fn without_byte_order_mark(payload: &[u8]) -> &[u8] {
    payload.strip_prefix(b"\xef\xbb\xbf").unwrap_or(payload)
}

fn malformed(cause: serde_json::Error) -> Rejection {
    Defect::Malformed.because(cause.to_string().chars().take(MAX_CAUSE_CHARACTERS).collect::<String>())
}

pub fn read_attachment(bytes: &[u8]) -> Option<Header> {
    #[derive(Deserialize)]
    struct Attachment {
        seq: Option<Whole>,
        stamp_ns: Option<Whole>,
        simulated_time: Option<bool>,
    }
    let Attachment { seq, stamp_ns, simulated_time } = serde_json::from_slice(bytes).ok()?;
    Some(Header {
        seq: seq.map(u64::from),
        stamp_ns: stamp_ns.map(u64::from),
        publisher: None,
        is_simulated: simulated_time == Some(true),
    })
}

/// A number that is not negative, rounded: many languages have only floats, or compute a time as one.
#[derive(Deserialize)]
#[serde(try_from = "Number")]
pub struct Whole(u64);

impl TryFrom<Number> for Whole {
    type Error = String;

    fn try_from(number: Number) -> Result<Self, String> {
        let rounded =
            number.as_f64().filter(|float| (0.0..u64::MAX as f64).contains(float)).map(|float| float.round() as u64);
        number.as_u64().or(rounded).map(Self).ok_or_else(|| format!("{number} is not from 0 to 2^64"))
    }
}

impl From<Whole> for u64 {
    fn from(whole: Whole) -> Self {
        whole.0
    }
}

/// Whether well-formed JSON also held a value for each name.
type Complete = Result<(), Rejection>;

struct Envelope<'a, 'b>(State<'a, 'b>);

#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum EnvelopeKey {
    Seq,
    StampNs,
    SimulatedTime,
    State,
    #[serde(other)]
    Other,
}

impl<'de> Visitor<'de> for Envelope<'_, '_> {
    type Value = (Header, Complete);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object with `state`, or an array of numbers")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, numbers: A) -> Result<Self::Value, A::Error> {
        Ok((Header::default(), self.0.visit_seq(numbers)?))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let (mut header, mut unread, mut complete) = (Header::default(), Some(self.0), None);
        while let Some(key) = entries.next_key()? {
            match key {
                EnvelopeKey::Seq => header.seq = entries.next_value::<Option<Whole>>()?.map(u64::from),
                EnvelopeKey::StampNs => header.stamp_ns = entries.next_value::<Option<Whole>>()?.map(u64::from),
                EnvelopeKey::SimulatedTime => header.is_simulated = entries.next_value::<Value>()? == true,
                EnvelopeKey::State => {
                    let state = unread.take().ok_or_else(|| de::Error::duplicate_field("state"))?;
                    complete = Some(entries.next_value_seed(state)?);
                }
                EnvelopeKey::Other => _ = entries.next_value::<IgnoredAny>()?,
            }
        }
        Ok((header, complete.ok_or_else(|| de::Error::missing_field("state"))?))
    }
}

struct State<'a, 'b>(&'a mut Destination<'b>);

impl<'de> DeserializeSeed<'de> for State<'_, '_> {
    type Value = Complete;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Complete, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for State<'_, '_> {
    type Value = Complete;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array of numbers, or an object of numbers by name")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Complete, A::Error> {
        let (mut flat, into) = (Vec::with_capacity(self.0.values.len()), self.0);
        while let Some(item) = items.next_element::<Value>()? {
            if let Some(number) = item.as_f64() {
                flat.push(number);
                continue;
            }
            let array = into.names.array_at(flat.len()).filter(|array| array.positions.start == flat.len());
            let expected = if array.is_some() { "a number, or an array of numbers" } else { "a number" };
            let Some((array, values)) = array.zip(numbers(&item)) else {
                return Err(de::Error::custom(format_args!("value {} is not {expected}", flat.len() + 1)));
            };
            if let Err(rejection) = into.put(array, values) {
                while items.next_element::<IgnoredAny>()?.is_some() {}
                return Ok(Err(rejection));
            }
            flat.extend(&into.values[array.positions.clone()]);
        }
        Ok(into.put_flat(flat))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Complete, A::Error> {
        let (into, mut arrays) = (self.0, Vec::new());
        // JSON cannot spell NaN, so it marks the values not yet seen.
        into.values.fill(f64::NAN);
        while let Some(key) = entries.next_key_seed(KeyIn(into.names))? {
            match key {
                Key::Single(position) if into.values[position].is_nan() => {
                    into.values[position] = entries.next_value()?
                }
                Key::Single(_) => return Err(de::Error::custom(TWICE)),
                Key::Array(array) => arrays.push((array, entries.next_value::<Value>()?)),
                Key::Other => _ = entries.next_value::<IgnoredAny>()?,
            }
        }
        // Beside all of `price_0`, `price_1`, …, the name `price` is free for another use.
        arrays.retain(|(array, _)| into.values[array.positions.clone()].iter().any(|value| value.is_nan()));
        for (array, given) in arrays {
            let no_array = || de::Error::custom(format_args!("`{}` is not an array of numbers", array.name));
            let values = numbers(&given).ok_or_else(no_array)?;
            if into.values[array.positions.clone()].iter().any(|value| !value.is_nan()) {
                return Err(de::Error::custom(TWICE));
            }
            if let Err(rejection) = into.put(array, values) {
                return Ok(Err(rejection));
            }
        }
        Ok(into.missing().map_or(Ok(()), |name| Err(Defect::WrongLength.because(format!("it lacks `{name}`")))))
    }
}

fn numbers(array: &Value) -> Option<Vec<f64>> {
    array.as_array()?.iter().map(Value::as_f64).collect()
}

enum Key<'a> {
    Single(usize),
    Array(&'a Array),
    Other,
}

struct KeyIn<'a>(&'a Names);

impl<'de, 'a> DeserializeSeed<'de> for KeyIn<'a> {
    type Value = Key<'a>;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<'a> Visitor<'_> for KeyIn<'a> {
    type Value = Key<'a>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<Self::Value, E> {
        let single = self.0.position(key).map(Key::Single);
        Ok(single.or_else(|| self.0.array(key).map(Key::Array)).unwrap_or(Key::Other))
    }
}
