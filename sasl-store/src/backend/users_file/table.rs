//! The users of one reading of a file.

use std::net::IpAddr;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use sasl_core::text::{Line, LineReader};
use sasl_core::{Error, Result, User};

use super::MAX_SIZE;
use super::entry::{Entry, likely_name};
use super::restrictions::Restrictions;
use crate::names;
use crate::secret::Secrets;
use crate::store::profile::Profile;

/// How many warnings are logged for one reading.
const MAX_WARNINGS: usize = 1000;

/// What a line that is wrong or repeats a user does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum BadLines {
    Fail,
    LockUser,
}

#[derive(Default)]
pub(super) struct Table {
    accounts: HashMap<Box<str>, Account>,
    /// The [`outline`] of each name that could not be read.
    unreadable: HashSet<String>,
}

#[derive(Default)]
struct Account {
    secrets: Secrets,
    restrictions: Option<Box<Restrictions>>,
}

impl Table {
    pub(super) fn read(path: &Path, bad_lines: BadLines) -> Result<Self> {
        let mut file = LineReader::open(path, MAX_SIZE)?;
        let (mut table, mut warnings) = (Self::default(), Warnings::default());
        let (mut first_fault, mut has_good_line) = (None, false);
        while let Some(line) = file.next_line_lossy()? {
            match table.add(&line, &mut warnings) {
                Ok(()) => has_good_line = true,
                Err(fault) if bad_lines == BadLines::Fail => return Err(fault),
                Err(fault) => {
                    warnings.add(format!("{fault}; {}", table.lock_user_of(&line)));
                    first_fault.get_or_insert(fault);
                }
            }
        }
        match first_fault {
            Some(fault) if !has_good_line => return Err(fault),
            None if !has_good_line => {
                let path = path.display();
                tracing::warn!(target: "saslkit::store", %path, "the users file has no users");
            }
            _ => warnings.log(path),
        }
        Ok(table)
    }

    pub(super) fn profile(&self) -> Profile {
        let accounts = self.accounts.values();
        accounts.map(|account| &account.secrets).collect()
    }

    /// A user's secrets, which are none while a restriction holds.
    pub(super) fn find(&self, user: &User, client: Option<IpAddr>) -> Option<Secrets> {
        if self.may_have_unreadable_line(user) {
            return Some(Secrets::default());
        }
        let account = names::find(&self.accounts, user)?;
        let restrictions = account.restrictions.as_ref();
        if let Some(reason) = restrictions.and_then(|r| r.refusal(client)) {
            tracing::info!(target: "saslkit::store", ?user, reason, "the user is locked for now");
            return Some(Secrets::default());
        }
        Some(account.secrets.clone())
    }

    pub(super) fn is_restricted(&self, user: &User) -> bool {
        names::find(&self.accounts, user).is_some_and(|account| account.restrictions.is_some())
    }

    /// A readable line under the same name comes first, or one bad line could lock everyone whose
    /// name is in another alphabet.
    fn may_have_unreadable_line(&self, user: &User) -> bool {
        let names = [user.qualified_name()]
            .into_iter()
            .chain(names::unqualified(user));
        !self.unreadable.is_empty()
            && names
                .take_while(|&name| !self.accounts.contains_key(name))
                .any(|name| self.unreadable.contains(&outline(name)))
    }

    fn add(&mut self, line: &Line<'_>, warnings: &mut Warnings) -> Result<()> {
        line.fault().map_or(Ok(()), Err)?;
        let at_line = |problem: Error| line.error(problem);
        let entry = Entry::parse(line.text(), None).map_err(at_line)?;
        let user = &entry.user;
        let secrets = entry.secrets.clone().map_err(at_line)?;
        if self.accounts.contains_key(user.qualified_name()) {
            return Err(line.error(format!("{user:?} is there twice; keep one")));
        }
        warnings.add_for(&entry, line);
        let is_restricted = entry.restrictions.in_force().is_some();
        let account = Account {
            secrets,
            restrictions: is_restricted.then(|| entry.restrictions.into()),
        };
        self.accounts.insert(user.qualified_name().into(), account);
        Ok(())
    }

    /// Leaving the user out would let a ticket, an entry with no realm or a later store stand in.
    /// The result doesn't name the user, since a broken line may start with a password.
    fn lock_user_of(&mut self, line: &Line<'_>) -> &'static str {
        let name = likely_name(line.text());
        if let Ok(user) = User::new(&name, None) {
            let name = user.qualified_name().into();
            self.accounts.insert(name, Account::default());
            "the user of this line is locked out"
        } else if !name.is_ascii() {
            self.unreadable.insert(outline(&name));
            "whoever this line may be about is locked out"
        } else {
            "the line is skipped"
        }
    }
}

/// What is left of a name in any code page: its ASCII, and a mark for each run of anything else.
fn outline(name: &str) -> String {
    let mut outline = String::new();
    for c in name.chars() {
        if c.is_ascii() {
            outline.push(c);
        } else if !outline.ends_with(char::REPLACEMENT_CHARACTER) {
            outline.push(char::REPLACEMENT_CHARACTER);
        }
    }
    outline
}

/// Warnings are kept until the end, so that a file which is refused gives just its error.
#[derive(Default)]
struct Warnings {
    texts: Vec<String>,
    left_out: usize,
    has_mentioned_address: bool,
    has_mentioned_des_crypt: bool,
}

impl Warnings {
    fn add_for(&mut self, entry: &Entry, line: &Line<'_>) {
        let is_first = |mentioned: &mut bool| !std::mem::replace(mentioned, true);
        let mut texts = Vec::from_iter(entry.warning.clone());
        if let Some(reason) = entry.restrictions.refusal_by_time() {
            texts.push(format!("{:?} is locked out, as {reason}", entry.user));
        }
        if entry.restrictions.needs_address() && is_first(&mut self.has_mentioned_address) {
            let text = "users with allow_nets, here and below, are refused unless the server is \
                        told the client's address";
            texts.push(text.into());
        }
        if entry.is_bare_des_crypt && is_first(&mut self.has_mentioned_des_crypt) {
            texts.push(Entry::DES_CRYPT_WARNING.into());
        }
        for text in texts {
            self.add(line.error(text).to_string());
        }
    }

    fn add(&mut self, text: String) {
        if self.texts.len() < MAX_WARNINGS {
            self.texts.push(text);
        } else {
            self.left_out += 1;
        }
    }

    fn log(self, path: &Path) {
        for text in self.texts {
            tracing::warn!(target: "saslkit::store", "{text}");
        }
        if self.left_out > 0 {
            let (path, count) = (path.display(), self.left_out);
            tracing::warn!(target: "saslkit::store", "{path}: {count} more warnings are left out");
        }
    }
}
