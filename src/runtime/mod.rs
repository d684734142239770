//! What the server's threads and tasks tell each other about how to run.

pub mod fast_path;
pub mod lifecycle;
pub mod rate;
