//! The names of this machine.

use std::path::Path;

use saslkit::text::LineReader;

/// Lists that block advertisers reach tens of megabytes.
const MAX_HOSTS_LEN: u64 = 256 << 20;

/// The name that the kernel has, which is often the short one.
pub(super) fn name() -> Option<String> {
    let name = gethostname::gethostname().into_string().ok();
    name.filter(|name| is_host_name(name))
}

/// The name with its domain, from /etc/hosts. DNS is not asked, since whoever forged its answer
/// could make their own host one of this server's names.
pub(super) fn full_name(name: &str) -> Option<String> {
    let hosts = Some(Path::new("/etc/hosts")).filter(|hosts| hosts.exists())?;
    canonical_name(hosts, name).unwrap_or_else(|error| {
        tracing::warn!("can't find this machine's full name, so give it with --host: {error}");
        None
    })
}

/// The first name on the first line that has `name`, as for `hostname --fqdn`.
fn canonical_name(hosts: &Path, name: &str) -> saslkit::Result<Option<String>> {
    let mut hosts = LineReader::open(hosts, MAX_HOSTS_LEN)?;
    while let Some(line) = hosts.next_line_lossy()? {
        let entry = line.text().split('#').next().unwrap_or_default();
        let mut names = entry.split_whitespace().skip(1);
        if names.clone().any(|it| it.eq_ignore_ascii_case(name)) {
            return Ok(names.next().filter(|it| is_host_name(it)).map(String::from));
        }
    }
    Ok(None)
}

fn is_host_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_graphic())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(hosts: &[u8], name: &str) -> Option<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, hosts).unwrap();
        canonical_name(file.path(), name).unwrap()
    }

    #[test]
    fn only_the_machines_own_line_counts() {
        let hosts = b"127.0.0.1 localhost # mail\n\
                      #192.0.2.1 old.example.org mail\n\
                      192.0.2.2 mail.example.net mail2\n\
                      \n\
                      127.0.1.1\tmail.example.org\tMail # caf\xe9\r\n\
                      192.0.2.3 later.example.org mail\n";
        assert_eq!(find(hosts, "mail").unwrap(), "mail.example.org");
        assert_eq!(find(hosts, "imap"), None);
    }
}
