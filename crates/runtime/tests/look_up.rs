use dashu::rational::RBig;
use fearless_simd::dispatch;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::plan::vector_level;
use surefoot_proof::predictor::{Border, Cut, Domain, Node, Tree};
use surefoot_proof::problem::Problem;
use surefoot_runtime::tables::FlatTree;
use surefoot_solve::dense::lift;
use surefoot_testing::Build;

fn random_tree(random: &mut impl Rng, dimensions: usize, height: usize) -> Tree<bool> {
    if height == 0 {
        return Tree::leaf(random.random_ratio(3, 4));
    }
    let count = if random.random_ratio(1, 4) { random.random_range(2..20) } else { 1 };
    let mut tenths = |least: i32, most: i32| f64::from(random.random_range(least..=most)) / 10.0;
    let (least, most) = if count > 1 { (2, 9) } else { (-2, 2) };
    let cut = |_| Cut { normal: (0..dimensions).map(|_| tenths(-3, 3)).collect(), offset: tenths(least, most) };
    let mut cuts: Vec<Cut> = (0..count).map(cut).collect();
    let border = if count > 1 { Border::Fence(cuts) } else { Border::Cut(cuts.remove(0)) };
    Tree::split(border, random_tree(random, dimensions, height - 1), random_tree(random, dimensions, height - 1))
}

/// Tenths put many states within rounding of a plane.
#[test]
fn the_look_up_agrees_with_rational_arithmetic() {
    let (mut random, exact) = (ChaCha8Rng::seed_from_u64(0), |value: f64| RBig::try_from(value).unwrap());
    for dimensions in [1, 2, 4, 5, 9, 100] {
        let mut problem = Problem::default();
        (0..dimensions).for_each(|_| _ = problem.add_parameter(-1.0, 1.0, false));
        let tree = random_tree(&mut random, dimensions, 6);
        let flat = FlatTree::new(&tree, &Domain::of(&problem), |_, &leaf| leaf).marking(|&leaf| leaf);
        for _ in 0..400 {
            let state: Vec<f64> = (0..dimensions).map(|_| f64::from(random.random_range(-2..=2)) / 2.0).collect();
            let holds = |cut: &Cut| {
                let products = cut.normal.iter().zip(&state).map(|(&a, &b)| exact(a) * exact(b));
                products.fold(RBig::ZERO, |sum, product| sum + product) <= exact(cut.offset)
            };
            let mut leaf = 0;
            while let Node::Split { border, outside } = &tree.nodes[leaf] {
                leaf = if border.cuts().iter().all(holds) { leaf + 1 } else { *outside };
            }
            let (lifted, place) = (lift(&state), dispatch!(vector_level(), simd => flat.locate(simd, &lift(&state))));
            assert_eq!((flat.leaf_below(place.node, &lifted), tree.leaf_at(&state).0), (leaf, leaf));
            assert_eq!(flat.is_marked(place.node), *flat.leaf(leaf));
        }
    }
}
