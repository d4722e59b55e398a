//! MIT's KDC, serving [`REALM`] and [`OTHER_REALM`], whose users [`REALM`] trusts.
//!
//! - [`ANN`] is in both realms, and [`ADMIN`] in the first. Their tickets are forwardable.
//! - `ldap`, `imap` and `smtp` on `localhost` have their keys in [`Realm::keytab`].
//! - No setting makes a DNS look-up, and nothing outside the KDC's folder is read or written.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::daemon::Daemon;
use super::program::{Run, program};
use super::users::{ADMIN, ANN, User};

/// The default realm.
pub const REALM: &str = "EXAMPLE.ORG";
/// A realm with another user named `ann`.
pub const OTHER_REALM: &str = "OTHER.ORG";

/// The start of a `krb5.conf` under which MIT's library asks no name server.
pub const NO_DNS: &str = "[libdefaults]
    dns_lookup_kdc = false
    dns_lookup_realm = false
    dns_uri_lookup = false
    dns_canonicalize_hostname = false
    qualify_shortname = \"\"
    rdns = false
    udp_preference_limit = 1
";

/// A running KDC.
pub struct Kdc {
    /// Its files, and the tools that use them.
    pub realm: Realm,
    daemon: Daemon,
}

impl Kdc {
    /// Starts the KDC, and gets [`ANN`] a ticket in the realm's default cache.
    pub fn start() -> Self {
        let (daemon, realm) = Daemon::start("kdc", |site| {
            let (realm, port) = (Realm::at(site.folder()), site.port());
            site.write("krb5.conf", client_config(port));
            site.write("kdc.conf", kdc_config(site.folder(), port));
            realm.create();
            let mut command = realm.tool("krb5kdc", "krb5-kdc");
            command.args(["-n", "-r", REALM, "-r", OTHER_REALM]);
            (command, realm)
        });
        realm.kinit(ANN, &realm.folder.join("cache"), &[]);
        Self { realm, daemon }
    }

    /// The KDC's log so far.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

/// The folder of a running KDC, which another process may have started.
#[derive(Clone, Debug)]
pub struct Realm {
    folder: PathBuf,
}

impl Realm {
    /// The realm in a KDC's folder.
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        let folder = folder.into();
        Self { folder }
    }

    /// The folder itself.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The realm's `krb5.conf`.
    pub fn config(&self) -> PathBuf {
        self.folder.join("krb5.conf")
    }

    /// The keys of the services on `localhost`.
    pub fn keytab(&self) -> PathBuf {
        self.folder.join("services.keytab")
    }

    /// The environment in which a program is [`ANN`] as a client, and has the services' keys.
    pub fn env(&self) -> Vec<(String, OsString)> {
        let variables = [
            ("KRB5_CONFIG", self.config()),
            ("KRB5_KDC_PROFILE", self.folder.join("kdc.conf")),
            ("KRB5CCNAME", self.folder.join("cache")),
            ("KRB5_KTNAME", self.keytab()),
            ("KRB5_CLIENT_KTNAME", self.folder.join("absent.keytab")),
            ("KRB5RCACHEDIR", self.folder.clone()),
        ];
        variables
            .map(|(name, path)| (name.to_owned(), path.into()))
            .into()
    }

    /// A program with that environment.
    pub fn tool(&self, name: &str, package: &str) -> Command {
        let mut command = program(name, package);
        command.envs(self.env());
        command
    }

    /// Gets a user's ticket into a cache, with more options for `kinit`.
    pub fn kinit(&self, user: User, cache: &Path, options: &[&str]) {
        let mut kinit = self.tool("kinit", "krb5-user");
        kinit.args(options).arg("-c").arg(cache).arg(user.name);
        kinit.run_with(user.password).expect_success();
    }

    /// Runs `kadmin` requests on [`REALM`], such as `addprinc -randkey imap/mail.test`.
    pub fn admin(&self, requests: &[&str]) {
        self.admin_in(REALM, requests);
    }

    fn admin_in(&self, realm: &str, requests: &[&str]) {
        for request in requests {
            let mut kadmin = self.tool("kadmin.local", "krb5-admin-server");
            kadmin.args(["-r", realm]).args(request.split(' '));
            kadmin.run().expect_success();
        }
    }

    fn create(&self) {
        let add = |user: User| {
            format!(
                "addprinc +requires_preauth -pw {} {}",
                user.password, user.name
            )
        };
        let trust = format!("addprinc -pw shared krbtgt/{REALM}@{OTHER_REALM}");
        for realm in [REALM, OTHER_REALM] {
            let mut create = self.tool("kdb5_util", "krb5-kdc");
            create.args(["-r", realm, "-P", "master", "create", "-s"]);
            create.run().expect_success();
            self.admin_in(realm, &[&add(ANN), &trust]);
        }
        self.admin(&[&add(ADMIN)]);
        for service in ["ldap", "imap", "smtp"] {
            self.admin(&[
                &format!("addprinc -randkey {service}/localhost"),
                &format!("ktadd -k {} {service}/localhost", self.keytab().display()),
            ]);
        }
    }
}

fn client_config(port: u16) -> String {
    format!(
        "{NO_DNS}
    default_realm = {REALM}
    forwardable = true
    allow_rc4 = true
[domain_realm]
    localhost = {REALM}
[realms]
    {REALM} = {{
        kdc = 127.0.0.1:{port}
    }}
    {OTHER_REALM} = {{
        kdc = 127.0.0.1:{port}
    }}
"
    )
}

fn kdc_config(folder: &Path, port: u16) -> String {
    let folder = folder.display();
    let realms = [REALM, OTHER_REALM].map(|realm| {
        format!(
            "{realm} = {{
        database_name = {folder}/{realm}.db
        key_stash_file = {folder}/{realm}.stash
        supported_enctypes = aes256-cts:normal aes128-cts:normal rc4-hmac:normal
    }}"
        )
    });
    format!(
        "[kdcdefaults]
    kdc_listen = 127.0.0.1:{port}
    kdc_tcp_listen = 127.0.0.1:{port}
[logging]
    default = STDERR
[realms]
    {}
",
        realms.join("\n    ")
    )
}
