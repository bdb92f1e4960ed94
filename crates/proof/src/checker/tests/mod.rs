mod bernstein;
mod claims;
mod curves;
mod intervals;
mod leaves;
mod observer;
mod polytopes;
mod way_to_stop;
