//! Which sockets to serve: those of the flags, and those that systemd passes.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use listenfd::ListenFd;
use nix::unistd::Group;
use saslkit_authd::{Daemon, Listener};

use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub(super) struct SocketFlags {
    /// Speak Dovecot's auth protocol, for Postfix and Exim, on a Unix socket or on HOST:PORT
    #[arg(long, value_name = "SOCKET-OR-ADDRESS", value_parser = parse_address)]
    dovecot: Option<Address>,
    /// Speak saslauthd's protocol, for programs on Cyrus SASL, on a Unix socket
    #[arg(long, value_name = "SOCKET")]
    saslauthd: Option<PathBuf>,
    /// Serve counts and times of logins for Prometheus, at http://HOST:PORT/metrics
    #[arg(long, value_name = "ADDRESS", value_parser = parse_tcp_address)]
    metrics: Option<SocketAddr>,
    /// The permissions of the Unix sockets
    #[arg(long, value_name = "OCTAL", default_value = "660", value_parser = parse_mode)]
    socket_mode: u32,
    /// The group of the Unix sockets, such as postfix
    #[arg(long, value_name = "NAME")]
    socket_group: Option<String>,
    /// Let --dovecot be an address other than loopback, where anyone on the path can read passwords
    #[arg(long)]
    allow_remote: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Address {
    Unix(PathBuf),
    Tcp(SocketAddr),
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Dovecot,
    Saslauthd,
    Metrics,
}

/// The sockets, checked but not yet made.
pub(super) struct Sockets {
    all: Vec<Socket>,
    mode: u32,
    group: Option<u32>,
}

struct Socket {
    role: Role,
    address: Address,
    inherited: Option<Listener>,
}

impl SocketFlags {
    /// Call this before any thread starts, as it changes the environment.
    pub(super) fn plan(&self) -> Outcome<Sockets> {
        let flags = [
            (Role::Dovecot, self.dovecot.clone()),
            (Role::Saslauthd, self.saslauthd.clone().map(Address::Unix)),
            (Role::Metrics, self.metrics.map(Address::Tcp)),
        ];
        let flagged = flags.into_iter().filter_map(|(role, address)| {
            Some(Socket {
                role,
                address: address?,
                inherited: None,
            })
        });
        let mut sockets = Sockets {
            all: flagged.collect(),
            mode: self.socket_mode,
            group: self.socket_group.as_deref().map(group_id).transpose()?,
        };
        sockets.inherit()?;
        if !sockets.has_dovecot() && !sockets.has_saslauthd() {
            return Err(Failure::usage("there is no socket to take logins on")
                .hint("give --dovecot, --saslauthd or both"));
        }
        if let Some(remote) = sockets.all.iter().find(|socket| socket.is_exposed())
            && !self.allow_remote
        {
            let text = format!(
                "{} is not a loopback address, and this protocol has no encryption and takes \
                 requests from anyone",
                remote.address
            );
            return Err(Failure::usage(text)
                .hint("use a Unix socket; on a network that you trust, give --allow-remote"));
        }
        Ok(sockets)
    }
}

impl Sockets {
    pub(super) fn has_dovecot(&self) -> bool {
        self.all.iter().any(|it| it.role == Role::Dovecot)
    }

    pub(super) fn has_saslauthd(&self) -> bool {
        self.all.iter().any(|it| it.role == Role::Saslauthd)
    }

    pub(super) fn listen(self, mut daemon: Daemon) -> Outcome<Daemon> {
        for socket in self.all {
            let listener = match (socket.inherited, &socket.address) {
                (Some(listener), _) => listener,
                (None, Address::Unix(path)) => Listener::unix(path, self.mode, self.group)?,
                (None, Address::Tcp(address)) => Listener::tcp(*address)?,
            };
            let address = listener.tcp_address().map_or(socket.address, Address::Tcp);
            tracing::info!("listening on {address} for {}", socket.role.name());
            daemon = match socket.role {
                Role::Dovecot => daemon.dovecot(listener),
                Role::Saslauthd => daemon.saslauthd(listener),
                Role::Metrics => daemon.metrics(listener),
            };
        }
        Ok(daemon)
    }

    /// A socket from systemd has the role of the flag with its address, or else that of its name.
    fn inherit(&mut self) -> Outcome {
        let names = env::var("LISTEN_FDNAMES").unwrap_or_default();
        let mut names = names.split(':');
        let mut passed = ListenFd::from_env();
        for index in 0..passed.len() {
            let name = names.next().unwrap_or_default();
            let (address, listener) = take_listener(&mut passed, index).map_err(|error| {
                Failure::usage(format!(
                    "a socket from systemd is no stream listener: {error}"
                ))
                .hint("use ListenStream=, and leave Accept= off")
            })?;
            let inherited = Some(listener);
            if let Some(flagged) = self.all.iter_mut().find(|it| it.address == address) {
                flagged.inherited = inherited;
            } else if let Some(role) = Role::ALL.into_iter().find(|role| role.name() == name) {
                self.all.push(Socket {
                    role,
                    address,
                    inherited,
                });
            } else {
                let text = format!("can't tell what systemd's socket {address} is for");
                return Err(Failure::usage(text)
                    .hint("set FileDescriptorName= to dovecot, saslauthd or metrics"));
            }
        }
        Ok(())
    }
}

impl Socket {
    fn is_exposed(&self) -> bool {
        matches!(self.address, Address::Tcp(address) if !address.ip().to_canonical().is_loopback())
            && self.role != Role::Metrics
    }
}

impl Role {
    const ALL: [Self; 3] = [Self::Dovecot, Self::Saslauthd, Self::Metrics];

    fn name(self) -> &'static str {
        match self {
            Self::Dovecot => "dovecot",
            Self::Saslauthd => "saslauthd",
            Self::Metrics => "metrics",
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => path.display().fmt(f),
            Self::Tcp(address) => address.fmt(f),
        }
    }
}

