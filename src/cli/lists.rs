//! Flags that give a number for each of several names.

use surefoot_model::names::{Given, Names};
use surefoot_proof::error::{Error, Result};

type Reader = fn(&str) -> Result<f64, String>;

/// Reads `0.1`, `0.1,0.2` or `x=0.1,price=[0.2,0.3]` into positions among `names`, each with its number.
pub fn values(flag: &str, text: Option<&str>, names: &[String], read: Reader) -> Result<Vec<(usize, f64)>> {
    text.map_or(Ok(Vec::new()), |text| parse(text, &Names::new(names.into()), read)).map_err(refusal(flag))
}

/// The same with a number for every name, which is zero if it is left out. Empty without the flag.
pub fn tolerances(flag: &str, text: Option<&str>, names: &[String]) -> Result<Vec<f64>> {
    let mut all = vec![0.0; text.map_or(0, |_| names.len())];
    values(flag, text, names, super::flags::non_negative)?.into_iter().for_each(|(at, value)| all[at] = value);
    Ok(all)
}

fn parse(text: &str, names: &Names, read: Reader) -> Result<Vec<(usize, f64)>, String> {
    let number = |text: &str| read(text.trim()).map_err(|cause| format!("`{text}`: {cause}"));
    let given = |text: &str| match text.trim().strip_prefix('[') {
        Some(rest) => {
            let numbers = rest.strip_suffix(']').ok_or("an array must end with `]`")?;
            numbers.split(',').map(number).collect::<Result<_, _>>().map(Given::Array)
        }
        None => number(text).map(Given::Each),
    };
    let (items, mut found) = (items(text), Vec::new());
    if let Some(pairs) = items.iter().map(|item| item.split_once('=')).collect::<Option<Vec<_>>>() {
        for (name, text) in pairs {
            found.extend(names.assign(name.trim(), &given(text)?)?);
        }
        return Ok(found);
    }
    if text.contains('=') {
        return Err("give every value a name, and write an array as NAME=[1,2,3]".into());
    }
    let count = names.all().len();
    for item in &items {
        let array = names.array_at(found.len()).filter(|array| array.positions.start == found.len());
        match (given(item)?, array) {
            (Given::Each(value), _) if items.len() == 1 => found.extend((0..count).map(|position| (position, value))),
            (Given::Each(value), _) => found.push((found.len(), value)),
            (values, Some(array)) => found.extend(names.assign(&array.name, &values)?),
            (_, None) => return Err(format!("no forecast begins at value {} of {names}", found.len() + 1)),
        }
    }
    if found.len() == count { Ok(found) } else { Err(format!("expected one number, or one for each of {names}")) }
}

/// Split at the commas outside brackets.
fn items(text: &str) -> Vec<&str> {
    let mut is_inside = false;
    let is_border = |character: char| {
        is_inside = character == '[' || is_inside && character != ']';
        character == ',' && !is_inside
    };
    text.split(is_border).collect()
}

/// For a forecast, that of its present value.
#[cfg(feature = "synth")]
pub fn position(flag: &str, name: &str, names: &[String]) -> Result<usize> {
    Ok(Names::new(names.into()).find(name.trim()).map_err(refusal(flag))?.start)
}

pub fn finite(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| "expected a finite number".into())
}

pub fn refusal(flag: &str) -> impl Fn(String) -> Error {
    move |cause| Error::Input(format!("{flag}: {cause}"))
}
