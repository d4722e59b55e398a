//! How a client gets names and passwords: from callbacks, or else through `SASL_INTERACT`.

use std::env;
use std::ffi::{CStr, CString, c_ulong};
use std::os::unix::ffi::OsStringExt;

use saslkit::Secret;

use crate::abi::{Address, Interact, id};
use crate::code::{Code, Result};
use crate::connection::Conn;

/// What an application has put into the prompts, by their IDs.
pub(crate) type Replies = Vec<(c_ulong, Option<Secret>)>;

/// What the application has told one login so far.
#[derive(Default)]
pub(super) struct Answers {
    known: Vec<(c_ulong, Secret)>,
    /// The realms to choose from.
    pub(super) realms: Vec<CString>,
}

impl Answers {
    pub(super) fn get(&self, id: c_ulong) -> Option<&Secret> {
        let found = self.known.iter().find(|(known, _)| *known == id);
        found.map(|(_, answer)| answer)
    }

    /// Only the authzid may be left out.
    pub(super) fn add(&mut self, conn: &Conn, id: c_ulong, answer: Option<Secret>) -> Result<()> {
        let answer = answer.or_else(|| (id == id::USER).then(Secret::default));
        let missing = || conn.refuse(Code::BADPARAM, "a prompt or a callback gave no result");
        self.known.push((id, answer.ok_or_else(missing)?));
        Ok(())
    }

    /// Gets what callbacks can give of these, and says whether that was all. If not, the
    /// connection has prompts for the rest.
    pub(super) fn gather(&mut self, conn: &Conn, wanted: &[c_ulong]) -> Result<bool> {
        let mut prompts = Vec::new();
        for &id in wanted {
            if self.get(id).is_some() {
                continue;
            }
            if conn.callbacks.is_prompt(id) {
                prompts.push(id);
            } else {
                let answer = self.call(conn, id)?;
                self.add(conn, id, answer)?;
            }
        }
        if !prompts.is_empty() {
            prompts.sort_unstable();
            self.prompt(conn, &prompts);
        }
        Ok(prompts.is_empty())
    }

    fn call(&self, conn: &Conn, id: c_ulong) -> Result<Option<Secret>> {
        let answer = match id {
            id::PASS => conn.call_password(),
            id::GETREALM => conn.call_realm(&self.realms),
            _ => conn.call_name(id),
        };
        answer.unwrap_or_else(|| match id {
            id::AUTHNAME => match env::var_os("USER").or_else(|| env::var_os("USERNAME")) {
                Some(name) => Ok(Some(name.into_vec().into())),
                None => Err(conn.refuse(Code::FAIL, "the program gives no user name")),
            },
            id::GETREALM => Ok(conn.host.as_ref().map(|host| host.as_bytes().into())),
            _ => Ok(None),
        })
    }

    fn prompt(&self, conn: &Conn, ids: &[c_ulong]) {
        let mut state = conn.state();
        let realms: Vec<_> = self.realms.iter().map(CString::as_bytes).collect();
        state.prompt_text = CString::new(realms.join(&b", "[..])).unwrap_or_default();
        let realms = state.prompt_text.as_c_str();
        let prompt = |&id| {
            let (challenge, prompt, default): (&CStr, _, _) = match id {
                id::USER => (c"Authzid", c"Identity to act as (optional)", None),
                id::AUTHNAME => (c"User", c"User name", None),
                id::PASS => (c"Password", c"Password", None),
                _ => (realms, c"Realm", conn.host.as_deref()),
            };
            Interact {
                id,
                challenge: Address::of(challenge),
                prompt: Address::of(prompt),
                defresult: Address::or_null(default),
                ..Interact::default()
            }
        };
        let prompts = ids
            .iter()
            .map(prompt)
            .chain([Interact::default()])
            .collect();
        state.prompts = prompts;
    }
}
