//! The tables, and the SQL that differs between the databases.

use std::fmt::Display;

use sasl_core::Error;

use crate::backend::database::engine::Dialect;
use crate::error::invalid;

pub(super) const FORMAT: i32 = 1;
/// Marks an SQLite file as ours: "SASL" in ASCII.
pub(super) const APPLICATION_ID: i32 = 0x5341_534c;

pub(super) struct Schema {
    /// Gives a row if `saslkit_settings` exists.
    pub(super) find_settings: &'static str,
    /// Each can be repeated.
    pub(super) create: &'static [&'static str],
    pub(super) or_keep: &'static str,
    pub(super) or_replace: &'static str,
    pub(super) for_update: &'static str,
    /// Takes a realm twice, and a name. Each database uses the index for only one way to say this.
    pub(super) after: &'static str,
}

impl Schema {
    pub(super) fn of(dialect: Dialect) -> &'static Self {
        match dialect {
            Dialect::Postgres => &POSTGRES,
            Dialect::Mysql => &MYSQL,
            Dialect::Sqlite => &SQLITE,
        }
    }
}

const POSTGRES: Schema = Schema {
    find_settings: "SELECT '' WHERE to_regclass('saslkit_settings') IS NOT NULL",
    create: &[
        // IF NOT EXISTS alone fails when two sessions race. The number is `APPLICATION_ID`.
        "SELECT pg_advisory_xact_lock(1396790092)",
        "CREATE TABLE IF NOT EXISTS saslkit_users (realm TEXT COLLATE \"C\" NOT NULL, \
         name TEXT COLLATE \"C\" NOT NULL, secrets TEXT NOT NULL, PRIMARY KEY (realm, name))",
        "CREATE TABLE IF NOT EXISTS saslkit_settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ],
    or_keep: "ON CONFLICT DO NOTHING",
    or_replace: "ON CONFLICT (realm, name) DO UPDATE SET secrets = excluded.secrets",
    for_update: "FOR UPDATE",
    after: "realm >= ? AND (realm, name) > (?, ?)",
};

/// Even the `_bin` collations of text columns ignore trailing spaces.
const MYSQL: Schema = Schema {
    find_settings: "SELECT '' FROM information_schema.tables \
                    WHERE table_schema = DATABASE() AND table_name = 'saslkit_settings'",
    create: &[
        "CREATE TABLE IF NOT EXISTS saslkit_users (realm VARBINARY(1024) NOT NULL, \
         name VARBINARY(1024) NOT NULL, secrets MEDIUMBLOB NOT NULL, PRIMARY KEY (realm, name)) \
         ENGINE = InnoDB ROW_FORMAT = DYNAMIC",
        "CREATE TABLE IF NOT EXISTS saslkit_settings (name VARBINARY(255) PRIMARY KEY, \
         value BLOB NOT NULL) ENGINE = InnoDB",
    ],
    or_keep: "ON DUPLICATE KEY UPDATE name = name",
    or_replace: "ON DUPLICATE KEY UPDATE secrets = VALUES(secrets)",
    for_update: "FOR UPDATE",
    after: "realm > ? OR (realm = ? AND name > ?)",
};

const SQLITE: Schema = Schema {
    find_settings: "SELECT '' FROM sqlite_schema WHERE name = 'saslkit_settings'",
    create: &[
        "CREATE TABLE IF NOT EXISTS saslkit_settings (name TEXT NOT NULL PRIMARY KEY, \
         value TEXT NOT NULL)",
        "CREATE TABLE IF NOT EXISTS saslkit_users (realm TEXT NOT NULL, name TEXT NOT NULL, \
         secrets TEXT NOT NULL, PRIMARY KEY (realm, name))",
        // `APPLICATION_ID` and `FORMAT`.
        "PRAGMA application_id = 1396790092",
        "PRAGMA user_version = 1",
    ],
    // A transaction locks the whole file.
    for_update: "",
    // The unary plus keeps SQLite from starting at the realm's first name.
    after: "+realm >= ? AND (realm, name) > (?, ?)",
    ..POSTGRES
};

pub(super) fn newer_format(place: impl Display, format: i32) -> Error {
    invalid(format!(
        "{place} has store format {format}, and this saslkit knows only format {FORMAT}; \
         use a newer release"
    ))
}
