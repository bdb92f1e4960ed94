//! Where the numbers of a message go.

use surefoot_model::names::{Array, Names};

use super::{Defect, Rejection, expect_count};

pub struct Destination<'a> {
    pub names: &'a Names,
    /// One for each name.
    pub values: &'a mut [f64],
    /// The forecasts that may have any length,
    whole: &'a [Array],
    /// and their values. Empty for one that came with the model's length, and is in its place.
    forecasts: Vec<Vec<f64>>,
}

impl<'a> Destination<'a> {
    pub fn new(names: &'a Names, values: &'a mut [f64], whole: &'a [Array]) -> Self {
        Self { names, values, whole, forecasts: vec![Vec::new(); whole.len()] }
    }

    /// Takes the values of one array.
    pub fn put(&mut self, array: &Array, given: Vec<f64>) -> Result<(), Rejection> {
        let place = &mut self.values[array.positions.clone()];
        match self.whole.binary_search_by_key(&array.positions.start, |whole| whole.positions.start) {
            Ok(number) if !given.is_empty() => {
                place.fill(0.0);
                self.forecasts[number] = given;
            }
            _ => {
                array.check_length(given.len()).map_err(|cause| Defect::WrongLength.because(cause))?;
                place.copy_from_slice(&given);
            }
        }
        Ok(())
    }

    /// The forecast that is all that a message holds. Only then can bare numbers have any count.
    fn lone_forecast(&self) -> Option<&'a Array> {
        self.whole.first().filter(|whole| whole.positions.len() == self.values.len() && self.forecasts[0].is_empty())
    }

    /// Takes all the numbers in order.
    pub fn put_flat(&mut self, given: Vec<f64>) -> Result<(), Rejection> {
        match self.lone_forecast() {
            Some(forecast) => self.put(forecast, given),
            None => expect_count(given.len(), self.values.len()).map(|()| self.values.copy_from_slice(&given)),
        }
    }

    /// The same for a message of `count` numbers, which `read` writes out.
    pub fn read_flat(
        &mut self,
        count: usize,
        read: impl FnOnce(&mut [f64]) -> Result<(), Rejection>,
    ) -> Result<(), Rejection> {
        let Some(forecast) = self.lone_forecast() else { return read(self.values) };
        let mut given = vec![0.0; count];
        read(&mut given)?;
        self.put(forecast, given)
    }

    /// The name of the first value that is NaN, or that of its array if all of that is.
    pub fn missing(&self) -> Option<&str> {
        let position = self.values.iter().position(|value| value.is_nan())?;
        let is_missing = |array: &&Array| {
            array.positions.len() > 1 && self.values[array.positions.clone()].iter().all(|value| value.is_nan())
        };
        Some(self.names.array_at(position).filter(is_missing).map_or(&self.names.all()[position], |array| &array.name))
    }

    pub fn check_finite(&self) -> Result<(), Rejection> {
        if let Some((name, value)) = self.names.all().iter().zip(&*self.values).find(|(_, value)| !value.is_finite()) {
            return Err(Defect::NonFinite.because(format!("`{name}` is {value}")));
        }
        for (Array { name, .. }, values) in self.whole.iter().zip(&self.forecasts) {
            if let Some(ahead) = values.iter().position(|value| !value.is_finite()) {
                return Err(Defect::NonFinite.because(format!("`{name}_{ahead}` is {}", values[ahead])));
            }
        }
        Ok(())
    }

    pub fn into_forecasts(self) -> Vec<Vec<f64>> {
        let or_in_place = |(values, whole): (Vec<f64>, &Array)| {
            if values.is_empty() { self.values[whole.positions.clone()].to_vec() } else { values }
        };
        self.forecasts.into_iter().zip(self.whole).map(or_in_place).collect()
    }
}
