//! The web console, used in headless Chromium as a helpdesk would use it.

mod access;
mod activity;
mod browser;
mod files;
mod forwarding_and_privacy;
mod helpdesk;
mod import;
mod narrow_screen;
mod office;
mod operations;
mod rules;
mod services;
mod subscribers;
