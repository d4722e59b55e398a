//! Keys and values, from a connection string, the environment or a file.

use std::collections::BTreeMap;
use std::{fmt, mem};

use sasl_core::Result;
use zeroize::Zeroizing;

use crate::error::invalid;

/// An empty value counts as none, but still keeps a default out.
#[derive(Clone, Default)]
pub(super) struct Settings(BTreeMap<String, Zeroizing<String>>);

impl Settings {
    pub(super) fn set(&mut self, key: &str, value: String) {
        self.0.insert(key.into(), value.into());
    }

    pub(super) fn set_default(&mut self, key: &str, value: String) {
        self.0.entry(key.into()).or_insert(value.into());
    }

    pub(super) fn add_defaults(&mut self, mut defaults: Self) {
        defaults.0.append(&mut self.0);
        *self = defaults;
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        let value = self.0.get(key)?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    pub(super) fn take(&mut self, key: &str) -> Option<String> {
        let mut value = self.0.remove(key)?;
        Some(mem::take(&mut *value)).filter(|value| !value.is_empty())
    }

    pub(super) fn take_number(&mut self, key: &str) -> Result<Option<u16>> {
        self.take(key).map(|value| number(key, &value)).transpose()
    }

    /// The items of a value with commas in it. With no value there is one, which is empty.
    pub(super) fn take_list(&mut self, key: &str) -> Vec<String> {
        let value = self.take(key).unwrap_or_default();
        value.split(',').map(|item| item.trim().into()).collect()
    }

    /// Each host's name and port. The name is empty for the default host.
    pub(super) fn take_hosts(&mut self, default_port: u16) -> Result<Vec<(String, u16)>> {
        let (names, ports) = (self.take_list("host"), self.take_list("port"));
        if ports.len() != 1 && ports.len() != names.len() {
            return Err(invalid("there must be one port, or one for each host"));
        }
        let with_port = |(name, port): (String, &String)| match port.as_str() {
            "" => Ok((name, default_port)),
            port => Ok((name, number("port", port)?)),
        };
        names
            .into_iter()
            .zip(ports.iter().cycle())
            .map(with_port)
            .collect()
    }
}

fn number(key: &str, value: &str) -> Result<u16> {
    match value.trim().parse() {
        Ok(number @ 1..) => Ok(number),
        _ => Err(invalid(format!("{key} must be a number from 1 to 65535"))),
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.keys()).finish()
    }
}
