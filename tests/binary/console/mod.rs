//! The web console, used in headless Chromium as a helpdesk would use it.

mod access;
mod browser;
mod files;
mod forwarding_and_privacy;
mod operations;
mod services;
mod subscribers;
