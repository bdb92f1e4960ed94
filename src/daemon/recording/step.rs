//! One message of a recording, and its JSON schema.

use std::borrow::Cow;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use surefoot_control::Status;
use surefoot_model::names::listed;

use crate::daemon::machine::{Command, Lapse, Outlook};
use crate::daemon::policy::Policy;

/// The name of the schema, which holds the version of the format.
pub const SCHEMA: &str = "surefoot.Step.v2";
/// Version 1 has fewer fields, and null where version 2 leaves one out.
pub const READABLE_SCHEMAS: [&str; 2] = [SCHEMA, "surefoot.Step.v1"];

/// What the control thread knows of an action that it has sent.
pub struct Sent<'a> {
    pub command: &'a Command<'a>,
    pub policy: &'a Policy,
    /// What a vehicle's state was solved with.
    pub outlook: Option<&'a Outlook>,
    pub latency: Option<Duration>,
    pub cut_short: bool,
}

/// Makes the message, its schema and the control thread's note of it from one list.
macro_rules! fields {
    (|$sent:ident| $($(#[$attribute:meta])* $name:ident: $type:ty, $json_type:literal = $value:expr;)*) => {
        /// The fields that do not depend on the model.
        pub struct Facts {
            $($name: $type,)*
        }

        impl Facts {
            const JSON_TYPES: &[(&str, &str)] = &[$((stringify!($name), $json_type),)*];

            pub fn of($sent: &Sent<'_>) -> Self {
                Self { $($name: $value,)* }
            }
        }

        #[derive(Debug, Serialize, Deserialize)]
        pub struct Step {
            $($(#[$attribute])* pub $name: $type,)*
            pub predictor: String,
            /// Absent when nothing was solved.
            pub state: Option<Map<String, Value>>,
            pub action: Map<String, Value>,
            /// Replay makes its own plans.
            #[serde(skip_deserializing)]
            pub plan: Option<Plan>,
        }

        impl Step {
            pub fn new(
                facts: Facts,
                predictor: String,
                state: Option<Map<String, Value>>,
                action: Map<String, Value>,
                plan: Option<Plan>,
            ) -> Self {
                Self { $($name: facts.$name,)* predictor, state, action, plan }
            }
        }
    };
}

// The control thread works these out, so none may allocate. Older recordings lack a new field, which must
// therefore be an `Option` or have a default.
fields! { |sent|
    seq: Option<u64>, "integer" = sent.command.seq;
    status: Status, "string" = sent.command.status;
    proof: Option<Cow<'static, str>>, "string" = sent.command.proof.map(|proof| proof.as_str().into());
    source: Option<Cow<'static, str>>, "string" = sent.command.source.map(|source| source.as_str().into());
    cost: Option<f64>, "number" = sent.command.cost;
    gap: Option<f64>, "number" = sent.command.gap;
    latency_us: Option<f64>, "number" = sent.latency.map(|latency| latency.as_nanos() as f64 / 1e3);
    /// The solver's time ran out, so the same state may get another answer next time.
    #[serde(default)]
    cut_short: bool, "boolean" = sent.cut_short;
    /// How often the work before the state had asked its clock and gone on.
    prepared: Option<u64>, "integer" = sent.command.prepared;
    /// The state did not come one step after the last.
    #[serde(default)]
    off_period: bool, "boolean" = sent.command.lapse.is_some_and(Lapse::is_of_timing);
    /// The assumption of the loop's proof that was seen to fail.
    lapse: Option<Cow<'static, str>>, "string" = sent.command.lapse.map(|lapse| lapse.as_str().into());
    /// The plant's time, where that is not the clock's.
    simulated_s: Option<f64>, "number" = sent.command.simulated.map(|time| time.as_secs_f64());
}

/// For each name, its values from the next step on.
#[derive(Debug, Serialize)]
pub struct Plan {
    pub state: Map<String, Value>,
    pub action: Map<String, Value>,
}

impl Step {
    /// What is absent, false or not finite is left out, since the schema has no null.
    pub fn to_json(&self) -> Vec<u8> {
        let mut message = json!(self);
        leave_out_blanks(&mut message);
        message.to_string().into_bytes()
    }
}

pub fn leave_out_blanks(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.retain(|_, field| !matches!(field, Value::Null | Value::Bool(false)));
        fields.values_mut().for_each(leave_out_blanks);
    }
}

/// Lichtblick needs one `type` for each field, `properties` for each object, and no array of arrays.
pub fn schema(parameters: &[String], actions: &[String], has_plans: bool) -> Value {
    let object = |properties: Value| json!({ "type": "object", "properties": properties });
    let by_name = |names: &[String], each: &Value| object(names.iter().map(|name| (name, each.clone())).collect());
    let number = json!({ "type": "number" });
    let mut fields: Value = Facts::JSON_TYPES.iter().map(|&(name, kind)| (name, json!({ "type": kind }))).collect();
    fields["predictor"] = json!({ "type": "string" });
    fields["state"] = by_name(parameters, &number);
    fields["action"] = by_name(actions, &number);
    if has_plans {
        let series = json!({ "type": "array", "items": number });
        fields["plan"] = object(json!({ "state": by_name(parameters, &series), "action": by_name(actions, &series) }));
    }
    object(fields)
}

/// The values of a message that are of this `kind`, in the order of their `names`.
pub fn in_order(recorded: &Map<String, Value>, names: &[String], kind: &str) -> Result<Vec<f64>, String> {
    let value = |name: &String| {
        recorded.get(name).and_then(Value::as_f64).ok_or_else(|| {
            let known: Vec<&str> = recorded.keys().map(String::as_str).collect();
            format!("the predictor has the {kind} `{name}`, but the recording has {}", listed(&known))
        })
    };
    names.iter().map(value).collect()
}
