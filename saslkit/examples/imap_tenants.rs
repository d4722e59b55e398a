//! An IMAP server on tokio for several tenants, on one `Server` with a throttle. The name that the
//! client asks for in TLS picks the tenant, and one look-up gives both the secrets and the account.
//!
//! The certificate must be good for `red.localhost` and `blue.localhost`. Each has a user `ann`,
//! whose password is `ruby` or `sapphire`.
//!
//! ```text
//! cargo run -p saslkit --example imap_tenants --features imap,rustls,tokio -- 127.0.0.1:1143 CERT.pem KEY.pem
//! curl --ssl-reqd --cacert CERT.pem --user ann:ruby imap://red.localhost:1143 -X 'GETQUOTAROOT INBOX'
//! ```

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, from_async_fn_with_context};
use saslkit::tls::ServerTls;
use saslkit::{Connection, Error, ErrorKind, LoginContext, Result, Server, Throttle, User};
use saslkit::{ServerEvent, ServerOptions, imap};
use tokio::net::{TcpListener, TcpStream};

const TENANTS: [&str; 2] = ["red.localhost", "blue.localhost"];
const SCHEMES: &[Scheme] = &[Scheme::ScramSha256];

/// The application's own value on a connection.
struct Tenant(&'static str);

/// What the look-up finds beside the secrets.
#[derive(Clone, Debug)]
struct Account {
    quota_kib: u64,
}

/// Stands in for your connection pool.
#[derive(Debug)]
pub struct Database {
    rows: HashMap<(&'static str, String), (Secrets, Account)>,
    /// How many queries it has answered.
    pub queries: AtomicU32,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, address, certificate, key] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: imap_tenants ADDRESS CERT.pem KEY.pem".into());
    };
    let tls = ServerTls::builder(certificate, key).build()?;
    let listener = TcpListener::bind(address).await?;
    println!("listening on imap://{}", listener.local_addr()?);
    let database = Arc::new(Database::new()?);
    Ok(run(listener, tls, database, Throttle::new()).await?)
}

/// Serves every client of the listener.
pub async fn run(
    listener: TcpListener,
    tls: ServerTls,
    database: Arc<Database>,
    throttle: Throttle,
) -> Result<()> {
    let lookup = async move |user: User, login: LoginContext| {
        let Some(Tenant(tenant)) = login.connection().value() else {
            return Ok(None);
        };
        // A client may type another tenant's realm, so the query has the tenant as well as the name.
        let Some((secrets, account)) = database.find(tenant, user.qualified_name()).await else {
            return Ok(None);
        };
        // The record comes back with the login's properties, but only if the login succeeds.
        login.attach(account);
        Ok(Some(secrets))
    };
    let server = saslkit::server("imap", "localhost")
        .store(from_async_fn_with_context(SCHEMES, lookup))
        .policy(saslkit::Policy::new().min_ssf(128))
        .throttle(throttle)
        .build()?;
    let options = ServerOptions::new()
        .starttls(tls)
        .after_tls(choose_tenant)
        .imap_capabilities(["ID", "LITERAL+", "QUOTA"]);

    loop {
        let (stream, peer) = listener.accept().await?;
        let (server, options) = (server.clone(), options.clone());
        tokio::spawn(async move {
            if let Err(error) = serve(stream, &server, options).await {
                eprintln!("{peer}: {error}");
            }
        });
    }
}

/// The client can ask for any name, so only one from our own list is used.
fn choose_tenant(connection: Connection) -> Result<Connection> {
    let asked = connection.server_name().unwrap_or_default();
    match TENANTS.into_iter().find(|t| t.eq_ignore_ascii_case(asked)) {
        Some(tenant) => Ok(connection
            .with_host(tenant)
            .with_realm(tenant)
            .with_value(Tenant(tenant))),
        None => {
            let text = format!("no tenant is called {asked:?}");
            Err(Error::new(ErrorKind::NotAuthorized, text))
        }
    }
}

async fn serve(stream: TcpStream, server: &Server, options: ServerOptions) -> Result<()> {
    // The throttle counts by the peer's address.
    let addresses = (stream.local_addr()?, stream.peer_addr()?);
    let connection = Connection::cleartext().with_addresses(addresses.0, addresses.1);
    let mut driver = imap::greet_async(stream, server, &options.connection(connection)).await?;

    while let Some(event) = driver.next_event_async().await? {
        let command = String::from_utf8_lossy(driver.command()).into_owned();
        let (ServerEvent::Command, Some((tag, rest))) = (event, command.split_once(' ')) else {
            continue;
        };
        let name = rest.split_ascii_whitespace().next().unwrap_or_default();
        let login = driver.properties();
        let account = login.and_then(|login| login.extension::<Account>());
        let data = match (&*name.to_ascii_uppercase(), account) {
            // A real parser would read the literal. Left unread, the command is refused whole.
            _ if rest.trim_end().ends_with('}') => continue,
            ("ID", _) => r#"ID ("name" "example")"#.to_owned(),
            ("GETQUOTAROOT", Some(account)) => {
                let limit = account.quota_kib;
                format!("QUOTAROOT INBOX \"\"\r\n* QUOTA \"\" (STORAGE 0 {limit})")
            }
            _ => continue,
        };
        driver.take_command();
        let reply = format!("* {data}\r\n{tag} OK Done\r\n");
        driver.send_async(reply).await?;
    }
    Ok(())
}

impl Database {
    /// Each tenant's `ann`, with SCRAM keys and no password.
    pub fn new() -> Result<Self> {
        let mut rows = HashMap::new();
        let accounts = [("ruby", 1000), ("sapphire", 2000)];
        for (tenant, (password, quota_kib)) in TENANTS.into_iter().zip(accounts) {
            let ann = User::new("ann", Some(tenant))?;
            let secrets = Secrets::derive(SCHEMES, &ann, &password.into())?;
            let name = ann.qualified_name().to_owned();
            rows.insert((tenant, name), (secrets, Account { quota_kib }));
        }
        let queries = AtomicU32::new(0);
        Ok(Self { rows, queries })
    }

    async fn find(&self, tenant: &'static str, name: &str) -> Option<(Secrets, Account)> {
        self.queries.fetch_add(1, Ordering::Relaxed);
        tokio::task::yield_now().await;
        self.rows.get(&(tenant, name.to_owned())).cloned()
    }
}
