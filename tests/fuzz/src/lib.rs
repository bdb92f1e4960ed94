//! The modules that read untrusted bytes, under the paths that they have in the product.

#[path = "../../../src/error.rs"]
pub mod error;
#[path = "../../../src/files.rs"]
pub mod files;
#[path = "../../../src/daemon/payload/mod.rs"]
pub mod payload;
#[path = "../../../src/predictor/mod.rs"]
pub mod predictor;
#[path = "../../../src/problem/mod.rs"]
pub mod problem;
#[path = "../../../src/proof/mod.rs"]
pub mod proof;
