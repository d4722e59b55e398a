//! Cyrus SASL's saslauthd. It asks a slapd, as its other methods read the machine's own accounts.

use std::path::PathBuf;

use super::daemon::Daemon;
use super::program::program;
use super::slapd::{SUFFIX, Slapd};
use super::users::ADMIN;

/// A running saslauthd, which like PAM goes by the login alone and ignores the realm.
pub struct Saslauthd {
    /// The `mux` socket.
    pub socket: PathBuf,
    daemon: Daemon,
}

impl Saslauthd {
    /// Starts saslauthd for the users of this directory.
    pub fn start(slapd: &Slapd) -> Self {
        let (daemon, socket) = Daemon::start("saslauthd", |site| {
            let (port, admin, password) = (slapd.port, Slapd::dn(ADMIN.name), ADMIN.password);
            let config = format!(
                "ldap_servers: ldap://127.0.0.1:{port}\nldap_search_base: {SUFFIX}\n\
                 ldap_bind_dn: {admin}\nldap_password: {password}\nldap_filter: (uid=%u)\n"
            );
            let mut command = program("saslauthd", "sasl2-bin");
            command
                .args(["-d", "-a", "ldap", "-n", "2", "-m"])
                .arg(site.folder());
            command.arg("-O").arg(site.write("saslauthd.conf", config));
            (command, site.socket("mux"))
        });
        Self { socket, daemon }
    }

    /// The server's log so far, which has the fields of each request.
    pub fn log(&self) -> String {
        self.daemon.log()
    }
}
