//! An action to bytes, in each wire format.

use serde::Serialize;

use super::{Format, json, packed, ros};

/// An action and what is said about it. This is the JSON payload.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct ActionMessage<'a> {
    pub seq: Option<u64>,
    pub status: &'a str,
    pub action: &'a [f64],
    pub valid_for_ms: u32,
    pub proof: Option<&'a str>,
    pub gap: Option<f64>,
    pub source: Option<&'a str>,
    pub clipped: SomeNames<'a>,
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub estimates: ByName<'a>,
}

/// Values, each with the position of its name in a list.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByName<'a>(pub &'a [(usize, f64)], pub &'a [String]);

impl ByName<'_> {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for ByName<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().filter_map(|&(position, value)| Some((self.1.get(position)?, value))))
    }
}

/// Some of a list of names, by their positions.
#[derive(Clone, Copy, Debug, Default)]
pub struct SomeNames<'a>(pub &'a [usize], pub &'a [String]);

impl Serialize for SomeNames<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().filter_map(|&position| self.1.get(position)))
    }
}

impl ActionMessage<'_> {
    pub fn attachment(self) -> Vec<u8> {
        #[derive(Serialize)]
        struct Attachment<'a> {
            seq: Option<u64>,
            status: &'a str,
            valid_for_ms: u32,
        }
        json::write(&Attachment { seq: self.seq, status: self.status, valid_for_ms: self.valid_for_ms })
    }
}

#[derive(Clone, Debug)]
pub enum Encoder {
    Json,
    Packed,
    Zenoh,
    MultiArray,
    /// A Twist, an Accel or a Wrench.
    Vectors {
        /// Which of its six numbers each output goes to.
        components: Vec<usize>,
        /// `None` if the message has no header.
        frame_id: Option<String>,
    },
}

impl Encoder {
    /// `fields` is empty, or names the field of the message for each output.
    pub fn new(format: Format, fields: &[String], frame_id: Option<&str>) -> Result<Self, String> {
        if frame_id.is_some() && !format.has_header() {
            return Err("`frame_id` is for stamped messages only".into());
        }
        if let Some(twice) = (0..fields.len()).find(|&index| fields[..index].contains(&fields[index])) {
            return Err(format!("two actions go to `{}`", fields[twice]));
        }
        match (format, format.vector_fields(), fields.is_empty()) {
            (_, Some(_), true) => Err("this format needs `fields`, a table from each action to its field".into()),
            (_, Some(known), false) => Ok(Self::Vectors {
                components: fields.iter().map(|field| ros::position_among(known, field)).collect::<Result<_, _>>()?,
                frame_id: format.has_header().then(|| frame_id.unwrap_or_default().into()),
            }),
            (Format::Json, _, true) => Ok(Self::Json),
            (Format::Packed, _, true) => Ok(Self::Packed),
            (Format::Zenoh, _, true) => Ok(Self::Zenoh),
            (Format::MultiArray, _, true) => Ok(Self::MultiArray),
            (Format::LaserScan, ..) => Err("this is a format for [scan] only".into()),
            _ if format.has_header() => Err("this is a format for states only".into()),
            _ => Err("`fields` is for a Twist, an Accel or a Wrench".into()),
        }
    }

    pub fn encode(&self, message: &ActionMessage<'_>, stamp_ns: u64) -> Vec<u8> {
        match self {
            Self::Json => json::write(message),
            Self::Packed => packed::write(message.action),
            Self::Zenoh => packed::write_counted(message.action),
            Self::MultiArray => ros::write_array(message.action),
            Self::Vectors { components, frame_id } => {
                ros::write_vectors(frame_id.as_deref().map(|frame| (stamp_ns, frame)), components, message.action)
            }
        }
    }
}
