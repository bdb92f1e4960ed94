//! A condition that still knows its `if … then … else …` and its equalities, which margins treat apart.

use surefoot_proof::plant::Logic;

/// Beyond so many comparisons, branches are not written twice: nesting would double them at each level.
const MAX_REPEATED_LEAVES: usize = 256;

#[derive(Clone, Debug)]
pub enum Clause {
    Plain(Logic),
    /// The inequalities that an `==` with `abs`, `min` or `max` comes to.
    Equality(Logic),
    All(Vec<Clause>),
    Any(Vec<Clause>),
    /// The condition, its negation, what follows if it holds and what follows otherwise.
    Branches(Box<[Clause; 4]>),
}

/// A way to write `if c then A else B`.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// (c and A) or (not c and B).
    Cases,
    /// (not c or A) and (c or B). Right only if c and its negation never both hold.
    Implications,
    /// Those, and (A or B) for a boundary that c and its negation share.
    ImplicationsAndEither,
}

impl Clause {
    pub fn logic(&self) -> Logic {
        self.written(&|_| Form::Cases)
    }

    /// `form` chooses for each `else`, given its condition and the negation together.
    pub fn written(&self, form: &impl Fn(&Logic) -> Form) -> Logic {
        match self {
            Self::Plain(logic) | Self::Equality(logic) => logic.clone(),
            Self::All(parts) => Logic::all(parts.iter().map(|part| part.written(form)).collect::<Vec<_>>()),
            Self::Any(parts) => Logic::any(parts.iter().map(|part| part.written(form)).collect::<Vec<_>>()),
            Self::Branches(parts) => {
                let [holds, fails, then, otherwise] = parts.each_ref().map(|part| part.written(form));
                let either = match form(&Logic::any([holds.clone(), fails.clone()])) {
                    Form::Implications => None,
                    Form::ImplicationsAndEither
                        if then.leaves().len() + otherwise.leaves().len() <= MAX_REPEATED_LEAVES =>
                    {
                        Some(Logic::any([then.clone(), otherwise.clone()]))
                    }
                    _ => return Logic::any([Logic::all([holds, then]), Logic::all([fails, otherwise])]),
                };
                Logic::all([Logic::any([fails, then]), Logic::any([holds, otherwise])].into_iter().chain(either))
            }
        }
    }

    /// The inequalities that stand for equalities.
    pub fn equality_sides(&self) -> Vec<&Logic> {
        match self {
            Self::Plain(_) => Vec::new(),
            Self::Equality(logic) => logic.leaves(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::equality_sides).collect(),
            Self::Branches(parts) => parts.iter().flat_map(Self::equality_sides).collect(),
        }
    }
}
