//! One module for each command, with its flags and its `run`.

pub(crate) mod authd;
pub(crate) mod demo;
pub(crate) mod hash;
pub(crate) mod import;
pub(crate) mod login;
pub(crate) mod manual;
pub(crate) mod mechanisms;
pub(crate) mod passwd;
pub(crate) mod saslauthd;
pub(crate) mod serve;
pub(crate) mod users;
