//! What the control step of a vehicle is told, beside the state.

use alloc::sync::Arc;

use surefoot_proof::free_space::View;
use surefoot_proof::plant::Command;

use crate::route::Route;

/// What a vehicle's control step goes by, from a [`Navigator`](crate::Navigator).
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Briefing {
    #[doc(hidden)]
    pub view: View,
    #[doc(hidden)]
    pub orders: Orders,
}

/// What the vehicle is to do. With neither a command nor a route to the state's goal, it stops.
#[derive(Clone, Default)]
pub struct Orders {
    /// To be passed on if it has a way to stop. The goal then plays no part.
    pub wanted: Option<Command>,
    pub route: Option<Arc<Route>>,
    /// The way to face at the goal.
    pub goal_heading: Option<f64>,
}
