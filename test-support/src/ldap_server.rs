//! Our LDAP server on loopback, for real clients to bind to.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use saslkit::ldap::{self, ldapi};
use saslkit::tls::ServerTls;
use saslkit::{Connection, Properties, Server, ServerOptions};
use tempfile::TempDir;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::runtime::{Builder, Runtime};

use crate::pki::Ca;

/// A running server, which stops on drop. Outside TLS it allows security layers.
///
/// Start it outside async code: it has a runtime of its own.
pub struct LdapServer {
    /// The LDAP port, with StartTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// The `ldapi` socket.
    pub socket: PathBuf,
    /// Signed the server's certificate, and is trusted for clients' certificates.
    pub ca: Ca,
    shared: Arc<Shared>,
    _runtime: Runtime,
    _folder: TempDir,
}

struct Shared {
    server: Server,
    logins: Mutex<Vec<Properties>>,
    log: Mutex<String>,
}

impl LdapServer {
    /// Starts to serve with the default options.
    pub fn start(server: Server) -> Self {
        Self::start_with(server, ServerOptions::new())
    }

    /// Starts to serve with these options, apart from their TLS and their connection.
    pub fn start_with(server: Server, options: ServerOptions) -> Self {
        let ca = Ca::new();
        let certificate = ca.server();
        let tls = ServerTls::builder(certificate.file(), certificate.key_file());
        let tls = tls.client_ca_file(ca.file()).build().unwrap();
        let folder = TempDir::new().unwrap();
        let socket = folder.path().join("ldapi");
        let shared = Arc::new(Shared {
            server,
            logins: Mutex::default(),
            log: Mutex::default(),
        });

        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).enable_all().build().unwrap();
        let (port, tls_port) = runtime.block_on(async {
            let port = listen(&shared, options.clone().starttls(tls.clone())).await;
            let tls_port = listen(&shared, options.clone().implicit_tls(tls)).await;
            let listener = UnixListener::bind(&socket).unwrap();
            tokio::spawn(serve_ldapi(listener, Arc::clone(&shared), options));
            (port, tls_port)
        });
        Self {
            port,
            tls_port,
            socket,
            ca,
            shared,
            _runtime: runtime,
            _folder: folder,
        }
    }

    /// `ldap://localhost:port`
    pub fn url(&self) -> String {
        format!("ldap://localhost:{}", self.port)
    }

    /// `ldapi://` and the socket's escaped path.
    pub fn ldapi_url(&self) -> String {
        let path = self.socket.to_str().unwrap();
        format!("ldapi://{}", path.replace('/', "%2F"))
    }

    /// A tool such as `ldapwhoami`, set to trust this server and to allow every mechanism. For TLS
    /// give it 127.0.0.1, since it checks `localhost` as the machine's name.
    #[cfg(feature = "peers")]
    pub fn tool(&self, name: &str) -> std::process::Command {
        let mut command = crate::peers::program(name, "ldap-utils");
        command.env("LDAPTLS_CACERT", self.ca.file());
        command.envs([("LDAPSASL_NOCANON", "on"), ("LDAPSASL_SECPROPS", "none")]);
        command
    }

    /// Each connection's first login since the last call. A login is here before any later request
    /// on its connection is answered.
    pub fn take_logins(&self) -> Vec<Properties> {
        std::mem::take(&mut self.shared.logins.lock().unwrap())
    }

    /// The errors that connections have ended with.
    pub fn log(&self) -> String {
        self.shared.log.lock().unwrap().clone()
    }
}

async fn listen(shared: &Arc<Shared>, options: ServerOptions) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (local, shared) = (listener.local_addr().unwrap(), Arc::clone(shared));
    tokio::spawn(async move {
        while let Ok((stream, peer)) = listener.accept().await {
            let connection = Connection::cleartext().with_addresses(local, peer);
            let options = options.clone().connection(connection.with_layer_support());
            tokio::spawn(serve(stream, Arc::clone(&shared), options));
        }
    });
    local.port()
}

async fn serve_ldapi(listener: UnixListener, shared: Arc<Shared>, options: ServerOptions) {
    while let Ok((stream, _)) = listener.accept().await {
        let connection = ldapi::server_connection(&stream).unwrap();
        let options = options.clone().connection(connection);
        tokio::spawn(serve(stream, Arc::clone(&shared), options));
    }
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    shared: Arc<Shared>,
    options: ServerOptions,
) {
    let conversation = async {
        let client = ldap::accept_async(stream, &shared.server, &options).await?;
        let login = client.properties().clone();
        shared.logins.lock().unwrap().push(login);
        client.serve_async().await
    };
    if let Err(error) = conversation.await {
        *shared.log.lock().unwrap() += &format!("{error:?}\n");
    }
}
