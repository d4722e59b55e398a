//! Fixed bearer tokens, to test OAuth clients with.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use saslkit::oauth::{Denial, Verdict, VerifyToken};
use saslkit::store::FollowedFile;
use saslkit::text::{Line, LineReader};
use saslkit::{Error, ErrorKind, Responder, Result, Secret, User};

/// The largest file, in bytes.
const MAX_LEN: u64 = 1024 * 1024;

/// A file with lines of `name:token`, which is read again when it changes. Clones share it.
#[derive(Clone)]
pub(super) struct TokenFile {
    entries: FollowedFile<Vec<Entry>>,
    path: PathBuf,
}

struct Entry {
    owner: String,
    token: Secret,
    line: usize,
}

impl TokenFile {
    pub(super) fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            entries: FollowedFile::open(path, read)?,
            path: path.into(),
        })
    }

    /// Reads the file now, and logs the result.
    pub(super) fn reload(&self) {
        match self.entries.reload() {
            Ok(()) => tracing::info!("reloaded the tokens in {}", self.path.display()),
            Err(error) => {
                tracing::warn!("can't reload the tokens, so they fail as temporary: {error}");
            }
        }
    }
}

impl Responder<VerifyToken> for TokenFile {
    async fn respond(&self, query: VerifyToken) -> Result<Verdict> {
        let entries = self.entries.current().await?;
        let entry = entries.iter().find(|entry| entry.token == *query.token());
        Ok(match entry {
            Some(entry) => Verdict::accept(&entry.owner),
            None => Verdict::deny(Denial::invalid_token()),
        })
    }
}

fn read(path: &Path) -> Result<Vec<Entry>> {
    let mut file = LineReader::open(path, MAX_LEN)?;
    let mut entries = Vec::new();
    while let Some(line) = file.next_line()? {
        entries.push(parse(&line)?);
    }
    if entries.is_empty() {
        tracing::warn!("{} has no tokens", path.display());
    }
    let mut seen = HashSet::new();
    if let Some(repeat) = entries.iter().find(|it| !seen.insert(it.token.expose())) {
        let (path, line) = (path.display(), repeat.line);
        let text = format!("{path}:{line}: this token is there twice; keep one");
        return Err(Error::new(ErrorKind::Config, text));
    }
    Ok(entries)
}

fn parse(line: &Line<'_>) -> Result<Entry> {
    let (owner, token) = line.text().split_once(':').unwrap_or_default();
    let (owner, token) = (owner.trim_end(), token.trim_start());
    let is_token = !token.is_empty() && token.chars().all(|c| c.is_ascii_graphic());
    if !is_token || User::new(owner, None).is_err() {
        return Err(line.error("expected name:token, with the token in ASCII and no space in it"));
    }
    Ok(Entry {
        owner: owner.into(),
        token: token.into(),
        line: line.number(),
    })
}
