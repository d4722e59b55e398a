//! Keys, certificates and revocation lists from the `openssl` program.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use saslkit::tls::{ClientTls, ClientTlsBuilder, ServerTls, ServerTlsBuilder};
use saslkit_test_support::peers::{Run, program};
use tempfile::TempDir;

pub const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
pub const FOR_LOCALHOST: &str = "-addext subjectAltName=DNS:localhost";

const CONFIG: &str = "[ca]
default_ca = own
[own]
database = index
serial = serial
crlnumber = crlnumber
new_certs_dir = .
certificate = cert.pem
private_key = key.pem
default_md = sha256
default_days = 2
default_crl_days = 2
unique_subject = no
copy_extensions = copy
x509_extensions = extensions
policy = policy
[policy]
commonName = supplied
[extensions]
subjectKeyIdentifier = hash
";

/// A folder with `cert.pem` and `key.pem`, which can also act as an authority.
pub struct Party(TempDir);

impl Party {
    pub fn empty() -> Self {
        let party = Self(TempDir::new().unwrap());
        let files = [
            ("ca.cnf", CONFIG),
            ("index", ""),
            ("serial", "01"),
            ("crlnumber", "01"),
        ];
        for (name, text) in files {
            party.write(name, text);
        }
        party
    }

    /// What `openssl req -x509` makes, with more options.
    pub fn self_signed(name: &str, options: &str) -> Self {
        let party = Self::empty();
        party.openssl(&format!(
            "req -x509 {NEW_KEY} -keyout key.pem -out cert.pem -subj /CN={name} {options}"
        ));
        party
    }

    /// A self-signed certificate that says CA:TRUE, with options for `openssl ca` such as dates.
    pub fn self_signed_with_dates(name: &str, dates: &str) -> Self {
        let party = Self::request(name, "-addext basicConstraints=CA:TRUE");
        party.openssl(&format!(
            "ca -config ca.cnf -batch -selfsign -in request.pem -out cert.pem {dates}"
        ));
        party
    }

    pub fn request(name: &str, options: &str) -> Self {
        let party = Self::empty();
        party.openssl(&format!(
            "req {NEW_KEY} -keyout key.pem -out request.pem -subj /CN={name} {options}"
        ));
        party
    }

    pub fn sign(&self, party: Self, options: &str) -> Self {
        let (request, out) = (party.path("request.pem"), party.file());
        let (request, out) = (request.display(), out.display());
        self.openssl(&format!(
            "ca -config ca.cnf -batch -in {request} -out {out} {options}"
        ));
        party
    }

    pub fn client(&self, name: &str) -> Self {
        self.sign(Self::request(name, ""), "")
    }

    pub fn server(&self) -> Self {
        self.sign(Self::request("localhost", FOR_LOCALHOST), "")
    }

    pub fn intermediate(&self, name: &str) -> Self {
        self.sign(Self::request(name, "-addext basicConstraints=CA:TRUE"), "")
    }

    /// Appends an intermediate to `cert.pem`.
    pub fn sending(self, issuer: &Self) -> Self {
        self.join("cert.pem", &[&self.file(), &issuer.file()]);
        self
    }

    pub fn revoke(&self, party: &Self) {
        self.openssl(&format!(
            "ca -config ca.cnf -revoke {}",
            party.file().display()
        ));
    }

    /// Writes a revocation list as it stands now.
    pub fn crl(&self, name: &str, options: &str) -> PathBuf {
        self.openssl(&format!("ca -config ca.cnf -gencrl -out {name} {options}"));
        self.path(name)
    }

    pub fn openssl(&self, arguments: &str) -> String {
        let mut command = program("openssl", "openssl");
        command
            .current_dir(&self.0)
            .args(arguments.split_whitespace());
        command.run().expect_success().stdout
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn join(&self, name: &str, files: &[&Path]) -> PathBuf {
        let parts: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
        self.write(name, parts.concat())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self) -> PathBuf {
        self.path("cert.pem")
    }

    pub fn key_file(&self) -> PathBuf {
        self.path("key.pem")
    }

    /// A server that presents this certificate.
    pub fn serving(&self) -> ServerTlsBuilder {
        ServerTls::builder(self.file(), self.key_file())
    }

    /// A client of `localhost` that trusts this certificate.
    pub fn trusted(&self) -> ClientTlsBuilder {
        ClientTls::builder("localhost").ca_file(self.file())
    }

    /// A client that presents this certificate, and trusts `ca`.
    pub fn presented(&self, ca: &Self) -> ClientTlsBuilder {
        ca.trusted().certificate(self.file(), self.key_file())
    }
}

/// A time as `openssl ca` takes it.
pub fn date(time: SystemTime) -> String {
    let seconds = time
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap()
        .as_secs();
    let mut date = program("date", "coreutils");
    date.args(["-u", "-d", &format!("@{seconds}"), "+%Y%m%d%H%M%SZ"]);
    date.run().expect_success().stdout.trim().to_owned()
}

/// A moment that leaves a loaded machine time for a few handshakes.
pub fn soon() -> SystemTime {
    SystemTime::now() + Duration::from_secs(20)
}

pub fn wait_until_after(time: SystemTime) {
    let later = time + Duration::from_secs(2);
    std::thread::sleep(later.duration_since(SystemTime::now()).unwrap_or_default());
}
