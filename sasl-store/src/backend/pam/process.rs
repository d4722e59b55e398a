//! Starting a helper process, and seeing that it ends.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, kill_process_group};
use sasl_core::{Error, ErrorKind, Result};

use super::message::{HELPER_FLAG, Reply, Request};

/// Has a new process answer one request. It blocks.
pub(super) fn ask(program: &Path, request: &Request) -> Result<Reply> {
    let temporary = |text: String| Error::new(ErrorKind::Temporary, text);
    let (mut child, mut socket) = start(program).map_err(|cause| {
        temporary(format!("can't start {} for PAM", program.display())).with_cause(cause)
    })?;
    let service = &request.service;
    match exchange(&mut socket, request) {
        Ok(reply) => {
            let _ = child.kill();
            reap(child);
            Ok(reply)
        }
        Err(cause) => {
            // The group has whatever a module has started and is waiting for.
            let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
            let _ = child.kill();
            reap(child);
            Err(temporary(match cause.kind() {
                io::ErrorKind::WouldBlock => format!(
                    "PAM's service {service:?} gave no verdict in {:?}, so its process was killed",
                    request.timeout
                ),
                _ => format!("the process for PAM's service {service:?} ended with no verdict"),
            }))
        }
    }
}

/// The socket is the helper's standard input, so the password is in no argument or variable.
fn start(program: &Path) -> io::Result<(Child, UnixStream)> {
    let (ours, theirs) = UnixStream::pair()?;
    let child = Command::new(program)
        .arg0("saslkit-pam")
        .arg(HELPER_FLAG)
        .stdin(OwnedFd::from(theirs))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()?;
    Ok((child, ours))
}

fn exchange(socket: &mut UnixStream, request: &Request) -> io::Result<Reply> {
    socket.set_write_timeout(Some(request.timeout))?;
    socket.set_read_timeout(Some(request.timeout))?;
    request.write(socket)?;
    Reply::read(socket)
}

/// Waits on another thread, since even a killed process can be stuck, as on a dead NFS server.
fn reap(mut child: Child) {
    let thread = thread::Builder::new().name("saslkit-pam".into());
    let _ = thread.spawn(move || child.wait());
}
