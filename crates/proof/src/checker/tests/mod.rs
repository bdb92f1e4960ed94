mod bernstein;
mod claims;
mod curves;
mod intervals;
mod leaves;
mod polytopes;
mod way_to_stop;
