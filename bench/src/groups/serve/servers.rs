//! Starting `saslkit serve` and slapd.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use saslkit_test_support::peers::{Daemon, Run, Site, program};

use crate::account::{HOST, PASSWORD, USER, rfc5803};
use crate::parties::SCRAM;

pub(super) const SUFFIX: &str = "dc=example,dc=org";

/// The program that the environment names, or else one that is built now as its users would.
pub(super) fn saslkit_program() -> Result<PathBuf> {
    if let Some(path) = env::var_os("SASLKIT_PROGRAM") {
        return Ok(path.into());
    }
    let status = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args([
            "build",
            "--release",
            "--package",
            "saslkit-cli",
            "--manifest-path",
        ])
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"))
        .status()
        .context("cannot run cargo")?;
    ensure!(status.success(), "the saslkit program did not build");
    Ok(env::current_exe()?.with_file_name("saslkit"))
}

/// A running server, which is stopped on drop.
pub(super) struct ServerProcess {
    pub(super) name: &'static str,
    pub(super) address: SocketAddr,
    pub(super) id: u32,
    _daemon: Daemon,
}

impl ServerProcess {
    /// `saslkit serve` with these further flags, and a users file with this text.
    pub(super) fn saslkit(
        program: &Path,
        protocol: &str,
        users: &str,
        flags: &[&str],
    ) -> Result<Self> {
        Self::start("saslkit", protocol, |site, url| {
            let mut command = Command::new(program);
            command.args(["serve", url, "--host", HOST, "--allow-plaintext"]);
            command.args(flags).arg("--users");
            command.arg(site.write("users", users));
            command
        })
    }

    /// slapd on the libsasl2 in this folder, or else on the machine's.
    pub(super) fn slapd_on(folder: Option<&Path>, mechanism: &str) -> Result<Self> {
        Self::start("slapd", "ldap", |site, url| {
            let mut command = slapd(site, url, mechanism);
            command.envs(folder.map(|it| ("LD_LIBRARY_PATH", it)));
            command
        })
    }

    fn start(
        name: &'static str,
        protocol: &str,
        prepare: impl Fn(&Site, &str) -> Command,
    ) -> Result<Self> {
        let (daemon, address) = Daemon::start(name, |site| {
            let address = SocketAddr::from((Ipv4Addr::LOCALHOST, site.port()));
            let server = prepare(site, &format!("{protocol}://{address}"));
            // The shell notes the id that the server then takes over.
            let mut shell = Command::new("sh");
            shell
                .args(["-c", r#"echo $$ >"$0" && exec "$@""#])
                .arg(site.path("id"));
            shell.arg(server.get_program()).args(server.get_args());
            shell.envs(
                server
                    .get_envs()
                    .filter_map(|(name, value)| Some((name, value?))),
            );
            (shell, address)
        });
        Ok(Self {
            name,
            address,
            id: fs::read_to_string(daemon.site().path("id"))?
                .trim()
                .parse()?,
            _daemon: daemon,
        })
    }
}

/// Unlike the tests' slapd, this one logs nothing, has no access rules and maps a name to its
/// entry with no search.
fn slapd(site: &Site, url: &str, mechanism: &str) -> Command {
    let data = site.create_dir("data");
    let data = data.display();
    // Debian's schemas lack the attribute of RFC 3112, in which Cyrus SASL looks for SCRAM keys.
    let config = format!(
        r#"include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
attributetype ( 1.3.6.1.4.1.4203.1.3.4 NAME 'authPassword'
  EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
modulepath /usr/lib/ldap
moduleload back_mdb
loglevel 0
sasl-host {HOST}
sasl-secprops none
authz-regexp "^uid=([^,]+),.*cn=auth$" "uid=$1,{SUFFIX}"

database mdb
suffix "{SUFFIX}"
directory {data}
"#
    );
    let secret = match mechanism {
        SCRAM => format!("authPassword: {}", rfc5803()),
        _ => format!("userPassword: {PASSWORD}"),
    };
    let entries = format!(
        "dn: {SUFFIX}\nobjectClass: domain\ndc: example\n\n\
         dn: uid={USER},{SUFFIX}\nobjectClass: account\nobjectClass: extensibleObject\n\
         uid: {USER}\n{secret}\n"
    );
    let config = site.write("slapd.conf", config);
    let mut slapadd = program("slapadd", "slapd");
    slapadd.args(["-q", "-f"]).arg(&config);
    slapadd.run_with(entries).expect_success();

    let mut command = program("slapd", "slapd");
    command.args(["-d", "0", "-h", url, "-f"]).arg(config);
    command
}
