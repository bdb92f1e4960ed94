mod admission;
mod check;
mod precise;
mod shift;
