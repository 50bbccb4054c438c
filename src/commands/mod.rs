//! The subcommands, one to a file.

pub(crate) mod compare;
pub(crate) mod controller;
pub(crate) mod ctl;
pub(crate) mod daemon;
pub(crate) mod exec;
mod forwarding;
pub(crate) mod lab;
mod link_file;
pub(crate) mod pbce;
pub(crate) mod python_policies;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod switch;
pub(crate) mod tables;
mod tls;
pub(crate) mod top;
pub(crate) mod trace;
