//! 389 Directory Server 2.3, over Cyrus SASL. It starts only as root.
//!
//! - It offers every mechanism that Cyrus SASL has, with no -PLUS forms, with or without TLS.
//! - The host is `localhost` and the service `ldap`. A SASL user becomes [`Dirsrv::dn`] of the name.
//! - So does a certificate from [`Dirsrv::ca`] with `UID=name`, under EXTERNAL.
//! - It knows [`ANN`] and [`ADMIN`]. It allows no name outside ASCII.
//! - By default it hashes passwords, as a new installation does. It then still offers SCRAM,
//!   DIGEST-MD5 and CRAM-MD5, but only PLAIN and a simple bind can succeed.

use std::fs;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::daemon::{Daemon, Site};
use super::program::{Run, program};
use super::slapd::{SUFFIX, Slapd};
use super::unpacked::{Env, PEER_ACCOUNT, Unpacked, with_mounts};
use super::users::{ADMIN, ANN};
use crate::pki::{Ca, Signature};

const MANAGER: &str = "cn=Directory Manager";
const MANAGER_PASSWORD: &str = "skeleton-key";
/// Looks in the whole directory for the entry with the certificate's `uid`.
const CERTMAP: &str = "certmap default default\ndefault:DNComps\ndefault:FilterComps uid\n";

/// A running 389 Directory Server.
pub struct Dirsrv {
    /// The LDAP port, with StartTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// Signed the server's certificate.
    pub ca: Ca,
    daemon: Daemon,
}

/// What to change in the directory's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// Keep passwords in the clear, which SCRAM, DIGEST-MD5 and CRAM-MD5 need.
    pub clear_passwords: bool,
    /// More attributes of `cn=config`, each on a line that ends in a newline.
    pub config: String,
    /// Environment for the server.
    pub env: Env,
}

impl Dirsrv {
    /// Starts the server with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts the server.
    pub fn start_with(options: &Options) -> Self {
        let unpacked = Unpacked::get("389-ds");
        let (daemon, (port, tls_port, ca)) = Daemon::start("dirsrv", |site| {
            let (port, tls_port) = (site.port(), site.port());
            let ca = Ca::under(site.folder(), Signature::default());
            site.create_dir("data");
            site.write("etc/certmap.conf", CERTMAP);
            for name in ["config/slapd-collations.conf", "schema/99user.ldif"] {
                let contents = fs::read(unpacked.path("etc/dirsrv").join(name)).unwrap();
                site.write(
                    &format!("etc/{}", name.trim_start_matches("config/")),
                    contents,
                );
            }
            let config = dse(site, &unpacked, [port, tls_port], options);
            site.write("etc/dse.ldif", config);
            import_certificate(site, &ca);
            site.give_to(PEER_ACCOUNT, "etc");
            site.give_to(PEER_ACCOUNT, "data");

            let mut slapd = unpacked.command("usr/sbin/ns-slapd", &options.env);
            // A debug level keeps it in the foreground. This one is the default level of its log.
            slapd.args(["-d", "266354688", "-D"]).arg(site.path("etc"));
            slapd.arg("-i").arg(site.path("data/pid"));
            // It takes its schema and some plug-ins from fixed paths, and names a semaphore after
            // its folder `etc`.
            let layers = format!("lowerdir={}:/usr", unpacked.path("usr").display());
            let usr = ["-t", "overlay", "-o", &layers, "overlay", "/usr"];
            let shm = ["-t", "tmpfs", "tmpfs", "/dev/shm"];
            (with_mounts(&[&usr, &shm], &slapd), (port, tls_port, ca))
        });
        daemon.wait_for_log("slapd started");
        program("ldapadd", "ldap-utils")
            .args(["-x", "-H", &format!("ldap://127.0.0.1:{port}")])
            .args(["-D", MANAGER, "-w", MANAGER_PASSWORD])
            .run_with(entries())
            .expect_success();
        Self {
            port,
            tls_port,
            ca,
            daemon,
        }
    }

    /// The name of a user's entry.
    pub fn dn(user: &str) -> String {
        Slapd::dn(user)
    }

