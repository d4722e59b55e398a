//! How a name becomes the one that `SASL_AUTHUSER` and `SASL_USERNAME` give.

use std::ffi::{CStr, CString};

use saslkit::store::AppConfStores;
use saslkit::task::run_blocking;

use crate::abi::{Address, role};
use crate::code::{Code, Result};
use crate::connection::Conn;

pub(crate) const MAX_NAME_LEN: usize = 1024;

#[derive(Default)]
pub(crate) struct Names {
    pub(super) authcid: Slot,
    /// Whom the client acts as.
    pub(super) user: Slot,
    /// What the application's callback was given. slapd reads the first again in a later call.
    inputs: Option<Box<[Slot; 2]>>,
}

/// A name at an address that never changes, since applications keep it from one login to the next.
pub(super) struct Slot {
    text: [u8; MAX_NAME_LEN + 1],
    is_set: bool,
}

impl Default for Slot {
    fn default() -> Self {
        Self {
            text: [0; MAX_NAME_LEN + 1],
            is_set: false,
        }
    }
}

impl Slot {
    fn set(&mut self, name: &[u8]) -> Result<Address> {
        if name.len() > MAX_NAME_LEN {
            return Err(Code::BUFOVER);
        }
        self.text[..name.len()].copy_from_slice(name);
        self.text[name.len()] = 0;
        self.is_set = true;
        Ok(Address::of(self.text.as_slice()))
    }

    pub(super) fn get(&self) -> Option<&CStr> {
        let name = CStr::from_bytes_until_nul(&self.text).ok();
        name.filter(|_| self.is_set)
    }
}

impl Names {
    pub(super) fn forget(&mut self) {
        (self.authcid.is_set, self.user.is_set) = (false, false);
    }

    pub(crate) fn authcid(&self) -> Option<&CStr> {
        self.authcid.get()
    }

    /// The user and the authcid, once both are known.
    pub(crate) fn both(&self) -> Option<(&CStr, &CStr)> {
        self.user.get().zip(self.authcid.get())
    }

    pub(crate) fn keep_input(&mut self, name: &[u8], roles: u32) -> Result<Address> {
        self.inputs.get_or_insert_default()[usize::from(roles & role::AUTHCID == 0)].set(name)
    }
}

impl Conn {
    /// Lets the application rewrite a name, trims it, appends the server's realm if it has no `@`,
    /// and records it in its roles.
    pub(super) fn canonicalize(&self, name: &[u8], roles: u32) -> Result<CString> {
        if name.contains(&0) {
            return Err(self.refuse(Code::BADAUTH, "a name has a NUL"));
        }
        let rewritten = self.call_canonicalize(name, roles).transpose()?;
        self.record_name(rewritten.as_deref().unwrap_or(name), roles)
    }

    /// Replaces a name with the one in the user's directory entry.
    pub(super) fn ask_directory(
        &self,
        stores: &AppConfStores,
        name: CString,
        roles: u32,
    ) -> Result<CString> {
        let Ok(user) = self.account(&name) else {
            return Ok(name);
        };
        match run_blocking(stores.canonical_name(&user)) {
            Ok(Some(found)) => self.record_name(found.as_bytes(), roles),
            Ok(None) => Ok(name),
            Err(error) => Err(self.fail("can't canonicalize a name", &error)),
        }
    }

    fn record_name(&self, name: &[u8], roles: u32) -> Result<CString> {
        let name = name.trim_ascii();
        if name.is_empty() || name.iter().any(u8::is_ascii_control) {
            return Err(self.refuse(Code::BADAUTH, "a name is empty or has a control character"));
        }

        let mut state = self.state();
        let name = match &state.realm {
            Some(realm) if !name.contains(&b'@') => &[name, b"@", realm.as_bytes()].concat(),
            _ => name,
        };
        if roles & role::AUTHCID != 0 {
            state.names.authcid.set(name)?;
        }
        if roles & role::AUTHZID != 0 {
            state.names.user.set(name)?;
        }
        CString::new(name).map_err(|_| Code::BADAUTH)
    }
}

/// Whether trimming would turn a name that was vouched for into somebody else's.
pub(super) fn is_padded(name: &[u8]) -> bool {
    name.trim_ascii() != name
}

/// A principal of Kerberos's default realm goes by its name alone.
pub(super) fn shorten_principal(principal: &str) -> saslkit::Result<&str> {
    let own_realm = saslkit::gssapi::default_realm()?;
    Ok(match principal.split_once('@') {
        Some((name, realm)) if realm == own_realm && !name.ends_with('\\') => name,
        _ => principal,
    })
}
