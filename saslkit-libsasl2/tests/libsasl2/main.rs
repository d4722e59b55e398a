//! The library under C programs: ours, and Debian's own. Each loads it by path.

mod clients;
mod interface;
mod options;
mod safety;
mod scenarios;
mod sequences;
mod servers_directory;
mod servers_mail;
mod stores;
mod support;
mod tools;
