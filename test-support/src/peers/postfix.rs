//! Postfix as an SMTP server, over Cyrus SASL and a sasldb. It starts only as root.
//!
//! - It offers PLAIN, LOGIN, CRAM-MD5, DIGEST-MD5 and SCRAM-SHA-1, -256 and -512, with or without
//!   TLS, in both an `AUTH` and an `AUTH=` line. It has no -PLUS forms and no security layers.
//! - The host and the realm are `localhost`, and the service is `smtp`.
//! - DIGEST-MD5 accepts [`ZOE`](super::ZOE) from Cyrus, but not from GNU SASL.
//! - It takes mail for any address after a login, and none before. All mail is discarded.

use std::path::Path;

use super::daemon::{Daemon, Site};
use super::program::is_root;
use super::sasldb;
use super::unpacked::{Env, PEER_ACCOUNT, Unpacked, overridden, variable_names};
use crate::pki::{Ca, Signature};

const MECHANISMS: &str = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 DIGEST-MD5 CRAM-MD5 PLAIN LOGIN";

/// A running Postfix.
pub struct Postfix {
    /// The SMTP port, with STARTTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// Signed the server's certificate.
    pub ca: Ca,
    daemon: Daemon,
}

/// What to change in Postfix's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// Lines for the end of `main.cf`. Each takes the place of our line with the same name.
    pub config: String,
    /// More lines for `master.cf`.
    pub services: String,
    /// Run `smtpd` with the queue's folder as its root, as Debian does.
    pub chroot: bool,
    /// Cyrus SASL's `smtpd.conf`, in place of the one that names the sasldb.
    pub sasl_config: Option<String>,
    /// Environment for all of Postfix's processes.
    pub env: Env,
}

impl Postfix {
    /// Starts Postfix with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts Postfix.
    pub fn start_with(options: &Options) -> Self {
        assert!(is_root(), "Postfix starts only as root: use scripts/test");
        let unpacked = Unpacked::get("postfix");
        let (daemon, (port, tls_port, ca)) = Daemon::start("postfix", |site| {
            let (port, tls_port) = (site.port(), site.port());
            let ca = Ca::under(site.folder(), Signature::default());
            let config = installation(site, &unpacked, &options.env) + &main_cf(site, &ca);
            // Each process warns of a name that is set twice. So does postlogd, to its own socket,
            // where it waits for ever if the others have filled the queue.
            site.write("etc/main.cf", overridden(&config, &options.config, '='));
            site.write("etc/master.cf", master_cf(port, tls_port, options));
            let sasl_config = smtpd_conf(&sasldb::create(site));
            let sasl_config = options.sasl_config.as_ref().unwrap_or(&sasl_config);
            site.write("etc/sasl/smtpd.conf", sasl_config);
            create_queue(site);
            let mut command = unpacked.command("usr/lib/postfix/sbin/master", &options.env);
            // Without -d, the master leaves its process group.
            command.args(["-d", "-c"]).arg(site.path("etc"));
            (command, (port, tls_port, ca))
        });
        Self {
            port,
            tls_port,
            ca,
            daemon,
        }
    }

    /// The server's folder. Postfix's queue is its folder `queue`.
    pub fn site(&self) -> &Site {
        self.daemon.site()
    }

    /// The server's log so far.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

/// Where Postfix's own files are, and whom it runs as.
fn installation(site: &Site, unpacked: &Unpacked, env: &Env) -> String {
    let (usr, etc) = (unpacked.path("usr"), site.path("etc"));
    let (usr, etc) = (usr.display(), etc.display());
    let variables = variable_names(env).join(" ");
    format!(
        "daemon_directory = {usr}/lib/postfix/sbin
shlib_directory = {usr}/lib/postfix
command_directory = {usr}/sbin
meta_directory = {etc}
mail_owner = {PEER_ACCOUNT}
setgid_group = mail
import_environment = MAIL_CONFIG MAIL_LOGTAG TZ LANG=C POSTLOG_SERVICE POSTLOG_HOSTNAME {variables}
"
    )
}

fn smtpd_conf(sasldb: &Path) -> String {
    format!(
        "pwcheck_method: auxprop\nauxprop_plugin: sasldb\nsasldb_path: {}\nmech_list: {MECHANISMS}\n",
        sasldb.display()
    )
}

fn main_cf(site: &Site, ca: &Ca) -> String {
    let (server, log) = (ca.server(), site.log_file());
    let [folder, log, cert, key] =
        [site.folder(), &log, server.file(), server.key_file()].map(|path| path.display());
    format!(
        "compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file = {log}
maillog_file_prefixes = {folder}
myhostname = localhost
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mydestination =
mynetworks =
alias_maps =
local_recipient_maps =
default_transport = discard
in_flow_delay = 0
smtpd_peername_lookup = no
smtpd_error_sleep_time = 0
smtpd_soft_error_limit = 1000
smtpd_hard_error_limit = 1000
smtpd_client_connection_count_limit = 0
smtpd_relay_restrictions = permit_sasl_authenticated, reject
smtpd_tls_security_level = may
smtpd_tls_cert_file = {cert}
smtpd_tls_key_file = {key}
smtpd_sasl_auth_enable = yes
smtpd_sasl_local_domain = localhost
cyrus_sasl_config_path = {folder}/etc/sasl
broken_sasl_auth_clients = yes
"
    )
}

/// No service here can send mail anywhere.
fn master_cf(port: u16, tls_port: u16, options: &Options) -> String {
    let chroot = if options.chroot { "y" } else { "n" };
    let extra = &options.services;
    format!(
        "127.0.0.1:{port} inet n - {chroot} - - smtpd
127.0.0.1:{tls_port} inet n - {chroot} - - smtpd -o smtpd_tls_wrappermode=yes
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n - 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
proxymap unix - - n - - proxymap
discard unix - - n - - discard
postlog unix-dgram n - n - 1 postlogd
{extra}
"
    )
}

fn create_queue(site: &Site) {
    for name in ["pid", "private", "public", "incoming", "active", "deferred"] {
        site.create_dir(&format!("queue/{name}"));
    }
    site.create_dir("data");
    site.give_to(PEER_ACCOUNT, "queue");
    site.give_to(PEER_ACCOUNT, "data");
}
