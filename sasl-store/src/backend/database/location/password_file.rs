//! PostgreSQL's password file, whose lines are `host:port:database:user:password`.

use std::path::Path;

use sasl_core::text::LineReader;
use sasl_core::{Result, Secret};
use zeroize::Zeroizing;

use super::ini::MAX_SIZE;
use super::{Location, has_mode_bits};
use crate::backend::net::Host;

/// The password on the first line that fits. Like `psql`, it passes over a file that is missing or
/// that others may read.
pub(super) fn find(path: &Path, at: &Location, host: &Host) -> Result<Option<Secret>> {
    if !path.is_file() {
        return Ok(None);
    }
    if has_mode_bits(path, 0o077) {
        let path = path.display();
        tracing::warn!(target: "saslkit::store", %path, "the password file is ignored, as others may use it; give it mode 600");
        return Ok(None);
    }
    let fits = |field: &str, value: &str| field == "*" || field == value;
    let mut file = LineReader::open(path, MAX_SIZE)?;
    while let Some(line) = file.next_line_lossy()? {
        if let [name, port, database, user, password, ..] = &fields(line.text())[..]
            && (fits(name, &host.name) || (host.is_socket() && fits(name, "localhost")))
            && fits(port, &host.port.to_string())
            && fits(database, &at.database)
            && fits(user, &at.user)
        {
            return line.fault().map_or(Ok(Some(password.as_str().into())), Err);
        }
    }
    Ok(None)
}

/// Splits at each colon that has no backslash before it.
fn fields(line: &str) -> Vec<Zeroizing<String>> {
    let new_field = || Zeroizing::new(String::with_capacity(line.len()));
    let (mut fields, mut field, mut rest) = (Vec::new(), new_field(), line.chars());
    while let Some(c) = rest.next().filter(|_| fields.len() < 5) {
        match c {
            ':' => fields.push(std::mem::replace(&mut field, new_field())),
            '\\' => field.push(rest.next().unwrap_or(c)),
            _ => field.push(c),
        }
    }
    fields.push(field);
    fields
}
