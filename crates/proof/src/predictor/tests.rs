//! The regions of leaves, and the states that are sent to them.

use super::{Border, Cut, Domain, Node, Tree, rounding_bound};
use crate::fixtures::{FREE, problem_of};
use crate::prelude::*;

fn cut(normal: [f64; 2], offset: f64) -> Cut {
    Cut { normal: normal.into(), offset }
}

/// The second parameter is an integer from 1 to 3.
fn domain(lower: f64, upper: f64) -> Domain {
    let mut problem = problem_of(&[(-8.0, 4.0)]);
    problem.parameters = vec![0, problem.add_variable(0.5, 3.5, true)];
    problem.domain = vec![problem_of(&[]).add_row(lower, &[(2.0, &[0]), (3.0, &[1]), (5.0, &[])], upper).clone()];
    Domain::of(&problem)
}

#[test]
fn the_domain_is_the_box_less_what_its_rows_cut_off() {
    let (bounded, open) = (domain(2.0, 12.0), domain(-FREE, FREE));
    assert_eq!(bounded.cuts, [cut([2.0, 3.0], 7.0), cut([-2.0, -3.0], 3.0)]);
    assert_eq!(
        [2.0, 2f64.next_up(), -3.0, -3f64.next_up()].map(|x| bounded.contains(&[x, 1.0])),
        [true, false, true, false]
    );
    assert!(open.contains(&[-8.0, 1.0]) && open.contains(&[4.0, 3.0]));
    for outside in [[-8.1, 1.0], [4.1, 1.0], [0.0, 0.0], [0.0, 4.0], [4.1, 4.0], [0.0, 1.5], [f64::NAN, 1.0]] {
        assert!(!open.contains(&outside), "{outside:?}");
    }
    assert_eq!((open.dimensions(), open.extent(0), open.extent(1)), (2, 8.0, 3.0));
    assert_eq!(Domain { lower: vec![0.0], upper: vec![0.0], ..open }.extent(0), 1e-100);
}

#[test]
fn a_cut_is_decided_without_rounding() {
    let third = cut([3.0, 1.0], 1.0);
    assert_eq!([5e-17, 6e-17].map(|rest| third.holds(&[1.0 / 3.0, rest])), [true, false]);
    assert_eq!(third.excess(&[2.0, 4.0]), 9.0);
    assert_eq!(rounding_bound(3, 4.0), 20.0 * f64::EPSILON);
}

#[test]
fn a_child_inherits_its_side_of_a_cut_and_only_the_inside_of_a_fence() {
    let domain = domain(-FREE, FREE);
    let sides = |border: Border| [true, false].map(|inside| border.branch(&domain, inside));
    assert_eq!(sides(cut([0.0, 1.0], 1.5).into()), [[cut([0.0, 1.0], 1.0)], [cut([0.0, -1.0], -2.0)]]);
    // None of these bounds a discrete parameter by itself, with a slope of 1.
    for [a, b] in [[1.0, 0.0], [0.0, 0.5], [1.0, 1.0]] {
        assert_eq!(sides(cut([a, b], 1.5).into()), [[cut([a, b], 1.5)], [cut([-a, -b], -1.5)]]);
    }
    let fence = vec![cut([1.0, 0.0], 1.5), cut([1.0, 1.0], 2.5)];
    assert_eq!(sides(Border::Fence(fence.clone())), [fence, Vec::new()]);
}

#[test]
fn a_state_goes_to_the_leaf_that_holds_it() {
    let fence = Border::Fence(vec![cut([1.0, 0.0], 1.0), cut([0.0, 1.0], 1.0)]);
    let tree = Tree::split(cut([1.0, 0.0], 2.0), Tree::split(fence, Tree::leaf('a'), Tree::leaf('b')), Tree::leaf('c'));
    assert_eq!(
        [[1.0, 1.0], [1.0, 2.0], [3.0, 0.0]].map(|state| tree.leaf_at(&state)),
        [(2, &'a'), (3, &'b'), (4, &'c')]
    );
    assert!(tree.leaves().eq([(2, &'a'), (3, &'b'), (4, &'c')]));
}

#[test]
fn only_one_tree_of_sound_cuts_is_valid() {
    let is_valid = |border: Border, outside: usize, leaves: usize| {
        let nodes = [vec![Node::Split { border, outside }], vec![Node::Leaf(()); leaves]].concat();
        Tree { nodes }.validate(2).is_ok()
    };
    let sound = cut([1e-100, 0.0], 1.0);
    let shapes = [(2, 2), (0, 2), (1, 2), (3, 2), (2, 1), (2, 3)];
    assert_eq!(
        shapes.map(|(outside, leaves)| is_valid(sound.clone().into(), outside, leaves)),
        [true, false, false, false, false, false]
    );
    for wrong in [cut([1e-101, 1.0], 1.0), cut([1.0, 1e101], 1.0), cut([1.0, 1.0], FREE), Cut::axis(3, 0, 1.0)] {
        assert!(!is_valid(wrong.into(), 2, 2));
    }
    let fences = [1, 2, 2048, 2049].map(|cuts| is_valid(Border::Fence(vec![sound.clone(); cuts]), 2, 2));
    assert_eq!(fences, [false, true, true, false]);
}

#[test]
fn a_path_has_a_limit_on_its_splits_and_its_cuts() {
    let (one, leaf) = (Cut::axis(1, 0, 0.0), || Tree::leaf(()));
    let fence = |cuts: usize| Border::Fence(vec![one.clone(); cuts]);
    for (cuts, is_valid) in [(2047, true), (2048, false)] {
        let last = Tree::split(fence(cuts), leaf(), leaf());
        assert_eq!(Tree::split(one.clone(), last.clone(), leaf()).validate(1).is_ok(), is_valid);
        assert_eq!(Tree::split(one.clone(), leaf(), last.clone()).validate(1).is_ok(), is_valid);
        assert!(Tree::split(fence(2), leaf(), last).validate(1).is_ok());
    }
    for (depth, is_valid) in [(1024, true), (1025, false)] {
        let split = |outside: usize| Node::Split { border: one.clone().into(), outside };
        let outward = (0..depth).flat_map(|level| [split(2 * level + 2), Node::Leaf(())]).chain([Node::Leaf(())]);
        let inward = (0..depth).map(|level| split(2 * depth - level)).chain(vec![Node::Leaf(()); depth + 1]);
        assert_eq!(
            [outward.collect(), inward.collect()].map(|nodes| Tree { nodes }.validate(1).is_ok()),
            [is_valid; 2]
        );
    }
}
