mod answers;
mod invariance;
mod resorts;
