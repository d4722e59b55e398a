//! Users in an SQL database.

mod engine;
mod location;
#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "postgres")]
mod postgres;
mod schema;
#[cfg(any(feature = "mysql", feature = "postgres"))]
mod server;
#[cfg(feature = "sqlite")]
mod sqlite;
mod table;
mod template;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use sasl_core::task::unblock;
use sasl_core::{Result, User};

pub(crate) use self::engine::Dialect;
use self::engine::{Engine, Layout};
pub(crate) use self::location::Location;
use self::schema::Schema;
use self::table::Table;
pub(crate) use self::template::Purpose;
use crate::backend::net::Network;
use crate::error::invalid;
use crate::secret::Secrets;
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// Users in PostgreSQL or MySQL, for a fleet of servers; or in a table of your own, there or in
/// SQLite.
///
/// It runs its connections on a thread of its own, and so serves blocking code and any runtime.
/// Clones share them.
///
/// ```no_run
/// use sasl_store::Sql;
///
/// let ours = Sql::open("postgres://sasl:secret@db1,db2/mail")?;
///
/// let yours = Sql::builder("mysql://sasl:secret@db1/mail?sslrootcert=/etc/mail/ca.pem")
///     .select("SELECT password FROM mailbox WHERE address = '%u@%r'")
///     .open()?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
///
/// # URLs
///
/// `postgres://` or `mysql://`, then `user[:password]@host[:port][,host[:port]…]/database`, with
/// `%XX` escapes. A host may be a Unix socket: its folder for PostgreSQL, its path for MySQL.
/// `sqlite:PATH` is for [templates](SqlBuilder::select) only.
///
/// | After `?` | |
/// | --- | --- |
/// | `sslmode=verify-full` | TLS, with the certificate and its name verified. This is the default for any host but loopback. `require` and `verify-ca` mean the same. |
/// | `sslmode=disable` | No TLS. |
/// | `sslrootcert=FILE` | As [`Network::ca_file`]. Either turns TLS on for loopback too. |
/// | `connect_timeout=SECONDS`, `query_timeout=SECONDS`, `pool_size=N` | As in [`Network`]. |
#[derive(Clone)]
pub struct Sql {
    layout: Arc<dyn Layout>,
    /// Has no password.
    label: Arc<str>,
}

impl Sql {
    /// Opens a store in saslkit's own tables, and first makes them if there are none.
    ///
    /// # Errors
    ///
    /// As [`SqlBuilder::open`].
    pub fn open(url: &str) -> Result<Self> {
        Self::builder(url).open()
    }

    /// Starts to set up a store with templates, or with other settings than the URL's.
    pub fn builder(url: &str) -> SqlBuilder {
        SqlBuilder::new(Location::parse(url))
    }
}

impl Store for Sql {
    /// Our tables go by their first 10,000 users when the store was opened or last written to.
    /// Templates offer what clear passwords can serve.
    fn profile(&self) -> Profile {
        self.layout.profile()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let (layout, user) = (Arc::clone(&self.layout), user.clone());
        Ok(unblock(move || layout.find(&user)).await?.map(Cow::Owned))
    }
}

/// With templates, [`remove`](Self::remove) and [`list`](Self::list) are errors.
impl WritableStore for Sql {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.layout.set(user, secrets)
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        self.layout.replace(user, old, new)
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.layout.remove(user)
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        self.layout.list(visit)
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        self.layout.set_all(users)
    }
}

impl fmt::Debug for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sql").field(&self.label).finish()
    }
}

/// Sets up an [`Sql`] store.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `open` is called"]
pub struct SqlBuilder {
    location: Result<Location>,
    network: Network,
    templates: Vec<(Purpose, String)>,
}

impl SqlBuilder {
    pub(crate) fn new(location: Result<Location>) -> Self {
        Self {
            location,
            network: Network::new(),
            templates: Vec::new(),
        }
    }

    /// Sets the time limits, the pool's size and the CA. What the URL says comes first.
    pub fn network(mut self, network: Network) -> Self {
        self.network = network;
        self
    }

    /// Reads a table of your own, as Cyrus's `sql_select` does. The first column of the only row is
    /// a clear password or a [secret](crate::StoredSecret) that names its scheme.
    ///
    /// `%u` is the user and `%r` the realm; they stand inside quotes and become bound parameters.
    /// `%p` is `userPassword`, and `%%` is `%`. Without `%r`, a user of another realm than the
    /// server's is `name@realm`. Names match exactly, whatever the column's collation.
    ///
    /// There is nowhere to keep a decoy key, so give each server of a fleet
    /// [the same](Store::with_decoy_key).
    pub fn select(self, template: impl Into<String>) -> Self {
        self.template(Purpose::Select, template.into())
    }

    /// Adds users to a table of your own, as `sql_insert` does. `%v` is the user's keys.
    pub fn insert(self, template: impl Into<String>) -> Self {
        self.template(Purpose::Insert, template.into())
    }

    /// Changes users in a table of your own, as `sql_update` does. `%v` is the user's keys.
    pub fn update(self, template: impl Into<String>) -> Self {
        self.template(Purpose::Update, template.into())
    }

    /// Opens the store, and blocks meanwhile. With templates it does not connect until it is used.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a bad URL, template or CA file, for an engine
    /// whose feature is off, and for tables from a newer release, which are left untouched.
    /// [`Temporary`](sasl_core::ErrorKind::Temporary) if no host can be used.
    pub fn open(self) -> Result<Sql> {
        let location = self.location?;
        let (label, dialect) = (location.to_string().into(), location.dialect);
        let engine = engine_for(location, self.network)?;
        let layout: Arc<dyn Layout> = match self.templates.as_slice() {
            [] => Arc::new(Schema::open(engine, dialect)?),
            templates => Arc::new(Table::new(engine, dialect, templates)?),
        };
        Ok(Sql { layout, label })
    }

    /// Like [`open`](Self::open), without stalling an async caller.
    pub async fn open_async(self) -> Result<Sql> {
        unblock(move || self.open()).await
    }

    pub(crate) fn template(mut self, purpose: Purpose, template: String) -> Self {
        self.templates.retain(|(known, _)| *known != purpose);
        self.templates.push((purpose, template));
        self
    }
}

/// Checks a template alone, so that its fault can be told with its line.
pub(crate) fn check_template(text: &str, purpose: Purpose, dialect: Dialect) -> Result<()> {
    template::Template::compile(text, purpose, dialect, table::CLEAR).map(drop)
}

#[allow(unreachable_patterns, unused_variables, reason = "with some features")]
fn engine_for(location: Location, network: Network) -> Result<Box<dyn Engine>> {
    match location.dialect {
        #[cfg(feature = "postgres")]
        Dialect::Postgres => server::engine(location, network, postgres::connector),
        #[cfg(feature = "mysql")]
        Dialect::Mysql => server::engine(location, network, mysql::connector),
        #[cfg(feature = "sqlite")]
        Dialect::Sqlite => sqlite::engine(&location.database, network.query_timeout),
        dialect => Err(invalid(format!(
            "this database needs the `{}` feature of saslkit",
            dialect.name()
        ))),
    }
}
