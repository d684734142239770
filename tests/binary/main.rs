//! Tests of the built binary. They are one test program, so that it is linked only once.
#![allow(clippy::unwrap_used)]

mod harness;

mod access;
mod annexes;
mod authentication;
mod barring_conditions;
mod barring_password;
mod bulk;
mod call_log;
mod commands;
mod compatibility;
mod console;
mod durability;
mod forwarding_targets;
mod freshness;
mod gba;
mod handset_cases;
mod handset_flows;
mod handset_menus;
mod handset_repairs;
mod helpdesk;
mod ims_core;
mod limits;
mod manual;
mod mcid;
mod migration;
mod multi_identity;
mod operations;
mod operator_api;
mod operator_rules;
mod other_servers;
mod owner_rights;
mod pasted_requests;
mod postgres;
mod reliability;
mod schemas;
mod sip_proxy;
mod sip_services;
mod sipp;
mod softphones;
mod tls;
mod uploads;
mod xcap_protocol;
