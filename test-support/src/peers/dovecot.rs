//! Dovecot 2.3 as an IMAP server.
//!
//! - It offers PLAIN, LOGIN, CRAM-MD5, DIGEST-MD5, SCRAM-SHA-1, SCRAM-SHA-256, ANONYMOUS, EXTERNAL,
//!   OAUTHBEARER and XOAUTH2, with or without TLS, and GSSAPI when given a keytab. It has no -PLUS
//!   forms, no SCRAM-SHA-512 and no security layers.
//! - The host is `localhost`, the service `imap`, and the realm empty.
//! - [`ADMIN`] is a master user: with PLAIN, DIGEST-MD5 or SCRAM, it may act as another user.
//! - EXTERNAL takes the user from the `CN` of a client certificate from [`Dovecot::ca`]. Send one
//!   only for EXTERNAL, since its name overrides the user of other mechanisms too.
//! - DIGEST-MD5 refuses [`ZOE`](super::ZOE) from both Cyrus and GNU SASL; [`ANN`](super::ANN) works.
//! - A bad token gets the JSON error challenge of RFC 7628 §3.2.2 before the refusal.
//! - The log has a line `Login: user=<ann>, method=PLAIN` for each success.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::daemon::{Daemon, Site};
use super::program::{Run, is_root, program};
use super::unpacked::Unpacked;
use super::users::{ADMIN, USERS, User};
use crate::pki::{Ca, Signature};

const TOKEN_KEY: &[u8] = b"the key that signs the good tokens";

/// A running Dovecot.
pub struct Dovecot {
    /// The IMAP port, with STARTTLS.
    pub port: u16,
    /// The port with implicit TLS.
    pub tls_port: u16,
    /// Signed the server's certificate, and is trusted for clients' certificates.
    pub ca: Ca,
    daemon: Daemon,
}

/// What to change in Dovecot's set-up.
#[derive(Debug, Default)]
pub struct Options {
    /// A keytab for `imap/localhost`, which turns GSSAPI on. A principal's realm is dropped.
    pub keytab: Option<PathBuf>,
    /// Environment for all of Dovecot's processes, such as `KRB5_CONFIG`.
    pub env: Vec<(String, OsString)>,
    /// Lines for the end of `dovecot.conf`.
    pub config: String,
}

impl Dovecot {
    /// Starts Dovecot with the default options.
    pub fn start() -> Self {
        Self::start_with(&Options::default())
    }

    /// Starts Dovecot.
    pub fn start_with(options: &Options) -> Self {
        let (daemon, (port, tls_port, ca)) = Daemon::start("dovecot", |site| {
            let (port, tls_port) = (site.port(), site.port());
            let ca = Ca::under(site.folder(), Signature::default());
            let config = [
                processes(site),
                imap_programs(),
                listeners(port, tls_port, &ca),
                authentication(site),
                extras(options),
            ];
            let config = site.write("dovecot.conf", config.concat());
            let mut command = program("dovecot", "dovecot-core");
            command.args(["-F", "-c"]).arg(config);
            command.envs(options.env.iter().cloned());
            (command, (port, tls_port, ca))
        });
        daemon.wait_for_log("starting up");
        Self {
            port,
            tls_port,
            ca,
            daemon,
        }
    }

    /// A bearer token that Dovecot accepts for this user.
    pub fn good_token(&self, user: &str) -> String {
        json_web_token(user, TOKEN_KEY)
    }

    /// A well-formed bearer token for this user, signed with the wrong key.
    pub fn bad_token(&self, user: &str) -> String {
        json_web_token(user, b"some other key")
    }

