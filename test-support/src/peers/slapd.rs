//! OpenLDAP's slapd, over Cyrus SASL.
//!
//! - It offers PLAIN, LOGIN, CRAM-MD5, DIGEST-MD5, ANONYMOUS and SCRAM-SHA-1, -256 and -512, among
//!   others. TLS adds the -PLUS forms, bound by `tls-server-end-point` only. A client certificate
//!   or `ldapi` adds EXTERNAL. GSSAPI works once `KRB5_KTNAME` names keys for `ldap/localhost`.
//! - The SASL host is `localhost` and the service `ldap`.
//! - A SASL user, a Kerberos principal of any realm, and a certificate from [`Slapd::ca`] whose
//!   whole subject is `CN=name` all become [`Slapd::dn`] of that name. Other subjects stay as they
//!   are, and `ldapi` gives `gidNumber=…+uidNumber=…,cn=peercred,cn=external,cn=auth`.
//! - [`ADMIN`] may act as anyone under `ou=people`, by a `u:` or `dn:` authzid or by the proxied
//!   authorization control.
//! - Only those who have logged in can read entries, and each can read its own `userPassword`.
//!   There is no size limit.
//! - OpenLDAP's clients check certificates against the machine's name in place of `localhost`, so
//!   give them 127.0.0.1 for TLS. GSSAPI needs `localhost`.
//! - Under TLS it also lists GSSAPI-PLUS and GSS-SPNEGO-PLUS, which no RFC defines.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::daemon::{Daemon, Site};
use super::program::{Run, program};
use super::users::{ADMIN, USERS};
use crate::pki::{Ca, Certificate, Signature};

/// The root of the directory.
pub const SUFFIX: &str = "dc=example,dc=org";

/// A running slapd.
pub struct Slapd {
    /// The LDAP port, with StartTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// The `ldapi` socket.
    pub socket: PathBuf,
    /// Signed the server's certificate, and is trusted for clients' certificates.
    pub ca: Ca,
    /// The server's certificate.
    pub certificate: Certificate,
    daemon: Daemon,
}

/// What to change in slapd's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// More entries under [`SUFFIX`], in the core, cosine and inetorgperson schemas.
    pub ldif: String,
    /// More global lines for `slapd.conf`. Access rules and name mappings here come first.
    pub config: String,
    /// Environment for the server, such as `KRB5_KTNAME` and `KRB5_CONFIG`.
    pub env: Vec<(String, OsString)>,
    /// The signature on the certificates.
    pub signature: Signature,
}

impl Slapd {
    /// Starts slapd with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts slapd.
    pub fn start_with(options: &Options) -> Self {
        let (daemon, (port, tls_port, socket, ca, certificate)) = Daemon::start("slapd", |site| {
            let (port, tls_port, socket) = (site.port(), site.port(), site.socket("ldapi"));
            let ca = Ca::under(site.folder(), options.signature);
            let certificate = ca.server();
            let config = site.write("slapd.conf", config(site, &ca, &certificate, options));
            let mut slapadd = program("slapadd", "slapd");
            slapadd.args(["-q", "-f"]).arg(&config);
            slapadd.run_with(entries() + &options.ldif).expect_success();

            let ldapi = ldapi_url(&socket);
            let urls = format!("ldap://127.0.0.1:{port} ldaps://127.0.0.1:{tls_port} {ldapi}");
            let mut command = program("slapd", "slapd");
            command.args(["-d", "stats", "-h", &urls, "-f"]).arg(config);
            command.envs(options.env.iter().cloned());
            (command, (port, tls_port, socket, ca, certificate))
        });
        Self {
            port,
            tls_port,
            socket,
            ca,
            certificate,
            daemon,
        }
    }

    /// The name of a user's entry.
    pub fn dn(user: &str) -> String {
        format!("uid={user},ou=people,{SUFFIX}")
    }

    /// `ldap://localhost:port`
    pub fn url(&self) -> String {
        format!("ldap://localhost:{}", self.port)
    }

    /// `ldaps://localhost:port`
    pub fn tls_url(&self) -> String {
        format!("ldaps://localhost:{}", self.tls_port)
    }

    /// `ldapi://` and the socket's escaped path.
    pub fn ldapi_url(&self) -> String {
        ldapi_url(&self.socket)
    }

    /// A tool such as `ldapwhoami`, set to trust this server and to allow every mechanism.
    pub fn tool(&self, name: &str) -> Command {
        let mut command = program(name, "ldap-utils");
        command
            .env("LDAPTLS_CACERT", self.ca.file())
            .env("LDAPSASL_NOCANON", "on")
            .env("LDAPSASL_SECPROPS", "none");
        command
    }

    /// The server's log so far.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

fn ldapi_url(socket: &Path) -> String {
    format!("ldapi://{}", socket.to_str().unwrap().replace('/', "%2F"))
}

fn config(site: &Site, ca: &Ca, server: &Certificate, options: &Options) -> String {
    let data = site.create_dir("data");
    let [data, ca, cert, key] =
        [&data, ca.file(), server.file(), server.key_file()].map(Path::display);
    let (extra, mapped) = (&options.config, Slapd::dn("$1"));
    // Not indented, because a leading space continues the line before.
    format!(
        r#"include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
sizelimit unlimited
TLSCACertificateFile {ca}
TLSCertificateFile {cert}
TLSCertificateKeyFile {key}
TLSVerifyClient try
sasl-host localhost
sasl-secprops none
sasl-cbinding tls-endpoint
authz-policy to
{extra}
authz-regexp "^uid=([^,@]+)[,@].*cn=auth$" "{mapped}"
authz-regexp "^cn=([^,]+)$" "{mapped}"
access to attrs=userPassword by self write by * auth
access to dn.subtree="{SUFFIX}" by users read by * auth
access to * by * read

database mdb
suffix "{SUFFIX}"
directory {data}
maxsize 268435456
dbnosync
"#
    )
}

fn entries() -> String {
    let mut ldif = format!(
        "dn: {SUFFIX}\nobjectClass: domain\ndc: example\n\n\
         dn: ou=people,{SUFFIX}\nobjectClass: organizationalUnit\nou: people\n\n"
    );
    for user in USERS {
        let [dn, name, password] =
            [&Slapd::dn(user.name), user.name, user.password].map(|v| BASE64_STANDARD.encode(v));
        ldif += &format!(
            "dn:: {dn}\nobjectClass: inetOrgPerson\n\
             uid:: {name}\ncn:: {name}\nsn:: {name}\nuserPassword:: {password}\n"
        );
        if user.name == ADMIN.name {
            ldif += &format!("authzTo: dn.children:ou=people,{SUFFIX}\n");
        }
        ldif += "\n";
    }
    ldif
}
