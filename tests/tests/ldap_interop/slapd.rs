//! The one slapd of this suite, and ways to reach it.

use std::net::TcpStream;
use std::sync::LazyLock;
use std::time::Duration;

use saslkit::digest_md5::DigestMd5;
use saslkit::tls::{ClientTls, ClientTlsBuilder};
use saslkit::{Builder, Client, ClientOptions, Connection, Policy};
use saslkit_test_support::peers::slapd::{Options, SUFFIX};
use saslkit_test_support::peers::{ANN, Slapd, User};

/// How many entries under the suffix have a [`bulk`] description.
pub const BULK_ENTRIES: usize = 40;

pub static SLAPD: LazyLock<Slapd> = LazyLock::new(|| {
    let entry = |n| {
        let text = bulk(n);
        format!("dn: cn={n},{SUFFIX}\nobjectClass: device\ncn: {n}\ndescription: {text}\n\n")
    };
    Slapd::start_with(&Options {
        ldif: (0..BULK_ENTRIES).map(entry).collect(),
        ..Options::default()
    })
});

/// 100,000 bytes, which differ with `n`.
pub fn bulk(n: usize) -> String {
    (0..12_500).map(|i| format!("{n:02}:{i:05}")).collect()
}

pub const WRONG: User = User {
    password: "crayon",
    ..ANN
};

pub fn client(mechanism: &str, user: User) -> Builder<Client> {
    let builder = saslkit::client("ldap", "localhost").mechanisms(mechanism);
    builder.user(user.name).password(user.password)
}

/// A client that takes the DIGEST-MD5 layer of this strength and no other.
pub fn layered(ssf: u32, user: User) -> Client {
    let builder = client("DIGEST-MD5", user).mechanism(DigestMd5::new().with_weak_ciphers());
    let policy = Policy::new().min_ssf(ssf).max_ssf(ssf);
    builder.policy(policy).build().unwrap()
}

pub fn with_layers() -> ClientOptions {
    ClientOptions::new().connection(Connection::cleartext().with_layer_support())
}

pub fn tls() -> ClientTlsBuilder {
    ClientTls::builder("localhost").ca_file(SLAPD.ca.file())
}

pub fn starttls() -> ClientOptions {
    ClientOptions::new().starttls(tls().build().unwrap())
}

pub fn dial(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_nodelay(true).unwrap();
    let patience = Some(Duration::from_secs(60));
    stream.set_read_timeout(patience).unwrap();
    stream
}

pub async fn dial_async(port: u16) -> tokio::net::TcpStream {
    let stream = tokio::net::TcpStream::connect(("127.0.0.1", port));
    stream.await.unwrap()
}

/// What slapd answers to Who am I.
pub fn authzid(user: User) -> String {
    format!("dn:{}", Slapd::dn(user.name))
}
