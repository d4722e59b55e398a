//! Our IMAP and SMTP clients and servers, over either protocol and with either driver.

use std::net::{TcpListener, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use saslkit::digest_md5::{Credential, Key, LookupKey};
use saslkit::oauth::{Denial, Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::Authorize;
use saslkit::store::MemoryStore;
use saslkit::tls::{ClientTls, ClientTlsBuilder, ServerTls};
use saslkit::{
    Builder, Client, ClientOptions, ErrorKind, Properties, Result, Server, ServerOptions, imap,
    smtp,
};

use crate::pki::Ca;

pub const PASSWORD: &str = "pencil";
pub const TOKEN: &str = "t0k";

#[derive(Clone, Copy, Debug)]
pub enum Protocol {
    Imap,
    Smtp,
}

#[derive(Clone, Copy, Debug)]
pub enum Driver {
    Blocking,
    Tokio,
}

pub const DRIVERS: [Driver; 2] = [Driver::Blocking, Driver::Tokio];

impl Protocol {
    pub fn service(self) -> &'static str {
        match self {
            Self::Imap => "imap",
            Self::Smtp => "smtp",
        }
    }

    /// A server where `ann` has [`PASSWORD`] and [`TOKEN`], and may act as `zoé`.
    pub fn server(self) -> Builder<Server> {
        let users = MemoryStore::new().with_password("ann", PASSWORD).unwrap();
        saslkit::server(self.service(), "localhost")
            .store(users.with_password("zoé", r#"c"l\é"#).unwrap())
            .callback(|query: LookupKey| {
                let key = Credential::Key(Key::derive("ann", "", &PASSWORD.into()));
                Ok((query.user().name() == "ann").then_some(key))
            })
            .callback(|query: Authorize| Ok(query.authzid() == "zoé"))
            .callback(|query: VerifyToken| {
                Ok(match *query.token() == TOKEN.into() {
                    true => Verdict::accept("ann"),
                    false => Verdict::deny(Denial::invalid_token()),
                })
            })
    }

    pub fn client(self, mechanisms: &str) -> Builder<Client> {
        saslkit::client(self.service(), "localhost").mechanisms(mechanisms)
    }

    pub fn ann(self, mechanisms: &str, password: &str) -> Builder<Client> {
        self.client(mechanisms).user("ann").password(password)
    }

    /// Logs in, sends NOOP and logs out.
    pub fn login(
        self,
        driver: Driver,
        port: u16,
        client: Builder<Client>,
        options: &ClientOptions,
    ) -> Result<Properties> {
        let (stream, client, options) = (dial(port), client.build()?, options.clone());
        if let Driver::Blocking = driver {
            let greeted = match self {
                Self::Imap => imap::connect(stream, &options),
                Self::Smtp => smtp::connect(stream, &options),
            };
            let mut login = greeted?.login(&client)?;
            login.noop()?;
            let properties = login.properties().clone();
            return login.logout().map(|()| properties);
        }
        on_tokio(async move {
            let greeted = match self {
                Self::Imap => imap::connect_async(for_tokio(stream), &options).await,
                Self::Smtp => smtp::connect_async(for_tokio(stream), &options).await,
            };
            let mut login = greeted?.login_async(&client).await?;
            login.noop_async().await?;
            let properties = login.properties().clone();
            login.logout_async().await.map(|()| properties)
        })
    }

    /// Serves one connection to its end.
    pub fn serve(
        self,
        driver: Driver,
        server: Builder<Server>,
        options: &ServerOptions,
    ) -> Serving {
        let (server, options) = (server.build().unwrap(), options.clone());
        Serving::start(move |stream| {
            if let Driver::Blocking = driver {
                let accepted = match self {
                    Self::Imap => imap::accept(stream, &server, &options)?,
                    Self::Smtp => smtp::accept(stream, &server, &options)?,
                };
                let properties = accepted.properties().clone();
                return accepted.serve().map(|()| properties);
            }
            on_tokio(async move {
                let accepted = match self {
                    Self::Imap => imap::accept_async(for_tokio(stream), &server, &options).await?,
                    Self::Smtp => smtp::accept_async(for_tokio(stream), &server, &options).await?,
                };
                let properties = accepted.properties().clone();
                accepted.serve_async().await.map(|()| properties)
            })
        })
    }
}

/// A thread that waits for one connection on loopback.
pub struct Serving<T = Result<Properties>> {
    pub port: u16,
    listener: TcpListener,
    thread: JoinHandle<T>,
}

impl<T: Send + 'static> Serving<T> {
    pub fn start(serve: impl FnOnce(TcpStream) -> T + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        Self {
            port: listener.local_addr().unwrap().port(),
            listener: listener.try_clone().unwrap(),
            thread: thread::spawn(move || serve(prepared(listener.accept().unwrap().0))),
        }
    }

    pub fn outcome(self) -> T {
        // Frees the thread if the client never came.
        TcpStream::connect(self.listener.local_addr().unwrap()).unwrap();
        self.thread.join().unwrap()
    }
}

pub fn dial(port: u16) -> TcpStream {
    prepared(TcpStream::connect(("127.0.0.1", port)).unwrap())
}

fn prepared(stream: TcpStream) -> TcpStream {
    let limit = Duration::from_secs(120);
    stream.set_read_timeout(Some(limit)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

pub fn for_tokio(stream: TcpStream) -> tokio::net::TcpStream {
    stream.set_nonblocking(true).unwrap();
    tokio::net::TcpStream::from_std(stream).unwrap()
}

/// Takes only futures that a server could spawn.
pub fn on_tokio<T>(future: impl Future<Output = T> + Send) -> T {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().build().unwrap().block_on(future)
}

pub fn trusting(ca: &Ca) -> ClientTlsBuilder {
    ClientTls::builder("localhost").ca_file(ca.file())
}

pub fn starttls(ca: &Ca) -> ClientOptions {
    ClientOptions::new().starttls(trusting(ca).build().unwrap())
}

/// TLS with a new certificate from `ca`, which also vouches for clients.
pub fn server_tls(ca: &Ca) -> ServerTls {
    let certificate = ca.server();
    let builder = ServerTls::builder(certificate.file(), certificate.key_file());
    builder.client_ca_file(ca.file()).build().unwrap()
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, text: &str) {
    let error = result.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(text),
        "wanted {kind:?} with {text:?}, got {error:?}"
    );
}
