//! Exim 4 (Debian's heavy build) as an SMTP server, over Cyrus SASL and a sasldb. It starts only as
//! root.
//!
//! - It offers SCRAM-SHA-256, DIGEST-MD5, CRAM-MD5, PLAIN and LOGIN, with or without TLS.
//! - The host and the realm are `localhost`, and the service is `smtp`.
//! - It takes mail for any address after a login, and none before. All mail is discarded.
//! - The log has a line `connection from … lost` or `… closed by QUIT` for each client, and
//!   `authenticator failed for (EHLO-NAME)` for each refusal.

use std::fs;
use std::path::Path;

use super::daemon::{Daemon, Site};
use super::sasldb;
use super::unpacked::{Env, PEER_ACCOUNT, Unpacked, variable_names, with_mounts};
use crate::pki::{Ca, Signature};

const MECHANISMS: [&str; 5] = ["SCRAM-SHA-256", "DIGEST-MD5", "CRAM-MD5", "PLAIN", "LOGIN"];

/// A running Exim.
pub struct Exim {
    /// The SMTP port, with STARTTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// Signed the server's certificate.
    pub ca: Ca,
    daemon: Daemon,
}

/// What to change in Exim's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// More lines for the main section.
    pub config: String,
    /// The section `begin authenticators`, in place of the one with the `cyrus_sasl` driver.
    pub authenticators: Option<String>,
    /// Cyrus SASL's `exim.conf`, in place of the one that names the sasldb.
    pub sasl_config: Option<String>,
    /// Environment for all of Exim's processes.
    pub env: Env,
}

impl Exim {
    /// Starts Exim with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts Exim.
    pub fn start_with(options: &Options) -> Self {
        let unpacked = Unpacked::get("exim");
        let (daemon, (port, tls_port, ca)) = Daemon::start("exim", |site| {
            let (port, tls_port) = (site.port(), site.port());
            let ca = Ca::under(site.folder(), Signature::default());
            let sasl_config = format!("sasldb_path: {}\n", sasldb::create(site).display());
            let sasl_config = options.sasl_config.as_ref().unwrap_or(&sasl_config);
            site.write("sasl/exim.conf", sasl_config);
            site.create_dir("spool");
            site.give_to(PEER_ACCOUNT, "spool");

            let config = config(site, [port, tls_port], &ca, &unpacked, options);
            let mut exim = unpacked.command("usr/sbin/exim4", &options.env);
            exim.args(["-bdf", "-C"]);
            exim.arg(site.write("exim4.conf", config));
            exim.env("SASL_CONF_PATH", site.path("sasl"));
            let [passwd, group] = ["passwd", "group"].map(|name| with_exims_account(site, name));
            let passwd = ["--bind", &passwd, "/etc/passwd"];
            let group = ["--bind", &group, "/etc/group"];
            (with_mounts(&[&passwd, &group], &exim), (port, tls_port, ca))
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

    /// The server's log so far.
    pub fn log(&self) -> String {
        let main = fs::read(self.site().path("spool/mainlog")).unwrap_or_default();
        self.daemon.log() + &String::from_utf8_lossy(&main)
    }
}

/// Copies `passwd` or `group` into the server's folder, with `Debian-exim` as a second name of
/// [`PEER_ACCOUNT`]. Exim looks that name up before it reads any setting.
fn with_exims_account(site: &Site, file: &str) -> String {
    let lines = fs::read_to_string(Path::new("/etc").join(file)).unwrap();
    let mut accounts = lines.lines().filter_map(|line| line.split_once(':'));
    let (_, fields) = accounts.find(|(name, _)| *name == PEER_ACCOUNT).unwrap();
    let copy = site.write(file, format!("Debian-exim:{fields}\n{lines}"));
    copy.display().to_string()
}

fn config(site: &Site, ports: [u16; 2], ca: &Ca, unpacked: &Unpacked, options: &Options) -> String {
    let (server, exim) = (ca.server(), unpacked.path("usr/sbin/exim4"));
    let [folder, cert, key, exim] =
        [site.folder(), server.file(), server.key_file(), &exim].map(Path::display);
    let [port, tls_port] = ports;
    let variables = variable_names(&options.env).join(" : ");
    let extra = &options.config;
    let authenticators = match &options.authenticators {
        Some(authenticators) => authenticators.clone(),
        None => MECHANISMS.map(cyrus_authenticator).concat(),
    };
    format!(
        "exim_path = {exim}
        spool_directory = {folder}/spool
        log_file_path = {folder}/spool/%slog
        log_selector = +smtp_connection
        pid_file_path = {folder}/spool/pid
        notifier_socket =
        keep_environment = SASL_CONF_PATH : {variables}
        primary_hostname = localhost
        local_interfaces = 127.0.0.1
        daemon_smtp_ports = {port} : {tls_port}
        tls_on_connect_ports = {tls_port}
        tls_certificate = {cert}
        tls_privatekey = {key}
        tls_verify_certificates =
        smtp_accept_max = 0
        queue_only
        acl_smtp_rcpt = discard authenticated = *
        {extra}
        begin authenticators
        {authenticators}
        "
    )
}

fn cyrus_authenticator(mechanism: &str) -> String {
    let name = mechanism.replace('-', "_");
    format!(
        "{name}:
          driver = cyrus_sasl
          public_name = {mechanism}
          server_realm = localhost
          server_set_id = $auth1
        "
    )
}
