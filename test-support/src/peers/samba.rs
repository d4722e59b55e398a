//! Samba as an Active Directory domain controller, with LDAP and a KDC and nothing else.
//!
//! Its ports are fixed, so it listens on a loopback address of its own. It needs root.

use std::fs::{self, Permissions};
use std::net::{Ipv4Addr, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use super::daemon::Daemon;
use super::kdc::NO_DNS;
use super::program::{Run, is_root, poll, program};
use super::users::User;
use crate::pki::Ca;

/// The domain's Kerberos realm.
pub const REALM: &str = "AD.TEST";
/// The name in the controller's service principals. No name server knows it.
pub const HOST: &str = "dc.ad.test";
/// The domain's only account.
pub const ADMINISTRATOR: User = User {
    name: "Administrator",
    password: "Skeleton-key-1",
};

const TIME_LIMIT: Duration = Duration::from_secs(600);

/// A provisioned domain, whose controller can be run with one setting after another.
pub struct Samba {
    /// Where LDAP listens on 389 and 636, and the KDC on 88.
    pub address: Ipv4Addr,
    /// Signed the controller's certificate, which is for `localhost`.
    pub ca: Ca,
    folder: TempDir,
}

impl Samba {
    /// Creates the domain in a temporary folder.
    pub fn provision() -> Self {
        assert!(is_root(), "Samba runs only as root; use scripts/test");
        // A process id has at most 22 bits, and no two running tests share one.
        let address = Ipv4Addr::from_bits(0x7f40_0000 | std::process::id());
        let samba = Self {
            address,
            ca: Ca::new(),
            folder: TempDir::with_prefix("saslkit-domain-").unwrap(),
        };
        fs::write(samba.path().join("krb5.conf"), samba.client_config()).unwrap();
        fs::write(samba.path().join("smb.conf"), samba.config()).unwrap();

        samba.tool(&[
            "domain",
            "provision",
            "--server-role=dc",
            "--dns-backend=NONE",
            "--domain=AD",
            "--host-name=dc",
            &format!("--host-ip={address}"),
            &format!("--realm={REALM}"),
            &format!("--adminpass={}", ADMINISTRATOR.password),
        ]);
        // A full controller adds this by itself, in the service that also updates DNS.
        samba.tool(&["spn", "add", &format!("ldap/{HOST}"), "DC$"]);
        samba
    }

    /// Runs the controller, with more lines of `smb.conf`, until the result is dropped.
    pub fn run(&self, options: &[&str]) -> Daemon {
        let certificate = self.ca.server();
        fs::set_permissions(certificate.key_file(), Permissions::from_mode(0o600)).unwrap();
        let tls = [
            ("tls cafile", self.ca.file()),
            ("tls certfile", certificate.file()),
            ("tls keyfile", certificate.key_file()),
        ];
        let (daemon, ()) = Daemon::start("samba", |_| {
            let mut command = program("samba", "samba-ad-dc");
            command
                .args(["--foreground", "--no-process-group", "--debug-stdout"])
                .args(["--model=single", "--configfile"])
                .arg(self.path().join("smb.conf"))
                .args(tls.map(|(name, file)| format!("--option={name}={}", file.display())))
                .args(options.iter().map(|option| format!("--option={option}")))
                .env("KRB5_CONFIG", self.path().join("krb5.conf"));
            (command, ())
        });
        for port in [88, 389, 636] {
            let is_open = || TcpStream::connect((self.address, port)).ok();
            let open = poll(Duration::from_secs(120), is_open);
            assert!(open.is_some(), "Samba does not listen on port {port}");
        }
        daemon
    }

    /// A `krb5.conf` for the domain's clients.
    pub fn client_config(&self) -> String {
        let address = self.address;
        format!(
            "{NO_DNS}
    default_realm = {REALM}
[realms]
    {REALM} = {{
        kdc = {address}:88
    }}
"
        )
    }

    fn tool(&self, arguments: &[&str]) {
        let mut tool = program("samba-tool", "samba-ad-provision");
        tool.args(arguments)
            .arg("--configfile")
            .arg(self.path().join("smb.conf"));
        tool.env("KRB5_CONFIG", self.path().join("krb5.conf"));
        tool.run_within("", TIME_LIMIT).expect_success();
    }

    fn path(&self) -> &Path {
        self.folder.path()
    }

    fn config(&self) -> String {
        let (folder, address) = (self.path().display(), self.address);
        format!(
            "[global]
    server role = active directory domain controller
    realm = {REALM}
    workgroup = AD
    netbios name = DC
    server services = ldap kdc
    interfaces = {address}/8
    bind interfaces only = yes
    name resolve order = lmhosts
    private dir = {folder}/private
    binddns dir = {folder}/dns
    state directory = {folder}/state
    cache directory = {folder}/cache
    lock directory = {folder}/lock
    pid directory = {folder}/run
    ncalrpc dir = {folder}/run/rpc
    winbindd socket directory = {folder}/run/winbind
    log file = {folder}/log
    log level = 1
    vfs objects = dfs_samba4 acl_xattr xattr_tdb
    xattr_tdb:file = {folder}/xattr.tdb
[sysvol]
    path = {folder}/sysvol
[netlogon]
    path = {folder}/sysvol/ad.test/scripts
"
        )
    }
}
