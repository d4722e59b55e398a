//! The file of a Unix socket.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileTypeExt, MetadataExt, lchown};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, process, thread};

use rustix::fs::{FlockOperation, flock};
use socket2::{Domain, SockAddr, Socket, Type};

use super::listener::BACKLOG;

const LOCK_TRIES: u32 = 200;
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// Removes the file on drop, unless another has taken its place.
#[derive(Debug)]
pub(super) struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl SocketFile {
    /// Prepares the socket under a temporary name and then renames it, so that whoever sees the file
    /// can connect, and nobody connects before it has its permissions.
    pub(super) fn create(path: &Path, mode: u32, group: Option<u32>) -> io::Result<(Self, Socket)> {
        let folder = path.parent().filter(|folder| *folder != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        let _lock = lock(folder)?;
        check_unused(path)?;

        // Short, since the whole path must fit in about 100 bytes.
        let temporary = path.with_file_name(format!(".{:x}", process::id()));
        if check_unused(&temporary).is_ok() {
            let _ = fs::remove_file(&temporary);
        }
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.bind(&SockAddr::unix(&temporary)?)?;
        let mut file = Self {
            inode: fs::symlink_metadata(&temporary)?.ino(),
            path: temporary,
        };
        lchown(&file.path, None, group)?;
        set_mode(&file.path, mode)?;
        socket.listen(BACKLOG.into())?;

        // The process may change its working folder later.
        let path = std::path::absolute(path)?;
        fs::rename(&file.path, &path)?;
        file.path = path;
        Ok((file, socket))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Keeps two daemons that start together from both finding the name unused. Anyone who can read the
/// folder can hold this lock, so we go on without it after two seconds.
fn lock(folder: &Path) -> io::Result<File> {
    let folder = File::open(folder)
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", folder.display())))?;
    for _ in 0..LOCK_TRIES {
        match flock(&folder, FlockOperation::NonBlockingLockExclusive) {
            Err(rustix::io::Errno::WOULDBLOCK) => thread::sleep(LOCK_PAUSE),
            _ => break,
        }
    }
    Ok(folder)
}

/// Passes if there is no such file, or it is a socket on which nobody listens.
fn check_unused(path: &Path) -> io::Result<()> {
    let address = SockAddr::unix(path)?;
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        Err(error) => return Err(error),
        Ok(file) if file.file_type().is_socket() => {}
        Ok(_) => {
            let text = "a file that is not a socket has that name";
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, text));
        }
    }
    // A blocking call would wait for as long as a stuck daemon's queue is full.
    let probe = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    probe.set_nonblocking(true)?;
    match probe.connect(&address) {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => Ok(()),
        Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
        _ => {
            let text = "another process is listening there";
            Err(io::Error::new(io::ErrorKind::AddrInUse, text))
        }
    }
}

/// The folder may belong to the mail server's account, which could put a link in the socket's place.
/// So root changes the mode through a handle, once that is known to be a socket's.
#[cfg(target_os = "linux")]
fn set_mode(socket: &Path, mode: u32) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::PermissionsExt;

    use rustix::fs::{Mode, OFlags, open};

    let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let handle = File::from(open(socket, flags, Mode::empty())?);
    if !handle.metadata()?.file_type().is_socket() {
        return Err(io::Error::other("another process replaced the socket"));
    }
    let by_handle = format!("/proc/self/fd/{}", handle.as_raw_fd());
    fs::set_permissions(by_handle, Permissions::from_mode(mode)).map_err(|error| {
        let text = format!("can't set the socket's mode through /proc: {error}");
        io::Error::new(error.kind(), text)
    })
}

#[cfg(not(target_os = "linux"))]
fn set_mode(socket: &Path, mode: u32) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;

    fs::set_permissions(socket, Permissions::from_mode(mode))
}
