//! Telling whether a file has changed.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// Some file systems keep times in steps of two seconds, so that a write may leave no trace in them.
const CLOCK_STEP: Duration = Duration::from_secs(3);
/// How much of a file is compared, in bytes.
const MAX_COMPARED: u64 = 1 << 30;

/// A file as it was when it was last read.
pub(super) struct Seen {
    snapshot: Snapshot,
    since: Instant,
    /// Whether any further write must change the stamp, so that the contents need no comparing.
    is_settled: bool,
}

impl Seen {
    pub(super) fn new(snapshot: Snapshot) -> Self {
        Self {
            snapshot,
            since: Instant::now(),
            is_settled: false,
        }
    }

    pub(super) fn is_unchanged(&mut self, path: &Path) -> bool {
        if self.is_settled {
            return Stamp::of(path) == self.snapshot.stamp;
        }
        let is_old = self.since.elapsed() > CLOCK_STEP;
        let is_same = Snapshot::of(path) == self.snapshot;
        self.is_settled = is_same && is_old && self.snapshot.is_readable();
        is_same
    }
}

/// A file at one moment.
#[derive(PartialEq)]
pub(super) struct Snapshot {
    stamp: Option<Stamp>,
    /// A digest, or `None` if the file can't be read.
    contents: Option<Zeroizing<[u8; 32]>>,
    pub(super) ends_line: bool,
}

impl Snapshot {
    pub(super) fn of(path: &Path) -> Self {
        let stamp = Stamp::of(path);
        let (contents, ends_line) = stamp.as_ref().and_then(|_| digest(path)).unzip();
        Self {
            stamp,
            contents,
            ends_line: ends_line.unwrap_or(false),
        }
    }

    pub(super) fn is_readable(&self) -> bool {
        self.contents.is_some()
    }
}

/// What the file system says of a regular file.
#[derive(PartialEq)]
struct Stamp {
    len: u64,
    modified: Option<SystemTime>,
    /// The device, the inode, and the time of its last change, which no program can set back.
    #[cfg(unix)]
    inode: (u64, u64, i64, i64),
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;

        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some(Self {
            len: file.len(),
            modified: file.modified().ok(),
            #[cfg(unix)]
            inode: (file.dev(), file.ino(), file.ctime(), file.ctime_nsec()),
        })
    }
}

/// The digest of a file, and whether it ends with a line ending, in UTF-8 or UTF-16.
fn digest(path: &Path) -> Option<(Zeroizing<[u8; 32]>, bool)> {
    let mut file = File::open(path).ok()?.take(MAX_COMPARED);
    let mut buffer = Zeroizing::new(vec![0; 64 * 1024]);
    let (mut hash, mut last) = (Sha256::new(), None);
    loop {
        let len = file.read(&mut buffer).ok()?;
        if len == 0 {
            let digest = Zeroizing::new(hash.finalize().into());
            return Some((digest, matches!(last, Some(b'\n' | b'\r'))));
        }
        hash.update(&buffer[..len]);
        last = buffer[..len].iter().copied().rfind(|&b| b != 0).or(last);
    }
}

/// Whether the path names a pipe, a device or a folder.
pub(super) fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.is_file())
}
