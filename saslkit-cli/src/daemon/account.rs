//! Giving up root.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{self, Gid, Uid, User};

use crate::failure::{Failure, Outcome};

/// The first of these that exists is the default.
const DEFAULT_NAMES: [&str; 2] = ["saslkit", "nobody"];

#[derive(clap::Args)]
pub(crate) struct AccountFlag {
    /// The account to run as, if started as root [default: saslkit or nobody, unless the store needs root]
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

/// The account that a daemon will run as once it has its sockets.
pub(crate) struct Account {
    /// `None` to stay as we are.
    target: Option<Target>,
    is_named: bool,
}

struct Target {
    name: String,
    uid: Uid,
    gid: Gid,
    groups: Vec<Gid>,
}

impl AccountFlag {
    pub(crate) fn account(&self) -> Outcome<Account> {
        let own = unistd::geteuid();
        let user = match &self.user {
            Some(name) => Some(find_user(&[name])?),
            None if own.is_root() => Some(find_user(&DEFAULT_NAMES)?),
            None => None,
        };
        let user = user.filter(|user| user.uid != own);
        if user.is_some() && !own.is_root() {
            return Err(Failure::usage("only root can use --user"));
        }
        Ok(Account {
            target: user.map(Target::new).transpose()?,
            is_named: self.user.is_some(),
        })
    }
}

impl Account {
    /// Runs `open` with the account's rights, so that a file which the daemon could not read later
    /// shows now. If only root can open the store, the daemon stays root, unless `--user` was given.
    pub(crate) fn open<T>(&mut self, open: impl Fn() -> Outcome<T>) -> Outcome<T> {
        let Some(target) = &self.target else {
            return open();
        };
        let name = &target.name;
        match target.borrow_rights(&open)? {
            Ok(opened) => Ok(opened),
            Err(failure) if self.is_named => {
                Err(failure.hint(format_args!("that was tried with the rights of {name}")))
            }
            Err(failure) => {
                let opened = open()?;
                let cause = failure.cause();
                tracing::warn!(
                    "staying root, because the account {name} can't use the store ({cause}); \
                     give it access, or name another account with --user"
                );
                self.target = None;
                Ok(opened)
            }
        }
    }

    /// For a store that reads this file at each login. The account gets the file's group, as with
    /// `sasl` for /etc/sasldb2, if that is what it lacks.
    pub(crate) fn must_read(&mut self, path: &Path) -> Outcome {
        let can_read = || match File::open(path) {
            Ok(_) => Ok(()),
            Err(error) => Err(Failure::new(format!("{}: {error}", path.display()))),
        };
        if let Some(target) = &mut self.target
            && target.borrow_rights(can_read)?.is_err()
            && let Ok(file) = fs::metadata(path)
            && file.gid() != 0
            && file.mode() & 0o040 != 0
        {
            target.groups.push(file.gid().into());
        }
        self.open(can_read)
    }

    /// For a store that may need any of root's rights. `--user` overrides this.
    pub(crate) fn stay_root(&mut self) {
        if !self.is_named {
            self.target = None;
        }
    }

    /// Changes to the account for good.
    pub(crate) fn enter(self) -> Outcome {
        let Some(target) = self.target else {
            return Ok(());
        };
        set_groups(&target.groups)
            .and_then(|()| unistd::setgid(target.gid))
            .and_then(|()| unistd::setuid(target.uid))
            .map_err(|error| target.cannot_become(error))?;
        tracing::info!("running as {}", target.name);
        Ok(())
    }
}

impl Target {
    fn new(user: User) -> Outcome<Self> {
        Ok(Self {
            groups: groups_of(&user)?,
            name: user.name,
            uid: user.uid,
            gid: user.gid,
        })
    }

    /// Does `work` with this account's effective IDs, and then returns to root's.
    fn borrow_rights<T>(&self, work: impl FnOnce() -> T) -> Outcome<T> {
        let (gid, groups) = (unistd::getegid(), own_groups()?);
        set_groups(&self.groups)
            .and_then(|()| unistd::setegid(self.gid))
            .and_then(|()| unistd::seteuid(self.uid))
            .map_err(|error| self.cannot_become(error))?;
        let output = work();
        unistd::seteuid(Uid::from_raw(0))
            .and_then(|()| unistd::setegid(gid))
            .and_then(|()| set_groups(&groups))
            .map_err(io::Error::from)?;
        Ok(output)
    }

    fn cannot_become(&self, error: nix::Error) -> Failure {
        Failure::new(format!("can't become {}: {}", self.name, error.desc()))
            .hint("to stay root, give --user root")
    }
}

fn find_user(names: &[impl AsRef<str>]) -> Outcome<User> {
    for name in names {
        if let Some(user) = User::from_name(name.as_ref()).map_err(io::Error::from)? {
            return Ok(user);
        }
    }
    let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    Err(
        Failure::usage(format!("there is no account {}", names.join(" or ")))
            .hint("name the account to run as with --user"),
    )
}

#[cfg(not(target_vendor = "apple"))]
use self::supplementary::{groups_of, own_groups, set_groups};

#[cfg(not(target_vendor = "apple"))]
mod supplementary {
    use std::ffi::CString;
    use std::io;

    pub(super) use nix::unistd::setgroups as set_groups;
    use nix::unistd::{self, Gid, User};

    pub(super) fn groups_of(user: &User) -> io::Result<Vec<Gid>> {
        let name = CString::new(user.name.as_str())?;
        Ok(unistd::getgrouplist(&name, user.gid)?)
    }

    pub(super) fn own_groups() -> io::Result<Vec<Gid>> {
        Ok(unistd::getgroups()?)
    }
}

// macOS keeps groups in a directory service, and a process can't be sure to shed them.
#[cfg(target_vendor = "apple")]
fn groups_of(_: &User) -> io::Result<Vec<Gid>> {
    Err(io::Error::other(
        "start the daemon under its own account, not as root",
    ))
}

#[cfg(target_vendor = "apple")]
fn own_groups() -> io::Result<Vec<Gid>> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(target_vendor = "apple")]
fn set_groups(_: &[Gid]) -> nix::Result<()> {
    Err(nix::Error::ENOTSUP)
}
