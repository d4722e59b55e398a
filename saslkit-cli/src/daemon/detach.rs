//! Going into the background, as an init script expects.

use std::fs::{self, File, Permissions};
use std::io::{self, PipeWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{self, ExitStatus};

use fork::Fork;
use saslkit::text;

use crate::failure::{Failure, Outcome};

/// A child whose parent still waits to hear how its start has gone.
pub(crate) struct Detached(PipeWriter);

impl Detached {
    /// Forks, and returns only in the child. No thread may have been started.
    ///
    /// The parent exits with 0 once the child is [ready](Self::ready), or else with the child's own
    /// status. Until then they share standard error, so whoever starts the daemon sees why it fails.
    pub(crate) fn fork() -> Outcome<Self> {
        let (mut reader, writer) = io::pipe()?;
        let Fork::Parent(child) = fork::fork()? else {
            fork::setsid()?;
            return Ok(Self(writer));
        };
        drop(writer);
        if reader.read_exact(&mut [0]).is_ok() {
            process::exit(0);
        }
        let status = ExitStatus::from_raw(fork::waitpid(child)?);
        match status.code() {
            Some(code) => process::exit(code),
            None => Err(Failure::new(format!(
                "the daemon died at its start: {status}"
            ))),
        }
    }

    pub(crate) fn ready(mut self) -> Outcome {
        fork::chdir()?;
        fork::redirect_stdio()?;
        // The parent may have been killed, which is no reason to stop.
        let _ = self.0.write_all(&[1]);
        Ok(())
    }
}

/// A file with our process ID. It goes on drop, if the process still has the right to remove it.
pub(crate) struct PidFile {
    path: PathBuf,
    text: String,
}

impl PidFile {
    /// Replaces any old file, so call this only as the owner of the socket.
    pub(crate) fn write(path: PathBuf) -> Outcome<Self> {
        let text = format!("{}\n", process::id());
        // Writing to the old file would follow a link that another account has put there.
        let _ = fs::remove_file(&path);
        let written = File::create_new(&path).and_then(|mut file| {
            file.set_permissions(Permissions::from_mode(0o644))?;
            file.write_all(text.as_bytes())
        });
        written
            .map_err(|error| Failure::new(format!("can't write {}: {error}", path.display())))?;
        Ok(Self { path, text })
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        // The next daemon may have started while our last logins ended.
        let file = File::open(&self.path).ok();
        let found = file.and_then(|file| text::read(file, "the file", self.text.len()).ok());
        if found.as_deref() == Some(&self.text) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