    /// The server's error log so far.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

/// Fills in the package's own templates, as its installer does.
fn dse(site: &Site, unpacked: &Unpacked, [port, tls_port]: [u16; 2], options: &Options) -> String {
    let template = |name| {
        let path = unpacked.path(&format!("usr/share/dirsrv/data/template-{name}.ldif"));
        let text = fs::read_to_string(path).unwrap();
        let lines: Vec<_> = text.lines().filter(|it| !it.starts_with('#')).collect();
        lines.join("\n").trim().to_owned() + "\n\n"
    };
    let scheme = match options.clear_passwords {
        true => "passwordStorageScheme: CLEAR\n",
        false => "",
    };
    let listeners = format!(
        "{port}\nnsslapd-listenhost: 127.0.0.1\nnsslapd-security: on\n\
         nsslapd-secureport: {tls_port}\nnsslapd-securelistenhost: 127.0.0.1\n\
         nsslapd-maxdescriptors: 1024\nnsslapd-threadnumber: 4\n{scheme}{}",
        options.config
    );
    // Left to itself, it takes a quarter of the machine's memory.
    let database = "bdb\nnsslapd-cache-autosize: 0\nnsslapd-dbcachesize: 10000000";
    let manager_hash = BASE64_STANDARD.encode(Sha256::digest(MANAGER_PASSWORD));
    let folder = |name| site.path(name).display().to_string();

    let mut text = ["dse", "sasl", "suffix-db"].map(template).concat();
    for (name, value) in [
        ("schema_dir", &*folder("etc/schema")),
        ("cert_dir", &folder("etc")),
        ("config_dir", &folder("etc")),
        ("db_lib", database),
        ("ds_bename", "userRoot"),
        ("ds_passwd", &format!("{{SHA256}}{manager_hash}")),
        ("ds_port", listeners.trim_end()),
        ("ds_suffix", SUFFIX),
        ("ds_user", PEER_ACCOUNT),
        ("fqdn", "localhost"),
        ("ldapi", &folder("data/ldapi")),
        ("ldapi_autobind", "off"),
        ("ldapi_enabled", "off"),
        ("rootdn", MANAGER),
    ] {
        text = text.replace(&format!("%{name}%"), value);
    }
    for name in "bak db db_home inst ldif lock log run tmp".split(' ') {
        text = text.replace(&format!("%{name}_dir%"), &folder("data"));
    }
    text
}

/// The server reads its certificate from an NSS database, under the name `Server-Cert`.
fn import_certificate(site: &Site, ca: &Ca) {
    let (server, bundle, database) = (ca.server(), site.path("server.p12"), site.path("etc"));
    let nss = |name, database: &Path| {
        let mut command = program(name, "libnss3-tools");
        command.arg("-d").arg(database);
        command
    };
    let mut export = program("openssl", "openssl");
    export.args(["pkcs12", "-export", "-name", "Server-Cert"]);
    export.args(["-passout", "pass:", "-in"]).arg(server.file());
    export.arg("-inkey").arg(server.key_file());
    export.arg("-out").arg(&bundle).run().expect_success();

    let mut create = nss("certutil", &database);
    create.args(["-N", "--empty-password"]);
    let mut trust = nss("certutil", &database);
    trust.args(["-A", "-n", "CA", "-t", "CT,,", "-i"]);
    trust.arg(ca.file());
    let mut import = nss("pk12util", &database);
    import.args(["-W", "", "-i"]).arg(bundle);
    for mut step in [create, trust, import] {
        step.run().expect_success();
    }
}

fn entries() -> String {
    let mut ldif = format!(
        "dn: {SUFFIX}\nobjectClass: domain\ndc: example\n\n\
         dn: ou=people,{SUFFIX}\nobjectClass: organizationalUnit\nou: people\n\n"
    );
    for user in [ANN, ADMIN] {
        let [dn, name, password] =
            [&Dirsrv::dn(user.name), user.name, user.password].map(|v| BASE64_STANDARD.encode(v));
        ldif += &format!(
            "dn:: {dn}\nobjectClass: inetOrgPerson\n\
             uid:: {name}\ncn:: {name}\nsn:: {name}\nuserPassword:: {password}\n\n"
        );
    }
    ldif
}
