mod answers;
mod interlocks;
mod invariance;
mod leeway;
mod resorts;
