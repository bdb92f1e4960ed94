mod bernstein;
mod claims;
mod intervals;
mod leaves;
mod polytopes;
