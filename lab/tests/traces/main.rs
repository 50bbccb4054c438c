//! Tests of the trace readers. Those in `tools` compare with tshark, editcap and nfdump.

mod captures;
mod files;
mod flow_csv;
mod frames;
mod model;
mod packet_csv;
mod reading;
mod tools;
