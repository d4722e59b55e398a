//! The options of Cyrus's `sql` plug-in.

use sasl_core::{Error, ErrorKind, Result};

use super::options::{Options, Setting};
use super::stores::transition;
use super::warning::{AppConfWarning, AppConfWarningKind as Kind};
use crate::backend::database::{
    Database, Dialect, IfMissing, Location, Purpose, SqlBuilder, TlsMode, check_template,
};
use crate::backend::net::Host;

pub(super) fn open(
    options: &Options,
    checks_passwords: bool,
    warnings: &mut Vec<AppConfWarning>,
) -> Result<Database> {
    let engine = options.get("sql_engine");
    let dialect = engine.map_or(Some(Dialect::Mysql), |name| Dialect::named(name.value()));
    let unknown = || options.error(engine, "sql_engine must be mysql, pgsql or sqlite3");
    let location = location(options, dialect.ok_or_else(unknown)?, warnings)?;
    let (dialect, writes) = (location.dialect, transition(options)?.is_some());
    let Some(select) = select(options) else {
        return own_tables(options, location, checks_passwords || writes);
    };
    if let Some(old) = options
        .get("sql_statement")
        .filter(|old| old.key() != select.key())
    {
        warnings.push(old.warning(
            Kind::Repeated,
            "sql_statement is ignored, as sql_select is set",
        ));
    }

    let mut builder = SqlBuilder::at(location, IfMissing::Fail);
    builder.holds_hashes = super::crypt::is_on(options)?;
    for (key, purpose) in [
        (select.key(), Purpose::Select),
        ("sql_insert", Purpose::Insert),
        ("sql_update", Purpose::Update),
    ] {
        let Some(template) = options.get(key) else {
            continue;
        };
        match check_template(template.value(), purpose, dialect) {
            Ok(()) => builder = builder.template(purpose, template.value().into()),
            Err(error) if purpose == Purpose::Select || writes => return Err(template.error(error)),
            Err(error) => {
                warnings
                    .push(template.warning(Kind::BadValue, format!("{key} is ignored: {error}")));
            }
        }
    }
    builder
        .open()
        .map(Into::into)
        .map_err(options.locate("sql_"))
}

pub(super) fn can_write(options: &Options) -> bool {
    let has = |key| options.get(key).is_some();
    select(options).is_none() || has("sql_insert") || has("sql_update")
}

/// `sql_statement` is the option's old name.
fn select(options: &Options) -> Option<&Setting> {
    options.get("sql_select").or(options.get("sql_statement"))
}

/// Makes the tables only if every option is understood: any other may be a mistyped `sql_select`,
/// and the database another program's.
fn own_tables(options: &Options, location: Location, are_needed: bool) -> Result<Database> {
    if let Some(write) = options.get("sql_insert").or(options.get("sql_update")) {
        return Err(write.error(format!("{} needs sql_select", write.key())));
    }
    let unknown = options.unknown().next();
    let if_missing = match unknown {
        None if are_needed => IfMissing::Create,
        _ => IfMissing::Fail,
    };
    let opened = match location.dialect {
        #[cfg(feature = "sqlite")]
        Dialect::Sqlite => {
            crate::Sqlite::open_with(location.database.as_ref(), if_missing).map(Into::into)
        }
        _ => SqlBuilder::at(location, if_missing).open().map(Into::into),
    };
    opened.map_err(|error: Error| match unknown {
        Some(unknown) if error.kind() == ErrorKind::Config => unknown.error(format!(
            "there is no sql_select and saslkit has no option {}, so it makes no tables: {error}",
            unknown.key()
        )),
        _ => options.locate("sql_database")(error),
    })
}

fn location(
    options: &Options,
    dialect: Dialect,
    warnings: &mut Vec<AppConfWarning>,
) -> Result<Location> {
    let database = options.require("sql_database", "sql")?;
    let mut location = Location::new(dialect, database.value().into());
    if dialect == Dialect::Sqlite {
        let file = Database::file_path(database.value().as_ref());
        let file =
            file.ok_or_else(|| database.error("sql_database must be an SQLite file's name"))?;
        location.database = file.to_string_lossy().into();
        return Ok(location);
    }
    location.user = match options.value("sql_user") {
        Some(user) => user.into(),
        None => Location::default_user().map_err(options.locate("sql_"))?,
    };
    location.password = options.value("sql_passwd").map(Into::into);
    location.ca_file = options.value("sql_ca_file").map(Into::into);
    location.hosts = hosts(options, dialect).map_err(options.locate("sql_hostnames"))?;

    let is_remote = !location.hosts.iter().all(Host::is_local);
    let is_unset = options.get("sql_usessl").is_none();
    // Without `sql_usessl`, Cyrus leaves TLS to the database's client library, which prefers it.
    location.tls = Some(match options.is_on("sql_usessl")? {
        true => TlsMode::VerifyFull,
        false if is_unset && location.ca_file.is_some() => TlsMode::VerifyFull,
        false if is_remote => TlsMode::Prefer,
        false => TlsMode::Allow,
    });
    if is_unset && location.tls == Some(TlsMode::Prefer) {
        let text = "secrets may cross the network without TLS; set sql_usessl";
        warnings.push(options.warning("sql_hostnames", Kind::NoTls, text));
    }
    Ok(location)
}

/// To Cyrus, no host means the server's socket, and so does `localhost` with MySQL. We try TCP
/// first, and that socket next.
fn hosts(options: &Options, dialect: Dialect) -> Result<Vec<Host>> {
    let list = options.get("sql_hostnames");
    let names = list.map_or(vec!["localhost"], |list| list.words().collect());
    let mut hosts = Vec::new();
    for name in names {
        hosts.push(Host::parse(name, dialect.default_port())?);
        if name == "localhost" && (list.is_none() || dialect == Dialect::Mysql) {
            hosts.push(Location::default_host(dialect, dialect.default_port())?);
        }
    }
    match hosts.is_empty() {
        true => Err(crate::error::invalid("sql_hostnames has no value")),
        false => Ok(hosts),
    }
}
