//! Makes an enum and a list of the sources' names, so that a step calls them without a pointer to follow.

macro_rules! sources {
    ($($(#[$doc:meta])* $variant:ident = $file:ident::$type:ident,)*) => {
        $(mod $file;)*

        /// What has made a plan.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Source {
            $($(#[$doc])* $variant,)*
        }

        impl Source {
            /// In the usual order of asking.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name that payloads, reports and settings use.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($file),)*
                }
            }
        }

        pub struct Sources {
            order: alloc::vec::Vec<Source>,
            pub counts: [Count; Source::ALL.len()],
            $($file: Option<$file::$type>,)*
        }

        impl Sources {
            pub fn new(setup: &crate::setup::Setup, order: &[Source]) -> Self {
                use shape::PlanSource;
                $(let $file = order.contains(&Source::$variant).then(|| $file::$type::new(setup)).flatten();)*
                let serves = |source: &Source| match source {
                    $(Source::$variant => $file.is_some(),)*
                };
                Self { order: order.iter().copied().filter(serves).collect(), counts: Default::default(), $($file,)* }
            }

            #[inline(always)]
            pub fn ask_in_turn(
                &mut self,
                simd: impl fearless_simd::Simd,
                at: &crate::locator::Location,
                work: &mut crate::work::Work,
                deadline: &mut surefoot_solve::Deadline,
            ) {
                for &source in &self.order {
                    work.gate.source = source as usize;
                    let calls = &mut self.counts[source as usize].calls;
                    let next = match source {
                        $(Source::$variant => shape::ask(simd, &mut self.$file, calls, at, work, deadline),)*
                    };
                    if next == shape::Next::Answer {
                        return;
                    }
                }
            }

            /// Returns the source of that number.
            #[inline(always)]
            pub fn count_win(&mut self, number: usize) -> Source {
                self.counts[number].wins += 1;
                Source::ALL[number]
            }
        }
    };
}
