//! Conversions between the types that files hold and the live ones.
//!
//! They name every field and variant, so a change to a live type does not compile until someone has
//! said what it means for stored files.

use crate::prelude::*;

/// The stored form of a live type.
pub trait Mirror {
    type Live;
    fn to_live(self) -> Self::Live;
    fn of(live: &Self::Live) -> Self;
}

macro_rules! same_when_stored {
    ($($plain:ty),*) => {$(
        impl Mirror for $plain {
            type Live = Self;
            fn to_live(self) -> Self {
                self
            }
            fn of(live: &Self) -> Self {
                live.clone()
            }
        }
    )*};
}

same_when_stored!(bool, i32, u32, u64, usize, f64, [f64; 2], [f64; 3], String);

impl<T: Mirror> Mirror for Vec<T> {
    type Live = Vec<T::Live>;
    fn to_live(self) -> Self::Live {
        let mut live: Self::Live = self.into_iter().map(T::to_live).collect();
        live.shrink_to_fit();
        live
    }
    fn of(live: &Self::Live) -> Self {
        live.iter().map(T::of).collect()
    }
}

impl<T: Mirror> Mirror for Option<T> {
    type Live = Option<T::Live>;
    fn to_live(self) -> Self::Live {
        self.map(T::to_live)
    }
    fn of(live: &Self::Live) -> Self {
        live.as_ref().map(T::of)
    }
}

impl<A: Mirror, B: Mirror> Mirror for (A, B) {
    type Live = (A::Live, B::Live);
    fn to_live(self) -> Self::Live {
        (self.0.to_live(), self.1.to_live())
    }
    fn of(live: &Self::Live) -> Self {
        (A::of(&live.0), B::of(&live.1))
    }
}

/// Declares a stored struct whose live twin has the same fields, and any that are stored `apart`.
macro_rules! stored_struct {
    ($name:ident = $module:ident::$live:ident { $($field:ident: $type:ty),* $(,)? } $(apart $($other:ident),*)?) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name {
            $(pub $field: $type),*
        }

        impl Mirror for $name {
            type Live = $module::$live;
            fn to_live(self) -> Self::Live {
                $module::$live { $($field: self.$field.to_live(),)* $($($other: Default::default()),*)? }
            }
            fn of(live: &Self::Live) -> Self {
                Self { $($field: Mirror::of(&live.$field)),* }
            }
        }
    };
}

/// Declares a stored enum whose live twin has the same variants. The names in brackets are only labels.
macro_rules! stored_enum {
    ($name:ident = $module:ident::$live:ident {
        $($variant:ident $(($($label:ident: $type:ty),*))? $({ $($field:ident: $field_type:ty),* })?),* $(,)?
    }) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($variant $(($($type),*))? $({ $($field: $field_type),* })?),*
        }

        impl Mirror for $name {
            type Live = $module::$live;
            fn to_live(self) -> Self::Live {
                match self {
                    $(Self::$variant $(($($label),*))? $({ $($field),* })? => {
                        $module::$live::$variant $(($($label.to_live()),*))? $({ $($field: $field.to_live()),* })?
                    })*
                }
            }
            fn of(live: &Self::Live) -> Self {
                match live {
                    $($module::$live::$variant $(($($label),*))? $({ $($field),* })? => {
                        Self::$variant $(($(Mirror::of($label)),*))? $({ $($field: Mirror::of($field)),* })?
                    })*
                }
            }
        }
    };
}
