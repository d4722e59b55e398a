//! The options of Cyrus's `sql` plug-in.

use sasl_core::Result;

use super::options::{AppConfWarning, Options};
use crate::backend::database::Database;
use crate::backend::database::sql::{Dialect, Location, Purpose, SqlBuilder, check_template};
use crate::backend::net::Host;

pub(super) fn open(options: &Options, warnings: &mut Vec<AppConfWarning>) -> Result<Database> {
    let engine = options.get("sql_engine");
    let dialect = engine.map_or(Some(Dialect::Mysql), |name| Dialect::named(name.value()));
    let unknown = || options.error(engine, "sql_engine must be mysql, pgsql or sqlite3");
    let dialect = dialect.ok_or_else(unknown)?;
    let database = options.require("sql_database", "sql")?.value();
    let mut location = Location::new(dialect, database.into());
    if dialect != Dialect::Sqlite {
        location.user = options.require("sql_user", "sql")?.value().into();
        location.password = options.value("sql_passwd").map(Into::into);
        location.ca_file = options.value("sql_ca_file").map(Into::into);
        let implied = options.get("sql_usessl").is_none() && location.ca_file.is_some();
        location.tls = Some(options.is_on("sql_usessl")? || implied);
        let hosts = options.get("sql_hostnames");
        for host in hosts.map_or("localhost", |hosts| hosts.value()).split(',') {
            let host = Host::parse(host.trim(), dialect.default_port());
            location
                .hosts
                .push(host.map_err(|error| options.error(hosts, error))?);
        }
        let by_default = options.get("sql_usessl").is_none() && !implied;
        if by_default && !location.hosts.iter().all(Host::is_local) {
            let text = "secrets will cross the network without TLS; set sql_usessl";
            warnings.extend(hosts.map(|hosts| hosts.warning(text)));
        }
    } else if options.first_of("sql_select").is_none() {
        return Database::open(database).map_err(options.locate("sql_database"));
    }

    let mut builder = SqlBuilder::new(Ok(location));
    let keys = ["sql_select", "sql_insert", "sql_update"];
    for (key, purpose) in keys
        .into_iter()
        .zip([Purpose::Select, Purpose::Insert, Purpose::Update])
    {
        if let Some(template) = options.value(key) {
            check_template(template, purpose, dialect).map_err(options.locate(key))?;
            builder = builder.template(purpose, template.into());
        }
    }
    builder
        .open()
        .map(Into::into)
        .map_err(options.locate("sql_"))
}
