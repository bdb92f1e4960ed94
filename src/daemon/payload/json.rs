//! JSON states, read straight into their place.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};

use super::{Defect, Header, Rejection, expect_count};

/// A parser's message may quote the payload, which must not fill the log.
const MAX_CAUSE_CHARACTERS: usize = 160;

pub fn write(message: &impl Serialize) -> Vec<u8> {
    // Only a map with keys that are not text can fail, and no message has one.
    serde_json::to_vec(message).unwrap_or_default()
}

pub fn read_state(payload: &[u8], names: &[String], values: &mut [f64]) -> Result<Header, Rejection> {
    let mut parser = serde_json::Deserializer::from_slice(payload.strip_prefix(b"\xef\xbb\xbf").unwrap_or(payload));
    let parsed = parser.deserialize_any(Envelope(State { names, values }));
    let (header, complete) = parsed.and_then(|parsed| parser.end().map(|()| parsed)).map_err(|cause| {
        Defect::Malformed.because(cause.to_string().chars().take(MAX_CAUSE_CHARACTERS).collect::<String>())
    })?;
    complete.map(|()| header)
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
struct Whole(u64);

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

struct Envelope<'a>(State<'a>);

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

impl<'de> Visitor<'de> for Envelope<'_> {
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

struct State<'a> {
    names: &'a [String],
    values: &'a mut [f64],
}

impl<'de> DeserializeSeed<'de> for State<'_> {
    type Value = Complete;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Complete, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for State<'_> {
    type Value = Complete;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array of numbers, or an object of numbers by name")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut numbers: A) -> Result<Complete, A::Error> {
        let mut count = 0;
        while let Some(number) = numbers.next_element()? {
            if let Some(value) = self.values.get_mut(count) {
                *value = number;
            }
            count += 1;
        }
        Ok(expect_count(count, self.values.len()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Complete, A::Error> {
        // JSON cannot spell NaN, so it marks the values not yet seen.
        self.values.fill(f64::NAN);
        while let Some(position) = entries.next_key_seed(PositionIn(self.names))? {
            match position.and_then(|position| self.values.get_mut(position)) {
                Some(value) if value.is_nan() => *value = entries.next_value()?,
                Some(_) => return Err(de::Error::custom("a parameter is given twice")),
                None => _ = entries.next_value::<IgnoredAny>()?,
            }
        }
        let missing = self.names.iter().zip(self.values).find(|(_, value)| value.is_nan());
        Ok(missing.map_or(Ok(()), |(name, _)| Err(Defect::WrongLength.because(format!("it lacks `{name}`")))))
    }
}

struct PositionIn<'a>(&'a [String]);

impl<'de> DeserializeSeed<'de> for PositionIn<'_> {
    type Value = Option<usize>;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for PositionIn<'_> {
    type Value = Option<usize>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<Self::Value, E> {
        Ok(self.0.iter().position(|name| name == key))
    }
}
