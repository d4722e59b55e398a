//! What every query of one login shares.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, mem};

use crate::config::mechanism::MechanismConfig;
use crate::connection::Connection;

type Values = Vec<Arc<dyn Any + Send + Sync>>;

/// The login that a query or a store's look-up belongs to. It is cheap to clone, and can go to
/// another thread.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::query::VerifyPassword;
/// use saslkit::{Connection, Registry, Server};
///
/// struct Tenant(&'static str);
/// struct Mailbox(String);
///
/// # let builder = Server::builder("imap", "mail.example.org", Registry::new().with_server(M));
/// # struct M;
/// # use saslkit::mechanism::*;
/// # impl Mechanism for M { fn info(&self) -> Info { Info::new("M") } }
/// # impl ServerMechanism for M {
/// #     type State = ();
/// #     fn needs(&self) -> Needs { Needs::new() }
/// #     async fn step(&self, _: &mut (), _: &mut ServerContext<'_>, _: &[u8])
/// #         -> saslkit::Result<saslkit::ServerStep> { Err(saslkit::Error::malformed("unused")) }
/// # }
/// let server = builder
///     .callback(|query: VerifyPassword| {
///         let tenant = query.context().connection().value::<Tenant>().ok_or("no tenant")?;
///         query.context().attach(Mailbox(format!("{}/{}", tenant.0, query.user())));
///         Ok(query.matches(&"sesame".into()))
///     })
///     .build()?;
///
/// let connection = Connection::tls().with_value(Tenant("acme"));
/// let login = server.verify_password(&connection, "ann", "sesame")?;
/// assert_eq!(login.extension::<Mailbox>().unwrap().0, "acme/ann");
/// # Ok::<(), saslkit::Error>(())
/// ```
#[derive(Clone)]
pub struct LoginContext(Arc<Inner>);

struct Inner {
    mechanism: AssertUnwindSafe<Arc<MechanismConfig>>,
    connection: Connection,
    attached: Mutex<Values>,
    realm: RealmFlags,
}

/// For back ends that keep `ann` apart from `ann@` with the server's realm.
#[derive(Default)]
pub(crate) struct RealmFlags {
    /// The name that the client typed has an `@`, after SASLprep.
    pub(crate) is_typed: AtomicBool,
    /// The user's name must keep the server's own realm.
    pub(crate) is_kept: AtomicBool,
}

impl LoginContext {
    pub(crate) fn new(mechanism: &Arc<MechanismConfig>, connection: &Connection) -> Self {
        Self(Arc::new(Inner {
            mechanism: AssertUnwindSafe(Arc::clone(mechanism)),
            connection: connection.clone(),
            attached: Mutex::default(),
            realm: RealmFlags::default(),
        }))
    }

    /// The connection, with the addresses and your own [values](Connection::value).
    pub fn connection(&self) -> &Connection {
        &self.0.connection
    }

    /// The mechanism's name, or `SIMPLE` for a password that came outside SASL.
    pub fn mechanism(&self) -> &str {
        self.0.mechanism.name()
    }

    /// The protocol's service name, such as `imap`.
    pub fn service(&self) -> &str {
        let service = self.connection().service();
        service.unwrap_or(&self.0.mechanism.config.server.service)
    }

    /// Keeps a value with the login, in place of an earlier one of its type. Later queries can
    /// [read](Self::attached) it. After success it is in
    /// [`Properties::extension`](crate::Properties::extension); after failure it is dropped.
    pub fn attach<T: Any + Send + Sync>(&self, value: T) {
        let mut values = self.values();
        values.retain(|known| !known.is::<T>());
        values.push(Arc::new(value));
    }

    /// The value of the type `T` that an earlier query of this login attached.
    pub fn attached<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        let values = self.values();
        Arc::clone(values.iter().find(|value| value.is::<T>())?)
            .downcast()
            .ok()
    }

    pub(crate) fn config(&self) -> &MechanismConfig {
        &self.0.mechanism
    }

    pub(crate) fn realm(&self) -> &RealmFlags {
        &self.0.realm
    }

    /// The context for a query about someone other than the user. What that query attaches must
    /// not be taken for the user's own record.
    pub(crate) fn for_other_identity(&self) -> Self {
        Self::new(&self.0.mechanism, &self.0.connection)
    }

    pub(crate) fn take_attached(&self) -> Values {
        mem::take(&mut self.values())
    }

    fn values(&self) -> MutexGuard<'_, Values> {
        self.0
            .attached
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for LoginContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginContext")
            .field("mechanism", &self.mechanism())
            .field("connection", self.connection())
            .finish_non_exhaustive()
    }
}
