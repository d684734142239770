//! `simservd phone`: makes a Ut request as a handset does, with nothing but the keys of a SIM.

mod bootstrap;
mod command;
mod web;

pub use command::{Arguments, run};
