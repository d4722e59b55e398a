//! Users in an SQL database.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sasl_core::task::unblock;
use sasl_core::{Result, User};

use super::engine::{self, Dialect};
use super::format1::{IfMissing, OwnTables};
use super::location::{ConnectionString, Location};
use super::template::{ForeignTable, Purpose};
use crate::backend::net::Network;
use crate::error::invalid;
use crate::secret::{Scheme, Secrets};
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// Users in PostgreSQL or MySQL, for a fleet of servers; or in a table of your own, there or in
/// SQLite.
///
/// It runs its connections on a thread of its own, and so serves blocking code and any runtime.
/// Clones share them.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::Sql;
///
/// let ours = Sql::open("postgres://sasl:secret@db1,db2/mail")?;
///
/// let yours = Sql::builder("mysql://sasl:secret@db1/mail?ssl-ca=/etc/mail/ca.pem")
///     .select("SELECT password FROM mailbox WHERE address = '%u@%r'")
///     .open()?;
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// # URLs
///
/// `postgres://` or `mysql://`, then `user:password@host:port,host:port/database?key=value&…`, with
/// `%XX` escapes. PostgreSQL's `host=/run/postgresql dbname=mail` also works, and `sqlite:PATH` for
/// [templates](SqlBuilder::select).
///
/// What the string leaves out comes from where `psql` and `mysql` take it: the `PG…` variables,
/// the service file and `~/.pgpass`, or `~/.my.cnf` and the `MYSQL_…` variables. So a set-user-ID
/// program must first clear its environment.
///
/// | Setting | |
/// | --- | --- |
/// | `sslmode=verify-full` | TLS, with the certificate and its name verified. This is the default for any host but loopback. `require` means the same. |
/// | `sslmode=verify-ca` | With a CA file, the name is not checked. |
/// | `sslmode=prefer`, `allow` | TLS if the server has it, or only if it insists. Neither keeps out someone who can alter the traffic. `allow` is the default for loopback. |
/// | `sslmode=disable` | No TLS. |
/// | `sslrootcert=FILE` | As [`Network::ca_file`]. Either makes `verify-full` the default for loopback too. |
/// | `connect_timeout=SECONDS`, `query_timeout=SECONDS`, `pool_size=N` | As in [`Network`]. |
///
/// The manual's page on SQL lists the rest.
///
/// Needs the feature `postgres`, `mysql` or `sqlite`.
#[derive(Clone)]
pub struct Sql {
    tables: Arc<Tables>,
    /// Has no password.
    label: Arc<str>,
}

enum Tables {
    Own {
        tables: OwnTables,
        /// Made on opening, so that setting a server up need not wait for the database.
        profile: Box<Profile>,
        is_written: AtomicBool,
    },
    Foreign(Box<ForeignTable>),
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
        SqlBuilder::new(Source::Text(ConnectionString::parse(url)))
    }

    pub(super) fn close(&self) {
        match &*self.tables {
            Tables::Own { tables, .. } => tables.close(),
            Tables::Foreign(table) => table.close(),
        }
    }

    fn writable(&self) -> &dyn WritableStore {
        match &*self.tables {
            Tables::Own { tables, .. } => tables,
            Tables::Foreign(table) => &**table,
        }
    }

    /// Also notes that the profile may be out of date.
    fn changing(&self) -> &dyn WritableStore {
        if let Tables::Own { is_written, .. } = &*self.tables {
            is_written.store(true, Ordering::Relaxed);
        }
        self.writable()
    }
}

impl Store for Sql {
    /// Our tables go by their first 10,000 users when the store was opened or last written to.
    /// Templates offer what clear passwords can serve.
    fn profile(&self) -> Profile {
        match &*self.tables {
            Tables::Own {
                tables,
                profile,
                is_written,
            } => {
                let fresh = is_written.load(Ordering::Relaxed).then(|| tables.survey());
                fresh
                    .and_then(Result::ok)
                    .unwrap_or_else(|| Profile::clone(profile))
            }
            Tables::Foreign(_) => Profile::new().expecting(&[Scheme::Plain]),
        }
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let found = match &*self.tables {
            Tables::Own { tables, .. } => tables.find(user).await?,
            Tables::Foreign(table) => table.find(user).await?,
        };
        Ok(found.map(Cow::Owned))
    }
}

/// With templates, [`remove`](Self::remove) and [`list`](Self::list) are errors.
impl WritableStore for Sql {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.changing().set(user, secrets)
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        self.changing().replace(user, old, new)
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.changing().remove(user)
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        self.writable().list(visit)
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        self.changing().set_all(users)
    }

    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        self.writable().entries_named(local_part)
    }
}

impl fmt::Debug for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sql").field(&self.label).finish()
    }
}

/// Sets up an [`Sql`] store.
///
/// Needs the feature `postgres`, `mysql` or `sqlite`.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `open` is called"]
pub struct SqlBuilder {
    source: Source,
    if_missing: IfMissing,
    /// As Cyrus's `password_format: crypt`.
    pub(crate) holds_hashes: bool,
    network: Network,
    templates: Vec<(Purpose, String)>,
}

#[derive(Clone, Debug)]
enum Source {
    Text(Result<ConnectionString>),
    /// Takes nothing from the environment.
    Complete(Box<Location>),
}

impl SqlBuilder {
    pub(crate) fn at(location: Location, if_missing: IfMissing) -> Self {
        Self {
            if_missing,
            ..Self::new(Source::Complete(location.into()))
        }
    }

    fn new(source: Source) -> Self {
        Self {
            source,
            if_missing: IfMissing::Create,
            holds_hashes: false,
            network: Network::new(),
            templates: Vec::new(),
        }
    }

    /// Sets the time limits, the pool's size and the CA. What the URL says comes first.
    pub fn network(mut self, network: Network) -> Self {
        self.network = network;
        self
    }

    /// Reads a table of your own, as Cyrus's `sql_select` does. The select gives a clear password or
    /// a [secret](crate::StoredSecret) that names its scheme, in its only column or in one named
    /// `password`.
    ///
    /// `%u` is the user and `%r` the realm; they stand inside quotes and become bound parameters.
    /// `%p` is `userPassword`, and `%%` is `%`. Without `%r`, a user of another realm than the
    /// server's is `name@realm`. A user must be found both when names are compared exactly and
    /// when they are compared as the columns' collations say.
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
        let location = match self.source {
            Source::Text(string) => Location::resolve(string?)?,
            Source::Complete(location) => *location,
        };
        let (label, dialect) = (location.to_string().into(), location.dialect);
        let engine = engine::open(location, self.network)?;
        let tables = match self.templates.as_slice() {
            [] if dialect == Dialect::Sqlite => {
                let text = "an SQLite file needs a select template, unless `Sqlite` opens it";
                return Err(invalid(text));
            }
            [] => {
                let tables = OwnTables::open(engine, dialect, self.if_missing)?;
                Tables::Own {
                    profile: tables.survey()?.into(),
                    is_written: AtomicBool::new(false),
                    tables,
                }
            }
            templates => Tables::Foreign(
                ForeignTable::new(engine, dialect, templates, self.holds_hashes)?.into(),
            ),
        };
        let tables = Arc::new(tables);
        Ok(Sql { tables, label })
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