fn take_listener(passed: &mut ListenFd, index: usize) -> io::Result<(Address, Listener)> {
    if let Ok(Some(listener)) = passed.take_tcp_listener(index) {
        return Ok((Address::Tcp(listener.local_addr()?), listener.into()));
    }
    let listener = passed.take_unix_listener(index)?;
    let listener = listener.ok_or(io::ErrorKind::NotFound)?;
    let address = listener.local_addr()?;
    let path = address.as_pathname().unwrap_or(Path::new("(unnamed)"));
    Ok((Address::Unix(path.into()), listener.into()))
}

/// Also takes Postfix's spellings, `inet:HOST:PORT` and `unix:PATH`.
fn parse_address(text: &str) -> Result<Address, String> {
    if let Some(path) = text.strip_prefix("unix:") {
        Ok(Address::Unix(path.into()))
    } else if text.contains(':') && !text.contains('/') {
        parse_tcp_address(text.strip_prefix("inet:").unwrap_or(text)).map(Address::Tcp)
    } else {
        Ok(Address::Unix(text.into()))
    }
}

fn parse_tcp_address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().into_iter().flatten();
    // Of the two addresses of `localhost`, every client can reach the IPv4 one.
    let address = found.min_by_key(SocketAddr::is_ipv6);
    address.ok_or_else(|| "expected HOST:PORT with a known host, such as 127.0.0.1:9000".into())
}

fn parse_mode(text: &str) -> Result<u32, String> {
    let mode = u32::from_str_radix(text, 8).ok();
    mode.filter(|&mode| mode <= 0o777)
        .ok_or_else(|| "expected three octal digits, such as 660".into())
}

fn group_id(name: &str) -> Outcome<u32> {
    let group = Group::from_name(name).map_err(io::Error::from)?;
    let id = group.map(|group| group.gid.as_raw()).or(name.parse().ok());
    id.ok_or_else(|| Failure::usage(format!("there is no group {name}")))
}