    /// The server's log so far.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}

fn processes(site: &Site) -> String {
    let id = |flag| Command::new("id").arg(flag).run().stdout.trim().to_owned();
    let (me, my_group) = (id("-un"), id("-gn"));
    // Dovecot refuses to face the network or to read mail as root.
    let (login, user, group) = match is_root() {
        true => ("dovenull", "dovecot", "dovecot"),
        false => (&*me, &*me, &*my_group),
    };
    site.create_dir("mail");
    site.give_to(user, "mail");
    let folder = site.folder().display();
    let log = site.log_file().display().to_string();
    format!(
        "base_dir = {folder}/run
        state_dir = {folder}/state
        log_path = {log}
        default_login_user = {login}
        default_internal_user = {user}
        default_internal_group = {group}
        first_valid_uid = 1
        mail_location = maildir:~/Maildir
        mail_max_userip_connections = 0
        userdb {{
          driver = static
          args = uid={user} gid={group} home={folder}/mail/%u allow_all_users=yes
        }}
        service auth {{
          user = {me}
        }}
        service anvil {{
          chroot =
          unix_listener anvil-auth-penalty {{
            mode = 0
          }}
        }}
        "
    )
}

/// Dovecot's IMAP half conflicts with Cyrus IMAP, so it is unpacked, unless the machine has a version
/// that Debian no longer offers.
fn imap_programs() -> String {
    let Some(unpacked) = Unpacked::find("dovecot") else {
        return String::new();
    };
    let service = |name: &str| {
        let program = unpacked.path("usr/lib/dovecot").join(name);
        let program = program.display();
        format!("service {name} {{\n  executable = {program}\n}}\n")
    };
    let names =
        "imap imap-login imap-hibernate imap-urlauth imap-urlauth-login imap-urlauth-worker";
    names.split(' ').map(service).collect()
}

fn listeners(port: u16, tls_port: u16, ca: &Ca) -> String {
    let server = ca.server();
    let [ca, cert, key] = [ca.file(), server.file(), server.key_file()].map(|path| path.display());
    format!(
        "protocols = imap
        listen = 127.0.0.1
        ssl_cert = <{cert}
        ssl_key = <{key}
        ssl_ca = <{ca}
        ssl_verify_client_cert = yes
        ssl_require_crl = no
        service imap-login {{
          chroot =
          inet_listener imap {{
            port = {port}
          }}
          inet_listener imaps {{
            port = {tls_port}
          }}
        }}
        "
    )
}

fn authentication(site: &Site) -> String {
    let folder = site.folder().display();
    let with_password = |user: User| format!("{}:{{PLAIN}}{}\n", user.name, user.password);
    let without_password = |user: User| format!("{}:::::::nopassword=y\n", user.name);
    site.write("users", USERS.map(with_password).concat());
    site.write("masters", with_password(ADMIN));
    site.write("certified", USERS.map(without_password).concat());
    let key = BASE64_STANDARD.encode(TOKEN_KEY);
    site.write("keys/default/HS256/default", key);
    let oauth = format!(
        "introspection_mode = local
        local_validation_key_dict = fs:posix:prefix={folder}/keys/
        username_attribute = sub
        "
    );
    site.write("oauth.conf", oauth);

    let passwords = "plain login cram-md5 digest-md5 scram-sha-1 scram-sha-256";
    format!(
        "auth_mechanisms = {passwords} anonymous external oauthbearer xoauth2
        disable_plaintext_auth = no
        auth_failure_delay = 0
        auth_verbose = yes
        auth_username_chars =
        auth_ssl_username_from_cert = yes
        passdb {{
          driver = passwd-file
          args = {folder}/masters
          mechanisms = {passwords}
          master = yes
        }}
        passdb {{
          driver = passwd-file
          args = {folder}/users
          mechanisms = {passwords} gssapi
        }}
        passdb {{
          driver = passwd-file
          args = {folder}/certified
          mechanisms = external
        }}
        passdb {{
          driver = oauth2
          args = {folder}/oauth.conf
          mechanisms = oauthbearer xoauth2
        }}
        "
    )
}

fn extras(options: &Options) -> String {
    let mut config = String::new();
    if let Some(keytab) = &options.keytab {
        config += &format!(
            "auth_mechanisms = $auth_mechanisms gssapi
            auth_gssapi_hostname = localhost
            auth_username_format = %Ln
            auth_krb5_keytab = {}
            ",
            keytab.display()
        );
    }
    for (name, _) in &options.env {
        config += &format!("import_environment = $import_environment {name}\n");
    }
    config + &options.config + "\n"
}

/// An HS256 token (RFC 7519), which Dovecot can check without an authorization server.
fn json_web_token(user: &str, key: &[u8]) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    let (start, end) = (now.as_secs() - 60, now.as_secs() + 86_400);
    let claims = format!(r#"{{"sub":"{user}","iat":{start},"nbf":{start},"exp":{end}}}"#);
    let signed = [r#"{"alg":"HS256","typ":"JWT"}"#, &claims]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part))
        .join(".");
    let mac = Hmac::<Sha256>::new_from_slice(key).unwrap();
    let tag = mac.chain_update(&signed).finalize().into_bytes();
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(tag))
}
