mod admission;
mod check;
mod definitions;
mod precise;
mod shift;
