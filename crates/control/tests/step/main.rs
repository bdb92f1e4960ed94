mod answers;
mod interlocks;
mod invariance;
mod leeway;
mod resorts;
mod staged;
mod way_to_stop;
