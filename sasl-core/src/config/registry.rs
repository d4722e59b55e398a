//! The mechanisms that a client or a server can choose from.

use std::fmt;
use std::sync::Arc;

use crate::mechanism::{ClientMechanism, Info, ServerMechanism};
use crate::session::client::DynClientMechanism;
use crate::session::server::DynServerMechanism;

/// Mechanisms in order of preference. It is a plain value: nothing is global or loaded at run time.
///
/// On a connection that is not confidential, mechanisms that send the secret itself drop to the
/// end of the order.
#[derive(Clone, Default)]
pub struct Registry {
    pub(crate) entries: Vec<Entry>,
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) info: Info,
    pub(crate) client: Option<Arc<dyn DynClientMechanism>>,
    pub(crate) server: Option<Arc<dyn DynServerMechanism>>,
}

impl Registry {
    /// A registry with no mechanisms.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds both sides of a mechanism as the least preferred. If its name is known already, it
    /// takes that one's place instead.
    #[must_use]
    pub fn with(mut self, mechanism: impl ClientMechanism + ServerMechanism) -> Self {
        let mechanism = Arc::new(mechanism);
        let entry = self.entry(mechanism.info());
        entry.client = Some(mechanism.clone());
        entry.server = Some(mechanism);
        self
    }

    /// Like [`with`](Self::with), for the client's side alone.
    #[must_use]
    pub fn with_client(mut self, mechanism: impl ClientMechanism) -> Self {
        let entry = self.entry(mechanism.info());
        entry.client = Some(Arc::new(mechanism));
        self
    }

    /// Like [`with`](Self::with), for the server's side alone.
    #[must_use]
    pub fn with_server(mut self, mechanism: impl ServerMechanism) -> Self {
        let entry = self.entry(mechanism.info());
        entry.server = Some(Arc::new(mechanism));
        self
    }

    /// The mechanisms, most preferred first.
    pub fn iter(&self) -> impl Iterator<Item = &Info> {
        self.entries.iter().map(|entry| &entry.info)
    }

    /// Finds a mechanism by its name, in any case.
    pub fn get(&self, name: &str) -> Option<&Info> {
        self.iter().find(|i| i.name().eq_ignore_ascii_case(name))
    }

    fn entry(&mut self, info: Info) -> &mut Entry {
        let known = self.iter().position(|known| known.name() == info.name());
        let index = known.unwrap_or(self.entries.len());
        match self.entries.get_mut(index) {
            Some(entry) => entry.info = info,
            None => self.entries.push(Entry {
                info,
                client: None,
                server: None,
            }),
        }
        &mut self.entries[index]
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(Info::name)).finish()
    }
}

/// The names in a list such as `"CRAM-MD5, plain"`, in upper case.
pub(crate) fn names_in(list: &str) -> impl Iterator<Item = String> {
    let names = list.split(|c: char| c == ',' || c.is_whitespace());
    let names = names.filter(|name| !name.is_empty());
    names.map(str::to_ascii_uppercase)
}

/// The names in several such lists.
pub(crate) fn split_names(lists: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    let mut names = Vec::new();
    for list in lists {
        names.extend(names_in(list.as_ref()));
    }
    names
}
