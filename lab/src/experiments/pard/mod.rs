//! Rzepka and others' experiment on PARD. It measures the delay and the loss that flow setup
//! causes, in the reactive reference scenario and with PARD-ST and PARD-MT.

mod flags;
mod paper;
mod report;
mod scenario;
mod trial;

pub(super) use flags::Flags;
