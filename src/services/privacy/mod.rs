//! Presentation and restriction of identities: OIP and OIR (TS 24.607), TIP and TIR (TS 24.608).

mod subscription;

pub use subscription::{Mode, Restriction, Subscription};
