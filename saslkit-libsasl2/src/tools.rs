//! What Cyrus's own command-line tools need that no other caller does.

use std::ffi::{CStr, OsStr};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fmt, process};

use saslkit::store::{Sqlite, WritableStore};

use crate::backend::sasldb::Contents;
use crate::connection::Conn;
use crate::log::Level;

/// `saslpasswd2` and `sasldblistusers2` give this as their service.
fn is_tool(conn: &Conn) -> bool {
    *conn.service == *c"sasldb"
}

/// The tools have no log callback and print only a code's name, which never says what to do.
pub(crate) fn tell_user(conn: &Conn, level: Level, message: impl fmt::Display) {
    if is_tool(conn) && level <= Level::FAILURE {
        let _ = writeln!(io::stderr(), "saslkit: {}", saslkit::text::escape(message));
    }
}

/// `sasldblistusers2` opens the file with Berkeley DB itself, and only asks us whether it may. It
/// can't read a store of ours, so for one of those we print its list, and end the program.
pub(crate) fn before_opening(conn: &Conn, path: &CStr) {
    let is_lister = is_tool(conn) && conn.state().app.as_deref() == Some(c"sasldblistusers");
    let path = Path::new(OsStr::from_bytes(path.to_bytes()));
    if is_lister && let Ok(Contents::Ours(store)) = Contents::of(path) {
        let listed = list_users(&store).inspect_err(|error| conn.log(Level::ERROR, error));
        process::exit(listed.is_err().into());
    }
}

fn list_users(store: &Sqlite) -> saslkit::Result<()> {
    let mut out = io::stdout().lock();
    store.list(&mut |user, secrets| {
        // Scripts look for the property that every user of a sasldb has.
        let property = if secrets.is_empty() {
            "locked"
        } else {
            "userPassword"
        };
        Ok(writeln!(out, "{}: {property}", user.qualified_name())?)
    })
}
