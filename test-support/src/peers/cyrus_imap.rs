//! Cyrus IMAP 3.6, over Cyrus SASL and a sasldb. It starts only as root.
//!
//! - It offers every mechanism that Cyrus SASL has. PLAIN, LOGIN and the LOGIN command need TLS.
//! - TLS adds the -PLUS forms, but the only binding that it knows is `tls-unique`.
//! - The host and the realm are `localhost`, and the service is `imap`. Nobody has a mailbox.
//! - It logs to the machine's syslog only, so [`CyrusImap::log`] has just its errors at start.

use std::path::Path;

use super::daemon::{Daemon, Site};
use super::program::is_root;
use super::sasldb;
use super::unpacked::{Env, PEER_ACCOUNT, Unpacked, overridden};
use crate::pki::{Ca, Signature};

/// A running Cyrus IMAP.
pub struct CyrusImap {
    /// The IMAP port, with STARTTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// Signed the server's certificate.
    pub ca: Ca,
    daemon: Daemon,
}

/// What to change in Cyrus IMAP's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// More lines for `imapd.conf`, such as `sasl_pwcheck_method: saslauthd`. Each takes the place
    /// of our line with the same key.
    pub config: String,
    /// Environment for all of its processes.
    pub env: Env,
}

impl CyrusImap {
    /// Starts Cyrus IMAP with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts Cyrus IMAP.
    pub fn start_with(options: &Options) -> Self {
        assert!(is_root(), "Cyrus starts only as root: use scripts/test");
        let unpacked = Unpacked::get("cyrus-imap");
        let (daemon, (port, tls_port, ca)) = Daemon::start("cyrus-imap", |site| {
            let (port, tls_port) = (site.port(), site.port());
            let ca = Ca::under(site.folder(), Signature::default());
            for name in ["db", "socket", "proc", "lock", "mail", "tmp"] {
                site.create_dir(&format!("data/{name}"));
            }
            site.give_to(PEER_ACCOUNT, "data");
            // Cyrus refuses a file that has a key twice.
            let config = overridden(&imapd_conf(site, &ca), &options.config, ':');
            let config = site.write("imapd.conf", config);
            let services = cyrus_conf(&unpacked, &config, port, tls_port);

            let mut master = unpacked.command("usr/lib/cyrus/bin/master", &options.env);
            master.args(["-D", "-C"]).arg(config);
            master.arg("-M").arg(site.write("cyrus.conf", services));
            master.arg("-p").arg(site.path("data/master.pid"));
            (master, (port, tls_port, ca))
        });
        Self {
            port,
            tls_port,
            ca,
            daemon,
        }
    }

    /// The server's folder.
    pub fn site(&self) -> &Site {
        self.daemon.site()
    }

    /// What the server has written to its standard error.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

fn imapd_conf(site: &Site, ca: &Ca) -> String {
    let (server, sasldb) = (ca.server(), sasldb::create(site));
    let [folder, cert, key, sasldb] =
        [site.folder(), server.file(), server.key_file(), &sasldb].map(Path::display);
    format!(
        "configdirectory: {folder}/data
defaultpartition: default
partition-default: {folder}/data/mail
temp_path: {folder}/data/tmp
cyrus_user: {PEER_ACCOUNT}
cyrus_group: {PEER_ACCOUNT}
servername: localhost
failedloginpause: 0
tls_server_cert: {cert}
tls_server_key: {key}
tls_session_timeout: 0
sasl_pwcheck_method: auxprop
sasl_auxprop_plugin: sasldb
sasl_sasldb_path: {sasldb}
"
    )
}

fn cyrus_conf(unpacked: &Unpacked, config: &Path, port: u16, tls_port: u16) -> String {
    let bin = unpacked.path("usr/lib/cyrus/bin");
    let (bin, config) = (bin.display(), config.display());
    format!(
        r#"START {{
  recover cmd="{bin}/ctl_cyrusdb -C {config} -r"
}}
SERVICES {{
  imap cmd="{bin}/imapd -C {config}" listen="127.0.0.1:{port}" proto="tcp4"
  imaps cmd="{bin}/imapd -C {config} -s" listen="127.0.0.1:{tls_port}" proto="tcp4"
}}
"#
    )
}
